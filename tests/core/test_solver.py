import highspy
import numpy as np
import pytest
from scipy import sparse

from fleetlab.core import FleetlabError
from fleetlab.core.solver import highs_model, run_highs, solution


def knapsack(**options):
    weights = sparse.csr_array([[3.0, 4, 5]])
    return highs_model(np.array([-4.0, -5, -7]), weights, 0, 8, 0, 1, True, **options)


def test_it_solves_after_others_have_used_more_threads_and_they_can_go_on():
    highspy.Highs.resetGlobalScheduler(True)
    for _ in range(2):
        assert knapsack(threads=4).run() == highspy.HighsStatus.kOk
        run_highs(ours := knapsack())
        assert solution(ours).round().tolist() == [1, 0, 1]


def test_a_status_that_is_not_understood_is_raised():
    unbounded = highs_model(np.array([-1.0]), sparse.csr_array([[1.0]]), 0, np.inf, presolve="off")
    with pytest.raises(FleetlabError, match="HiGHS failed: Unbounded"):
        run_highs(unbounded)
