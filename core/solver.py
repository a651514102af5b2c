"""The one door to HiGHS."""

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .errors import FleetlabError

_UNDERSTOOD = (
    *("kOptimal", "kModelEmpty", "kInfeasible", "kUnboundedOrInfeasible"),
    *("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kObjectiveBound", "kObjectiveTarget"),
)


def highs_model(
    cost: np.ndarray,
    matrix: sparse.sparray,
    row_lower: ArrayLike,
    row_upper: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = np.inf,
    integer: ArrayLike = False,
    **options: bool | float | str,
) -> highspy.Highs:
    """A quiet, single-threaded (so repeatable) solver, loaded and ready for `run_highs`.

    It minimises `cost @ x` subject to `row_lower <= matrix @ x <= row_upper` and
    `lower <= x <= upper`. Bounds and `integer` may be scalars.
    """
    columns = sparse.csc_array(matrix)
    n_rows, n_columns = columns.shape  # pyright: ignore[reportGeneralTypeIssues]
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}")
    loaded = solver.passModel(
        n_columns,
        n_rows,
        columns.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        _filled(cost, n_columns),
        _filled(lower, n_columns),
        _filled(upper, n_columns),
        _filled(row_lower, n_rows),
        _filled(row_upper, n_rows),
        columns.indptr.astype(np.int32),
        columns.indices.astype(np.int32),
        columns.data.astype(float),
        _filled(integer, n_columns).astype(np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        raise FleetlabError("the solver HiGHS refuses a model: a figure in it is out of range")
    return solver


def run_highs(solver: highspy.Highs) -> highspy.HighsModelStatus:
    """Run to an optimum, a proof that there is none, or a limit. Anything else is raised."""
    outcome = solver.run()
    if outcome == highspy.HighsStatus.kError:
        # HiGHS keeps one pool of threads, and refuses a solver that asks for another number.
        highspy.Highs.resetGlobalScheduler(True)
        outcome = solver.run()
        highspy.Highs.resetGlobalScheduler(True)  # For whoever had set it up.
    if solver.getModelStatus().name == "kUnknown":  # A warm start can leave the simplex stuck.
        solver.clearSolver()
        outcome = solver.run()
    status = solver.getModelStatus()
    if outcome == highspy.HighsStatus.kError or status.name not in _UNDERSTOOD:
        raise FleetlabError(f"the solver HiGHS failed: {solver.modelStatusToString(status)}")
    return status


def solution(solver: highspy.Highs) -> np.ndarray | None:
    """The best feasible point found, or None."""
    if solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None
    return np.array(solver.getSolution().col_value)


def start_from(solver: highspy.Highs, point: np.ndarray) -> None:
    """Give the solver a known feasible point to improve on."""
    solver.setSolution(len(point), np.arange(len(point), dtype=np.int32), point.astype(float))


def _filled(values: ArrayLike, size: int) -> np.ndarray:
    return np.array(np.broadcast_to(values, size), dtype=float)
