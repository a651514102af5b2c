"""The outcome of one check of the audit."""

from typing import Any, NamedTuple

import numpy as np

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
