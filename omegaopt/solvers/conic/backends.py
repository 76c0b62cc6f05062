"""Hand a cvxpy problem to HiGHS or Clarabel, and read the answer."""

import time
from typing import Any

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError
from omegaopt.formulations.base.modelling import cp, run
from omegaopt.formulations.base.problem import NoPortfolioError, TimeIsUpError
from omegaopt.formulations.base.program import Program
from omegaopt.solvers.engine import runaway_error
from omegaopt.tolerances import FEASIBILITY


def _clarabel(tolerance: float, **options: float) -> dict[str, Any]:
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    return {"solver": "CLARABEL", **tolerances, **options}


_HIGHS = {
    "solver": "HIGHS",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
#: At these tolerances the simplex method can cycle. Clarabel then takes over.
_STEPS_PER_ROW = 50
#: Tried in turn. Shorter steps get Clarabel through the cones where it otherwise stalls.
_CONIC = (
    _clarabel(1e-11),
    _clarabel(1e-9, max_step_fraction=0.9),
    _clarabel(1e-8, max_step_fraction=0.7),
    _clarabel(1e-8, max_step_fraction=0.7, static_regularization_constant=1e-10),
)


def solve(program: Program, statement: Any, deadline: float, *, rough: bool = False) -> Floats:
    """Solve and return the weights. Only with `rough` is reduced accuracy a last resort."""
    linear = statement.objective.expr.is_pwl() and statement.is_qp()
    statuses = []
    steps = _STEPS_PER_ROW * (sum(program.market.returns.shape) + 100)
    for options in ({**_HIGHS, "simplex_iteration_limit": steps}, *_CONIC) if linear else _CONIC:
        statuses.append(attempt(statement, options, deadline))
        if statuses[-1] == cp.OPTIMAL:
            return _weights(program)
        if statuses[-1] == cp.INFEASIBLE:
            raise NoPortfolioError
        if statuses[-1] == cp.UNBOUNDED:
            raise runaway_error()
        if time.monotonic() > deadline:
            raise TimeIsUpError("The time limit was reached.")
    if rough and statuses[-1] == cp.OPTIMAL_INACCURATE:
        return _weights(program)
    # Clarabel calls a problem almost infeasible at 5e-5, so one attempt is not proof.
    if statuses.count(cp.INFEASIBLE_INACCURATE) > (0 if rough else 1):
        raise NoPortfolioError
    raise SolverError(
        f"cvxpy's solvers stopped with '{statuses[-1]}'; look for columns that are nearly "
        "identical or of very different size, and for constraints that leave almost no room."
    )


def _weights(program: Program) -> Floats:
    """Undo the change of variables: w = y / k."""
    positions = program.positions.value
    size = program.size if isinstance(program.size, float) else float(program.size.value)
    if size <= FEASIBILITY * np.abs(positions).max():
        raise runaway_error()
    return positions / size


def attempt(statement: Any, options: dict[str, Any], deadline: float) -> str:
    """Run one solver until the deadline at most, and return its status."""
    if (seconds := deadline - time.monotonic()) <= 0:
        return cp.USER_LIMIT
    if seconds < np.inf:
        options = {**options, "time_limit": seconds}
    return run(statement, **options)
