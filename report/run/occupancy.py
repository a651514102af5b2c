"""What a fleet's vehicles do over the day, and the colour of each state."""

import numpy as np
import pandas as pd

from ..style import ORANGE
from ..words import count

MOST_RIDERS = 4  # Fuller vehicles share the last colour.
_IDLE = "#c3c9d1"
_RIDER_COLOURS = (
    ("#7fbfe6", "#3a8fcb", "#145c9e", "#0a2c5a"),
    ("#7fd1ae", "#2fa57c", "#0c7354", "#06402f"),
    ("#d9a6cf", "#b86bad", "#8a3a85", "#531552"),
)


def state_colours(fleet: int = 0) -> list[str]:
    """For idle, empty, and 1, 2, ... riders: a hue for each fleet, darker as it fills."""
    return [_IDLE, ORANGE, *_RIDER_COLOURS[fleet % len(_RIDER_COLOURS)]]


def state_names(seats: int) -> list[str]:
    """Idle, empty, and 1, 2, ... riders."""
    riders = [count(n, "rider") for n in range(1, min(seats, MOST_RIDERS) + 1)]
    if seats > MOST_RIDERS:
        riders[-1] = f"{MOST_RIDERS}+ riders"
    return ["Idle", "Empty", *riders]


def vehicles_by_state(legs: pd.DataFrame, n_vehicles: int, edges_s: np.ndarray) -> np.ndarray:
    """The mean number of vehicles in each state (rows) between evenly spaced times (columns).

    A leg adds one vehicle from its start on and takes it away from its end on. Each such step
    counts for the rest of its own interval, and in full for all later ones.
    """
    n_bins, n_states = len(edges_s) - 1, MOST_RIDERS + 2
    state = np.minimum(legs["occupancy"].to_numpy(), MOST_RIDERS) + 1
    means = np.zeros((n_states, n_bins + 1))
    for column, sign in (("start_s", 1), ("end_s", -1)):
        at = ((legs[column].to_numpy() - edges_s[0]) / (edges_s[1] - edges_s[0])).clip(0, n_bins)
        cell = state * (n_bins + 1) + at.astype(int)
        steps = np.bincount(cell, minlength=means.size).reshape(means.shape)
        not_yet = np.bincount(cell, at % 1, means.size).reshape(means.shape)
        means += sign * (steps.cumsum(axis=1) - not_yet)
    means[0] = n_vehicles - means.sum(axis=0)
    return means[:, :-1]
