"""By how much rides exceed each time limit of the service rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

GRACE_S = 120


def excess_s(rides: pd.DataFrame, fleet: Mapping[str, Any]) -> dict[str, pd.Series]:
    """Seconds over each limit, by its key. `fleet` is the fleet's section of a stored scenario."""
    wait_s = max(fleet["max_wait_s"], fleet["matcher"]["retry_wait_s"] or 0)
    detour, delay_s = (
        np.inf if fleet[k] is None else fleet[k] for k in ("max_detour", "max_delay_s")
    )
    asked_s, direct_s = rides["earliest_s"], rides["direct_s"]
    pickup_s, dropoff_s = rides["pickup_s"], rides["dropoff_s"]
    return {
        "max_wait_s": pickup_s - asked_s - wait_s,
        "max_detour": dropoff_s - pickup_s - (1 + detour) * (direct_s + fleet["stop_s"]),
        "max_delay_s": dropoff_s - asked_s - direct_s - delay_s,
    }


def late_s(rides: pd.DataFrame, fleet: Mapping[str, Any]) -> np.ndarray:
    """The largest excess of each ride, to the millisecond; 0 if it kept every limit."""
    return np.max(list(excess_s(rides, fleet).values()), axis=0).clip(min=0).round(3)
