"""One time as people write it. `dates` reads whole columns."""

import math
import re

from .units import DAY_S

NO_TIME = -(1 << 60)
"""In milliseconds, a time that is not set. A warm-up may start before midnight, so -1 is a time."""

_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s?(?:([ap])\.? ?m\.?)?")


def parse_clock(text: str) -> float:
    """Seconds from `HH:MM[:SS]` (hours may pass 24, or have AM or PM) or from a plain number."""
    seconds = math.nan
    if match := _CLOCK.fullmatch(text.strip().lower()):
        hour, minute, second, half = int(match[1]), int(match[2]), match[3] or "0", match[4]
        if half:
            hour = hour % 12 + 12 * (half == "p") if hour <= 12 else math.nan
        seconds = hour * 3600 + minute * 60 + float(second.replace(",", "."))
    elif re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", text.strip()):
        seconds = float(text.strip())
    if not math.isfinite(seconds):
        raise ValueError(f"'{text}' is neither seconds nor HH:MM[:SS]")
    return seconds


def clock(time_s: float) -> str:
    """HH:MM. Hours go on past 24, as in a timetable."""
    hours, minutes = divmod(round((time_s % DAY_S if time_s < 0 else time_s) / 60), 60)
    return f"{hours:02d}:{minutes:02d}"
