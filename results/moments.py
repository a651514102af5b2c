"""Vehicles' events in one order."""

from typing import Any

import numpy as np


def moments(vehicle: Any, time_s: Any) -> np.ndarray:
    """One integer that sorts by vehicle and then by time."""
    return (np.asarray(vehicle, np.int64) << 38) + np.rint(np.asarray(time_s) * 1000).astype(
        np.int64
    )
