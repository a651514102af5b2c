"""Columns of clock times and date-times as people write them."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from ..units import DAY_S
from .numerals import cast, matches, parse_numbers

_TIME = (
    r"(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"[ \x{a0}\x{202f}]?(?:(?P<half>[ap])\.? ?m\.?)?"
)
_ZONE = r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_h>[01]\d):?(?P<zone_min>[0-5]\d)?)?"
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d{1,2})[-/.] ?(?P<c>\d{1,4})"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
UNIX_TIME = r"[12]\d{9}(\d{3})?(\.\d+)?"
_NEVER = np.datetime64("NaT", "us")


class DayOrderError(ValueError):
    """Dates that can be read day first or month first. `row` holds one of them."""

    def __init__(self, row: int) -> None:
        self.row = row


def parse_clocks(text: pd.Series) -> np.ndarray:
    """Seconds from `HH:MM[:SS]`, with hours past 24 or with AM and PM; NaN for anything else."""
    return _clock_seconds(_extract(text.str.lower(), _TIME))


def parse_datetimes(
    text: pd.Series, day_first: bool | None, any_single_day: bool = False, zone: str | None = None
) -> np.ndarray:
    """Local date-times, with NaT for cells that hold none.

    Times with an offset from UTC move to the clock of `zone`. Without one they keep their own,
    unless offsets differ by more than summer time: then all move to the earliest one's. With
    `any_single_day`, the order of day and month may stay open if all dates are the same.
    """
    try:
        return cast(text, "datetime64[us]")
    except ValueError:
        parts = _extract(
            _with_numeric_dates(text.str.lower()), f"{_DATE}(?:[t ,_]+{_TIME}{_ZONE})?"
        )
    seconds = np.where(parts["hour"] == "", 0, _clock_seconds(parts))
    seconds[seconds > DAY_S] = np.nan
    local = _days(parts, day_first, any_single_day) + _duration(seconds)
    offset_s = 3600 * _number(parts["zone_h"], 0) + 60 * _number(parts["zone_min"], 0)
    offset = _duration(np.where(parts["sign"] == "-", -offset_s, offset_s))
    placed = ((parts["sign"] != "") | (parts["utc"] != "")).to_numpy() & ~np.isnat(local)
    utc = np.where(np.isnat(local), _from_unix(text), local - offset)
    if zone:
        there = pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
        return np.where(placed | np.isnat(local), there, local)
    if placed.any() and np.ptp(offset[placed]) > np.timedelta64(1, "h"):
        local = np.where(placed, utc + offset[placed][utc[placed].argmin()], local)
    return np.where(np.isnat(local), utc, local)


def in_utc(text: pd.Series) -> bool:
    """Whether date-times say that they are in UTC, to judge by a sample."""
    sample = text[text != ""].iloc[:: len(text) // 100 + 1].str.lower()
    return bool(len(sample) and matches(sample, r".*\d ?(z|utc|gmt|\+00:?(00)?)").all())


def look_like_days(values: np.ndarray) -> bool:
    """Whether numbers fit a spreadsheet's times (0.3125) or date-times (45365.3125)."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return False
    low, high = values.min(), values.max()
    fits = (low >= 0 and high < 1) or (low > 36_500 and high < min(low + 400, 55_000))
    return bool(fits and not np.allclose(values, values.round(3), rtol=0, atol=1e-9))


def _from_unix(text: pd.Series) -> np.ndarray:
    """Unix times in seconds or milliseconds, from 2001 on, as date-times in UTC."""
    count = parse_numbers(text.where(matches(text, UNIX_TIME), "nan"), ".")
    return np.datetime64(0, "us") + _duration(np.where(count > 1e11, count / 1000, count))


def _with_numeric_dates(text: pd.Series) -> pd.Series:
    """Dates with English month names, or with no marks, rewritten as year-month-day."""
    compact = r"^((?:19|20)\d\d)(\d\d)(\d\d)"
    text = text.str.replace(
        compact + r"[t ]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6", regex=True
    )
    text = text.str.replace(compact + r"[t ]?(\d\d):?(\d\d)$", r"\1-\2-\3 \4:\5", regex=True)
    text = text.str.replace(r"( \d\d?)[.h](\d\d)\.(\d\d)$", r"\1:\2:\3", regex=True)
    text = text.str.replace(r"( \d\d?)[.h](\d\d)$", r"\1:\2", regex=True)
    text = text.str.replace(compact + "$", r"\1-\2-\3", regex=True)
    if not text.str.contains("|".join(_MONTHS)).any():
        return text
    text = text.str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", regex=True)
    text = text.str.replace(r"^([a-z]{3,9})\.? (\d\d?),? ", r"\2 \1 ", regex=True)
    text = text.str.replace(r"^(\d\d?[- ][a-z]{3,9}[- ])(\d\d)( |$)", r"\1~20\2\3", regex=True)
    for number, name in enumerate(_MONTHS, 1):
        written = rf"^(\d\d?)[- .]*{name}[a-z]*[- .,~]*(\d{{4}})"
        text = text.str.replace(written, rf"\2-{number}-\1", regex=True)
    return text


def _days(parts: pd.DataFrame, day_first: bool | None, any_single_day: bool) -> np.ndarray:
    a, b, c = (_number(parts[name], 0).astype(np.int64) for name in "abc")
    year_first = (parts["a"].str.len() == 4).to_numpy()
    year_last = ~year_first & parts["c"].str.len().isin([2, 4]).to_numpy()
    if day_first is None:
        day_first = _day_order(a, b, c, year_last, parts["mark"], any_single_day)
    year = np.where(year_first, a, np.where(c < 100, c + np.where(c < 70, 2000, 1900), c))
    month = np.where(year_first | day_first, b, a)
    day = np.where(year_first, c, a if day_first else b)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real & (year_first | year_last), days.astype("datetime64[us]"), _NEVER)


def _day_order(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, rows: np.ndarray, mark: pd.Series, any_day: bool
) -> bool:
    """Whether the dates a/b/c in `rows` have the day first."""
    first, second = (rows & (a > 12) & (b <= 12)).any(), (rows & (b > 12) & (a <= 12)).any()
    if first != second:
        return bool(first)
    open_rows = np.flatnonzero(rows & (a != b))
    if not len(open_rows) or (not second and (mark[rows] == ".").all()):
        return True  # No country writes month.day.year.
    if any_day and not any(np.ptp(part[mark != ""]) for part in (a, b, c)):
        return True
    raise DayOrderError(int(open_rows[0]))


def _clock_seconds(parts: pd.DataFrame) -> np.ndarray:
    hour, half = _number(parts["hour"], np.nan), parts["half"].to_numpy()
    on_dial = np.where(hour <= 12, hour % 12 + 12 * (half == "p"), np.nan)
    seconds = _number(parts["second"].str.replace(",", "."), 0)
    return 3600 * np.where(half == "", hour, on_dial) + 60 * _number(parts["minute"], 0) + seconds


def _extract(text: pd.Series, pattern: str) -> pd.DataFrame:
    """The named groups of `pattern`, with "" where a group or the whole does not match."""
    found = compute.extract_regex(pa.array(text), f"^{pattern}$")  # pyright: ignore
    names = [field.name for field in found.type]
    return pa.table(found.flatten(), names=names).to_pandas().fillna("")


def _number(digits: pd.Series, blank: float) -> np.ndarray:
    return cast(digits.where(digits != "", str(blank)), float)


def _duration(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")
