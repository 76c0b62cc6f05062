"""cvxpy, loaded on first use since importing it takes longer than most solves, and its quirks."""

import importlib
from typing import Any

import numpy as np

from omegaopt.errors import InstallationError


class _LazyCvxpy:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that inspect a module's globals ask for these.
            raise AttributeError(name)
        return getattr(_cvxpy(), name)


def _cvxpy() -> Any:
    try:
        module = importlib.import_module("cvxpy")
        module.Problem  # noqa: B018 - A folder that was emptied still imports.
    except (ImportError, AttributeError) as error:
        raise InstallationError(
            f"cvxpy cannot be loaded ({error}). Uninstalling skfolio's cvxpy-base deletes the "
            "files that it shares with cvxpy",
            "restore them with: python -m pip install --force-reinstall --no-deps cvxpy",
        ) from error
    return module


cp: Any = _LazyCvxpy()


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
#: Tried in turn. Shorter steps, or no rescaling, get Clarabel through cones where it stalls.
_CONIC = (
    _clarabel(1e-11),
    _clarabel(1e-9, max_step_fraction=0.9),
    _clarabel(1e-8, max_step_fraction=0.7),
    _clarabel(1e-8, max_step_fraction=0.7, equilibrate_enable=False),
    _clarabel(1e-8, max_step_fraction=0.7, static_regularization_constant=1e-10),
)


def attempts(statement: Any, size: int) -> tuple[dict[str, Any], ...]:
    """List the solvers and settings to try in turn, for a table of so many rows and columns."""
    if not (statement.objective.expr.is_pwl() and statement.is_qp()):
        return _CONIC
    return ({**_HIGHS, "simplex_iteration_limit": _STEPS_PER_ROW * (size + 100)}, *_CONIC)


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


def as_pair(stated: Any) -> tuple[Any, list[Any]]:
    """Return an expression and its constraints, given either the pair or the expression alone."""
    if not isinstance(stated, tuple | list):
        return stated, []
    expression, constraints = stated
    return expression, list(constraints) if isinstance(constraints, tuple | list) else [constraints]
