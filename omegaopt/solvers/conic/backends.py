"""Hand a cvxpy problem to HiGHS or Clarabel, and read the answer."""

import time
from typing import Any

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.modelling import attempts, cp, run
from omegaopt.formulations.base.problem import NoPortfolioError, TimeIsUpError
from omegaopt.formulations.base.program import Program
from omegaopt.solvers.engine import runaway_error
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY


def solve(program: Program, statement: Any, deadline: float, *, rough: bool = False) -> Floats:
    """Solve and return the weights. Only with `rough` is reduced accuracy a last resort."""
    statuses = []
    for options in attempts(statement, sum(program.market.returns.shape)):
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
