import numpy as np
import pytest
from scipy.optimize import brentq

from fleetlab.calibration import curves

SIZES = np.arange(865, 15_866, 1000.0)


def test_wangs_table_19_gives_its_crossing_and_fleets():
    """Its two curves are sampled, fitted again, and read off."""
    immediate, batch = (
        curves.fit_logistic(SIZES, ceiling / (1 + np.exp(-rate * (SIZES - midpoint))))
        for ceiling, rate, midpoint in [
            (0.977682, 0.000911, 1576.30044),
            (0.967470, 0.000412, -54.8391),
        ]
    )
    crossing = brentq(lambda x: immediate(x) - batch(x), 865, 15_865)
    # The table's rates have three digits, and half a unit in the last moves the crossing by 4.
    assert crossing == pytest.approx(2836, abs=2)
    assert immediate(crossing) == pytest.approx(0.742, abs=5e-4)
    assert immediate.reaches(0.832) == pytest.approx(3489, abs=1)
    assert batch.reaches(0.832) == pytest.approx(4351, abs=1)
    assert batch.reaches(0.97) is None


def test_wangs_waiting_curves_cross_where_printed():
    immediate = curves.fit_polynomial(
        SIZES, np.polyval([2.73846289e-7, -0.010043169, 204.619342], SIZES)
    )
    batch = curves.Polynomial([194.706162, -0.00802681507, 2.22599790e-7])
    assert brentq(lambda x: immediate(x) - batch(x), 865, 15_865) == pytest.approx(5759, abs=1)


def test_too_few_sizes_get_no_fit():
    x, y = np.array([1.0, 1, 2, 2, 3, 3]), np.linspace(0.2, 0.9, 6)
    assert curves.fit_logistic(x, y) is None
    assert len(curves.fit_polynomial(x, y).coefficients) == 2
    assert curves.fit_polynomial(x[:4], y[:4]) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_level_is_reached_between_the_points_around_it(seed):
    rng = np.random.default_rng(seed)
    x, y, level = np.cumsum(rng.uniform(1, 9, 6)), np.sort(rng.random(6)), rng.random()
    found, above = curves.first_reaching(x, y, level), np.searchsorted(y, level)
    if above == len(x):
        assert found is None
    else:
        assert x[max(above - 1, 0)] <= found <= x[above]
