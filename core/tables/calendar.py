"""Times of day and their dates, however a table splits or spells them."""

import datetime
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..units import DAY_S
from . import numerals
from .header import plain
from .table import Table

_PREFIXES = ("", "pickup", "request", "rq", "trip", "start", "departure", "service", "travel")
_HHMM = r"([01]?\d|2[0-4])[0-5]\d"
_DOTTED = r"([01]?\d|2[0-4])[.,h][0-5]\d([.][0-5]\d)?"
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_UNLIKELY = 1e-3


@dataclass(frozen=True)
class Times:
    """Seconds from a midnight, and the date of that midnight if the table gives one."""

    seconds: np.ndarray
    date: datetime.date | None

    def since(self, date: datetime.date | None) -> np.ndarray:
        """Seconds from the midnight that starts another date."""
        return self.seconds + (DAY_S * (self.date - date).days if self.date and date else 0)

    def days(self) -> pd.Series:
        """The number of rows on each day, counted from `date`."""
        known = self.seconds[np.isfinite(self.seconds)]
        return pd.Series((known // DAY_S).astype(int)).value_counts().sort_index()

    def tally(self) -> str:
        """The dates with most rows, and their counts, in order."""
        days, first = self.days(), np.datetime64(self.date)
        shown = days.loc[sorted({*days.nlargest(8).index, days.index[0], days.index[-1]})]
        listed = ", ".join(
            f"{first + day} ({n:,})" for day, n in zip(shown.index, shown, strict=True)
        )
        return listed + f", and {len(days) - len(shown)} more" * (len(days) > len(shown))


def with_clock(table: Table, column: str) -> Table:
    """The table with times like 0704 or 7.04, or an hour and a minute apart, written as 07:04."""
    hour, minute, second = (_beside(table, name) for name in ("hour", "minute", "second"))
    if table.has(column):
        text = _with_colons(table, column)
    elif hour and minute:
        parts = [table.cells[name].str.zfill(2) for name in (hour, minute, second) if name]
        text = reduce(lambda first, then: first + ":" + then, parts)
    else:
        return table
    return replace(table, cells=table.cells.assign(**{column: text}))


def read_times(table: Table, column: str, *, lenient: bool = False, dated: bool = False) -> Times:
    """A column's times, on its own dates or on those of a column beside it.

    A single date that reads both day first and month first is unknown; with `dated`, an error.
    """
    seconds = table.seconds(column, lenient=lenient)
    if np.isnan(seconds).all():
        table.seconds(column)  # Raises the error that names the first cell.
        return Times(seconds, None)
    first = int(np.nanargmin(seconds))
    if table.format.time_unit == "days":
        serial = table.numbers(column, lenient=True)[first]
        if serial > 1000:
            return Times(seconds, _SPREADSHEET_EPOCH + datetime.timedelta(int(serial)))
    if not numerals.matches(table.cells[column].iloc[[first]], r"[-+]?\d{1,9}([.,:].*)?").all():
        return _own_dates(table, column, seconds, dated)
    if numerals.matches(table.cells[column].iloc[[first]], r"\d+\. ?\d+\. ?\d{2,4}\b.*").all():
        return _own_dates(table, column, seconds, dated)
    if (dates := _dates_beside(table)) is None:
        return Times(seconds, None)
    midnight_s = dates.seconds(name := dates.cells.columns[0], lenient=lenient) // DAY_S * DAY_S
    if np.nanmax(seconds) >= 2 * DAY_S or np.isnan(midnight_s).all():  # They count days already.
        return Times(seconds, None)
    return Times(seconds + midnight_s, _first_date(dates, name, dated))


def _own_dates(table: Table, column: str, seconds: np.ndarray, dated: bool) -> Times:
    known = seconds[np.isfinite(seconds)]
    timeless = not table.cells[column].head(100).str.contains(r":|\d{10}").any()
    if not (known % DAY_S).any() and (timeless or len(known) > 20):
        cause = "is a date with no time of day; format.columns can name a column that has one"
        table.refuse(np.isfinite(seconds), column, cause)
    return Times(seconds, _first_date(table, column, dated))


def _first_date(table: Table, column: str, needed: bool) -> datetime.date | None:
    try:
        moments = table.datetimes(column, lenient=True)
    except InputError:
        if needed:
            raise
        return None
    return None if np.isnat(moments).all() else np.nanmin(moments).astype("datetime64[D]").item()


def _beside(table: Table, word: str) -> str | None:
    """The user's own column that is called, say, `date` or `pickup_date`."""
    own = {plain(name): name for name in table.cells.columns if name not in table.known}
    return next((own[name] for name in (p + word for p in _PREFIXES) if name in own), None)


def _dates_beside(table: Table) -> Table | None:
    """A table of only the rows' dates, from one column or from three."""
    year, month, day = (_beside(table, word) for word in ("year", "month", "day"))
    if year and month and day:
        text = table.cells[year] + "-" + table.cells[month] + "-" + table.cells[day]
        name = "date"
    elif name := _beside(table, "date") or day:
        text = table.cells[name].str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    else:
        return None
    if not numerals.matches(text, r".*\d[-/. ]+\w+[-/., ]+\d.*|\w+\.? \d+,? \d+").any():
        if text.nunique() > 1:
            warn(f"{table.path}: '{name}' holds no dates, so all rows count as one day's.")
        return None
    form = table.format.model_copy(update={"time_unit": None})
    return replace(table, cells=text.to_frame(name), format=form)


def _with_colons(table: Table, column: str) -> pd.Series:
    text, unit = table.cells[column], table.format.time_unit
    given = text[text != ""]
    if unit not in (None, "clock") or not numerals.matches(given.head(5), r"[0-9.,h]+").any():
        return text
    # A stray bad cell must not decide how all the others are read.
    digits = given[numerals.matches(given, r"\d[0-9.,h]*")]
    sure = unit == "clock" or numerals.matches(digits, r"0\d.*|.*h.*|\d+\.\d\d\.\d\d").any()
    if unit == "clock":  # Spreadsheets drop zeros at both ends: 7.3 for 07.30, and 4 for 0004.
        dotted = digits.str.contains(r"[.,h]").any()
        text = text.str.replace(r"^(\d+[.,]\d)$", r"\g<1>0", regex=True)
        text = text.str.replace(r"^(\d\d?)$", r"\1.00" if dotted else r"00\1", regex=True)
        digits = text[digits.index].str.replace(r"^0(\d{4})$", r"\1", regex=True)
    for pattern, chance in ((_DOTTED, 0.6), (_HHMM, 0.6), (_HHMM + r"[0-5]\d", 0.36)):
        if numerals.matches(digits, pattern).all():
            if sure:
                return _clock_text(text, pattern)
            _doubt(table, column, digits, chance if pattern != _DOTTED else 0)
            return text
    if sure and (unit == "clock" or numerals.matches(digits, _HHMM + r"([0-5]\d)?").mean() > 0.9):
        return _clock_text(text, _HHMM if digits.str.len().median() <= 4 else _HHMM + r"[0-5]\d")
    if numerals.matches(digits, r"([4-9]|1\d|2[0-3])([.,]\d+)?").all() and len(digits) > 5:
        _doubt(table, column, digits, 0 if digits.str.contains("[.,]").any() else 1)
    return text


def _clock_text(text: pd.Series, pattern: str) -> pd.Series:
    """Cells that match `pattern` as HH:MM[:SS]. Other numbers are spoilt, to count as bad."""
    if pattern == _DOTTED:
        clock = text.str.replace(r"[.,h]", ":", regex=True)
    elif pattern == _HHMM:
        clock = text.str[:-2] + ":" + text.str[-2:]
    else:
        clock = text.str[:-4] + ":" + text.str[-4:-2] + ":" + text.str[-2:]
    spoilt = text.where(~numerals.matches(text, r"[0-9.,]+"), text + "?")
    return clock.where(numerals.matches(text, pattern), spoilt)


def _doubt(table: Table, column: str, digits: pd.Series, chance: float) -> None:
    """Refuse numbers that seconds would hardly be, each of which fits a clock with `chance`."""
    cause = "may be a time of day, and not seconds; set format.time_unit to clock, h or s"
    values = numerals.parse_numbers(digits.str.replace(",", "."), ".")
    if values.min() < (400 if 0 < chance < 1 else 4):
        return
    if not chance or chance ** digits.str[-2:].nunique() < _UNLIKELY:
        table.refuse(table.cells.index.isin(digits.index), column, cause)
    if values.max() <= 2400 and (values % 60).any():
        warn(f"{table.path}: {column} is read as seconds, but {digits.iloc[0]} {cause}.")
