"""Columns of numbers as people write them."""

import numpy as np
import pandas as pd
import pyarrow as pa

_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_SPACERS = "[ '\u00a0\u2009\u202f\u2019]"
_LARGEST = 1e30  # Beyond it lie the no-data marks of GIS tools, such as -3.4e38.
_BLANKS = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\\n"]


def is_blank(text: pd.Series) -> np.ndarray:
    """Which cells are empty, or say so as NA, null or the like."""
    return text.str.lower().isin(_BLANKS).to_numpy()


def matches(text: pd.Series, pattern: str) -> np.ndarray:
    """Which cells match `pattern` as a whole."""
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool)


def cast(text: pd.Series, dtype: object) -> np.ndarray:
    """Well-formed text as an array of `dtype`; anything else raises `ValueError`."""
    values = pa.array(text).cast(pa.from_numpy_dtype(np.dtype(dtype)))  # pyright: ignore
    return np.array(values.to_numpy(zero_copy_only=False))


def reads_both_ways(text: pd.Series) -> np.ndarray:
    """Which cells are like 1.234 or 1,234, whose mark may be a decimal or a thousands mark."""
    return matches(text, r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def decimal_marks(text: pd.Series) -> set[str]:
    """The marks that some cell shows to be decimal, because it reads no other way."""
    telling = text[text.str.contains("[.,]").to_numpy(dtype=bool) & ~reads_both_ways(text)]
    return {mark for mark in ".," if matches(telling, _written_with(mark)).any()}


def grouping_marks(text: pd.Series) -> set[str]:
    """The marks shown to group thousands, as in a column of 60 and 1,260.

    Whatever writes 60 without decimals would have dropped the last 0 of a decimal.
    """
    if not matches(text, "[0-9]{1,3}").any() or matches(text, "[0-9]{4,}").any():
        return set()
    return {mark for mark in ".," if matches(text, f"[1-9][0-9]{{0,2}}[{mark}][0-9]{{2}}0").any()}


def parse_numbers(text: pd.Series, decimal: str) -> np.ndarray:
    """Floats, with NaN for every cell that is not a usable number with this decimal mark."""
    try:
        values = cast(text if decimal == "." else _standard(text, decimal), float)
    except ValueError:
        text = _standard(text, decimal)
        values = cast(text.where(matches(text, _NUMBER), "nan"), float)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _written_with(decimal: str) -> str:
    group = "," if decimal == "." else r"\."
    grouped = f"[1-9][0-9]{{0,2}}(({group}|{_SPACERS})[0-9]{{3}})+"
    fraction = f"([{decimal}][0-9]*)?"
    return f"[+\u2212-]?({grouped}{fraction}|[0-9]*{fraction}([eE][+-]?[0-9]+)?)"


def _standard(text: pd.Series, decimal: str) -> pd.Series:
    if text.str.contains("[\uff10-\uff19]").any():  # The wide digits of East Asian keyboards.
        text = text.str.normalize("NFKC")
    text = text.where(matches(text, _written_with(decimal)), "nan")
    text = text.str.replace(f"{_SPACERS}|[{',' if decimal == '.' else '.'}]", "", regex=True)
    return text.str.replace(",", ".").str.replace("\u2212", "-")
