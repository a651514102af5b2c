"""Vehicles' events in one order."""

from typing import Any

import numpy as np
import pandas as pd


def moments(vehicle: Any, time_s: Any) -> np.ndarray:
    """One integer that sorts by vehicle and then by time."""
    time_ms = np.rint(np.asarray(time_s) * 1000).astype(np.int64)
    return (np.asarray(vehicle, np.int64) << 38) + time_ms


def was_shared(rides: pd.DataFrame) -> np.ndarray:
    """Whether each served ride had another on board for some of its time."""
    on, off = (moments(rides["vehicle_id"], rides[name]) for name in ("pickup_s", "dropoff_s"))
    return np.searchsorted(np.sort(on), off) - np.searchsorted(np.sort(off), on, "right") > 1
