"""Hysteresis: a network that empties along a lower path than the one by which it filled."""

import numpy as np
import pandas as pd

_WINDOW = 5
_FEWEST = 10
_LOWER = 0.95


def draining(density: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Which observations of one series lie on a draining branch; none if it has no such branch.

    They are those after a peak of density, while it does not rise again. They count as a branch
    only if their flow is a twentieth below the others' at the same densities.
    """
    none = np.zeros(len(density), bool)
    if len(density) < 2 * _FEWEST or not np.ptp(density):
        return none
    if np.var(np.diff(density)) > 0.2 * np.var(density):  # The rows are not a path through time.
        return none
    smooth = pd.Series(density).rolling(_WINDOW, center=True, min_periods=1).mean().to_numpy()
    padded = np.pad(smooth, _WINDOW, "edge")
    rising = padded[2 * _WINDOW :] - smooth > 0.05 * smooth
    to_come = np.maximum.accumulate(smooth[::-1])[::-1]
    record = np.maximum.accumulate(smooth)
    loading = rising | ((smooth >= 0.9 * record) & (to_come >= record))
    compared = ~loading & (density > 0.1 * density.max())
    if min(loading.sum(), compared.sum()) < _FEWEST // 2:
        return none
    order = np.argsort(density[loading])
    filled = np.interp(density[compared], density[loading][order], flow[loading][order])
    return ~loading if flow[compared].sum() < _LOWER * filled.sum() else none
