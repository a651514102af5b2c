"""What a matcher decides: an insertion, or whole stop lists."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Stop(NamedTuple):
    """One action in a stop list."""

    request: int
    pickup: bool


class Insertion(NamedTuple):
    """A request's two stops, placed before positions `pickup_at <= dropoff_at` of a stop list."""

    request: int
    vehicle: int
    pickup_at: int
    dropoff_at: int
    cost: float = np.nan
    """What it adds to the list's cost."""
    pickup_s: float = np.nan
    dropoff_s: float = np.nan


Plans = Mapping[int, Sequence[Stop]]
"""Whole new stop lists by vehicle, which take effect together."""


def listed_stops(records: np.ndarray) -> list[Stop]:
    """STOP records as strategies see them."""
    return [Stop(rider, change > 0) for _, _, rider, _, change, _ in records.tolist()]
