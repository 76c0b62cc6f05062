"""cvxpy, loaded on first use since importing it takes longer than most solves, and its quirks."""

import importlib
from typing import Any

import numpy as np


class _LazyCvxpy:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that inspect a module's globals ask for these.
            raise AttributeError(name)
        return getattr(importlib.import_module("cvxpy"), name)


cp: Any = _LazyCvxpy()


def norm(vector: Any, order: float) -> Any:
    """State the norm of any order exactly. Below order 1 it is concave."""
    # cvxpy would round the order to a fraction. A simple one it states in better behaved cones.
    return cp.pnorm(vector, order, approx=order in (0.5, 1, 1.5, 2, 3, 4))


def run(statement: Any, solver: str, **options: Any) -> str:
    """Solve a cvxpy problem and return its status.

    ``statement.solve`` warns of some statuses, and only the process's filters could silence it.
    """
    with np.errstate(all="ignore"):
        try:
            data, chain, inverse = statement.get_problem_data(solver, solver_opts=options)
            answer = chain.solve_via_data(statement, data, warm_start=False, solver_opts=options)
            statement.unpack(chain.invert(answer, inverse))
        except (cp.SolverError, ValueError):  # The latter is how it reports a failure's status.
            return cp.SOLVER_ERROR
    return statement.status
