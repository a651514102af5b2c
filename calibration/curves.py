"""Response curves: a KPI against fleet size (Wang 2024, section 5.2)."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Logistic:
    """ceiling / (1 + exp(-rate (x - midpoint))): Wang's eq. 27."""

    ceiling: float
    rate: float
    midpoint: float

    def __call__(self, x: ArrayLike) -> np.ndarray:
        return self.ceiling * (1 + np.tanh(self.rate * (np.asarray(x) - self.midpoint) / 2)) / 2

    def reaches(self, level: float) -> float | None:
        """Where the curve has this level; None if it never does."""
        if not 0 < level < self.ceiling:
            return None
        return float(self.midpoint - np.log(self.ceiling / level - 1) / self.rate)


@dataclass(frozen=True)
class Polynomial:
    """A polynomial, by its coefficients from the constant up."""

    coefficients: list[float]

    def __call__(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(polynomial.polyval(np.asarray(x, dtype=float), self.coefficients))


def fit_logistic(x: np.ndarray, share: np.ndarray) -> Logistic | None:
    """The least-squares rising curve with a ceiling of at most 1.

    None with under four distinct x, which any such curve would fit, or if the share never varies.
    """
    from scipy.optimize import least_squares

    if len(np.unique(x)) < 4 or not np.ptp(share):
        return None
    first, span = float(x.min()), float(np.ptp(x))
    found = least_squares(
        lambda values: Logistic(*values)((x - first) / span) - share,
        [share.max(), 5, 0.2],
        bounds=([0, 1e-6, -100], [1, 1e4, 100]),
    )
    ceiling, rate, midpoint = found.x.tolist()
    return Logistic(ceiling, rate / span, first + midpoint * span)


def fit_polynomial(x: np.ndarray, y: np.ndarray) -> Polynomial | None:
    """A cubic; with few distinct x, the highest degree that leaves one to spare."""
    if (degree := min(3, len(np.unique(x)) - 2)) < 1:
        return None
    return Polynomial(polynomial.Polynomial.fit(x, y, degree).convert().coef.tolist())


def describe_fit(curve: Logistic | Polynomial, x: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    """A fit as it is stored."""
    rmse = float(np.sqrt(np.mean((curve(x) - y) ** 2)))
    return {"kind": type(curve).__name__.lower(), **asdict(curve), "rmse": rmse}


def stored_curve(fit: Mapping[str, Any]) -> Logistic | Polynomial:
    """The curve of a stored fit."""
    if fit["kind"] == "logistic":
        return Logistic(fit["ceiling"], fit["rate"], fit["midpoint"])
    return Polynomial(fit["coefficients"])


def first_reaching(x: np.ndarray, y: np.ndarray, level: float) -> float | None:
    """The least x at which a rising curve through some points has a level; None if it has not.

    Dips are levelled by isotonic regression, and points are joined by monotone cubics, which
    follow a knee more closely than straight lines. `x` is sorted and distinct.
    """
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import isotonic_regression

    rising = isotonic_regression(y).x
    if rising[-1] < level:
        return None
    if (above := int(np.argmax(rising >= level))) == 0:
        return float(x[0])
    between = np.linspace(x[above - 1], x[above], 2001)
    return float(np.interp(level, PchipInterpolator(x, rising)(between), between))
