"""Small sums on numbers and arrays that several folders need."""

import numpy as np


def ratio(part: float, whole: float) -> float:
    """A quotient, or NaN where there is nothing to divide by."""
    return float(part / whole) if whole else np.nan


def places_within(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of some sizes laid end to end: each member's group, and its place in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def interleaved(counts: np.ndarray) -> np.ndarray:
    """Each member's group, in an order of which any first part is mixed like the whole."""
    group, place = places_within(counts)
    return group[np.argsort((place + 0.5) / counts[group], kind="stable")]
