"""What observations can tell about an MFD: which branches they reach, and how surely."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_BINS = 20
_LEAST_IN_BIN = 3
_STANDARD_ERRORS = 3


class Shape(NamedTuple):
    """What flow does at the highest densities observed, judged without any model."""

    bends: bool
    """Speed is a tenth below that at low density, or 3% below a free speed that is known."""
    levels_off: bool
    """Flow grows at less than a quarter of that speed."""
    falls: bool
    """Flow is a tenth below its peak, and by more than noise explains."""
    speed_kmh: float
    peak_flow: float


def observed_shape(density: np.ndarray, flow: np.ndarray, free_kmh: float | None = None) -> Shape:
    """Compare the densest observations with the others, in bins of equal count."""
    order = np.argsort(density, kind="stable")
    order = order[density[order] > 0]
    bins = np.array_split(order, np.clip(len(order) // (2 * _LEAST_IN_BIN), 3, _BINS))
    # Congestion may be rare, so the densest bin is halved for as long as it is large.
    while len(bins[-1]) >= 8 * _LEAST_IN_BIN:
        bins[-1:] = np.array_split(bins[-1], 2)
    k, q = (np.array([values[rows].mean() for rows in bins]) for values in (density, flow))
    error = np.array([flow[rows].std(ddof=1) / np.sqrt(len(rows)) for rows in bins])

    peak, light = np.argmax(q - error), order[: max(len(order) // 4, _LEAST_IN_BIN)]
    speed = free_kmh or slope_through_origin(density[light], flow[light])
    drop = (q[peak] - q)[peak:]
    noise = _STANDARD_ERRORS * np.hypot(error[peak], error[peak:])
    falls = bool((drop > np.maximum(0.1 * q[peak], noise))[-3:].any() and drop[-1] > 0.1 * q[peak])
    bends = bool(q[-1] + _STANDARD_ERRORS * error[-1] < (0.97 if free_kmh else 0.9) * speed * k[-1])
    upper = min(np.searchsorted(k, 0.7 * k[-1]), len(k) - 2)
    flat = bool(q[-1] - q[upper] < 0.25 * speed * (k[-1] - k[upper]))
    return Shape(bends or falls, (bends and flat) or falls, falls, speed, float(q[peak]))


def slope_through_origin(density: np.ndarray, flow: np.ndarray) -> float:
    """The least-squares speed."""
    return float(density @ flow / (density @ density))


def block_length(residuals: np.ndarray) -> int:
    """Twice Carlstein's (1986) length for AR(1) errors, while that leaves eight blocks.

    That length is best for estimating a variance; intervals cover better with longer blocks.
    """
    n, rho = len(residuals), _autocorrelation(residuals)
    best = max(2 * rho / (1 - rho**2), 0.5) ** (2 / 3) * n ** (1 / 3)
    return int(np.clip(2 * best, 1, max(n // 8, 1)))


def fits_better(residuals: np.ndarray, simpler: np.ndarray) -> bool:
    """Whether one more parameter earns its place: an F test, with correlated rows counted less."""
    rho, squares = _autocorrelation(residuals), residuals @ residuals
    independent = len(residuals) * (1 - rho) / (1 + rho)
    return bool(independent * (simpler @ simpler - squares) > _STANDARD_ERRORS**2 * squares)


def resampled(
    residuals: np.ndarray, length: int, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """The wild block bootstrap: each block of consecutive residuals keeps or flips its sign.

    Residuals stay at their own densities, so every sample has the same rush hour in it.
    """
    for _ in range(count):
        block = (np.arange(len(residuals)) + rng.integers(length)) // length
        yield residuals * rng.choice([-1.0, 1.0], block[-1] + 1)[block]


def _autocorrelation(residuals: np.ndarray) -> float:
    centred = residuals - residuals.mean()
    return float(np.clip(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300), 0, 0.99))
