"""The outcome of one check of the audit, and what several checks work out."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..moments import moments

TOLERANCE_S = 0.002  # Times are kept to the millisecond.


class Check(NamedTuple):
    """How many things a rule was checked on, how many break it, and the first of those."""

    rule: str
    checked: int
    violations: int
    example: str


def check(rule: str, broken: Any, ids: Any, noun: str) -> Check:
    """Sum up a mask of violations, whose rows are the `noun`s called `ids`."""
    mask = np.asarray(broken, bool)
    example = f"{noun} {np.asarray(ids)[mask][0]}" if mask.any() else ""
    return Check(rule, len(mask), int(mask.sum()), example)


def overlaps(stays: pd.DataFrame, legs: pd.DataFrame) -> np.ndarray:
    """Whether each of some times that a vehicle is to stand still meets one of its legs."""
    starts, ends = (np.sort(moments(legs["vehicle_id"], legs[c])) for c in ("start_s", "end_s"))
    first, last = (moments(stays["vehicle_id"], stays[c]) for c in ("start_s", "end_s"))
    return np.searchsorted(starts, last) > np.searchsorted(ends, first, "right")


def crowding(stays: pd.DataFrame, place: str) -> np.ndarray:
    """How many are at each stay's place as it begins, itself included if it lasts."""
    code = pd.factorize(stays[place])[0]
    starts, ends = (moments(code, stays[c].astype(float)) for c in ("start_s", "end_s"))
    begun, ended = (np.searchsorted(np.sort(each), starts, "right") for each in (starts, ends))
    return begun - ended
