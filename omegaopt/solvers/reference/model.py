"""A problem's excess returns and rules as cvxpy expressions, and the call to a solver."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError
from omegaopt.solvers.engine import runaway_error
from omegaopt.solvers.problem import NoPortfolioError, Problem, TimeIsUpError


def _clarabel(tolerance: float, **options: float) -> dict[str, Any]:
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    return {"solver": cp.CLARABEL, **tolerances, **options}


_HIGHS = {
    "solver": cp.HIGHS,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
#: Tried in turn. Shorter steps get Clarabel through the cones where it otherwise stalls.
_CONIC = (
    _clarabel(1e-11),
    _clarabel(1e-9, max_step_fraction=0.9),
    _clarabel(1e-8, max_step_fraction=0.7),
    _clarabel(1e-8, max_step_fraction=0.7, static_regularization_constant=1e-10),
)


class Model:
    """Positions y = k w at size k, with excess returns in multiples of `unit`.

    Every rule A w <= b reads A y <= b k (Charnes & Cooper 1962). Without `scalable`, k is 1
    and the positions are the weights, as a `Custom` rule needs.
    """

    def __init__(
        self, problem: Problem, unit: float, deadline: float, *, scalable: bool = False
    ) -> None:
        self.problem, self.unit, self.deadline = problem, unit, deadline
        self.positions = cp.Variable(len(problem.means))
        self.size: Any = cp.Variable(nonneg=True) if scalable else 1.0
        self.constraints: list[Any] = []
        self.cost = self._cost() / unit
        threshold = np.broadcast_to(problem.threshold, len(problem.returns))
        # Leaving out the columns that cannot be held keeps the nodes of a search small.
        live = (problem.rules.lower != 0) | (problem.rules.upper != 0)
        live[0] = True
        self._returns, self._held = problem.returns[:, live], self.positions[live]
        gross = (self._returns / unit) @ self._held
        self.excess = gross - threshold / unit * self.size - self.cost
        self.mean = problem.probabilities @ self.excess
        self._state_rules()

    def minimize(self, objective: Any, extra: Sequence[Any] = (), *, rough: bool = False) -> Floats:
        """Solve and return the weights. Only with `rough` is reduced accuracy a last resort."""
        statement = cp.Problem(cp.Minimize(objective), [*self.constraints, *extra])
        linear = statement.objective.expr.is_pwl() and statement.is_qp()
        statuses = []
        for options in (_HIGHS, *_CONIC) if linear else _CONIC:
            statuses.append(attempt(statement, options, self.deadline))
            if statuses[-1] == cp.OPTIMAL:
                return self._weights()
            if statuses[-1] == cp.INFEASIBLE:
                raise NoPortfolioError
            if statuses[-1] == cp.UNBOUNDED:
                raise runaway_error()
            if time.monotonic() > self.deadline:
                raise TimeIsUpError("The time limit was reached.")
        if rough and statuses[-1] == cp.OPTIMAL_INACCURATE:
            return self._weights()
        # Clarabel calls a problem almost infeasible at 5e-5, so one attempt is not proof.
        if statuses.count(cp.INFEASIBLE_INACCURATE) > (0 if rough else 1):
            raise NoPortfolioError
        raise SolverError(
            f"cvxpy's solvers stopped with '{statuses[-1]}'; look for columns that are nearly "
            "identical or of very different size, and for constraints that leave almost no room."
        )

    def _weights(self) -> Floats:
        size = self.size if isinstance(self.size, float) else float(self.size.value)
        if size <= 1e-9 * np.abs(self.positions.value).max():
            raise runaway_error()
        return self.positions.value / size

    def _cost(self) -> Any:
        trading = self.problem.trading
        if not trading.rates.any():
            return trading.forced_cost * self.size
        # A variable of its own keeps the excess affine, which the variance needs.
        traded = cp.Variable(len(trading.rates))
        self.constraints.append(cp.abs(self.positions - trading.holdings * self.size) <= traded)
        return trading.rates @ traded + trading.forced_cost * self.size

    def _state_rules(self) -> None:
        rules, positions, size = self.problem.rules, self.positions, self.size
        self._limit(positions, rules.lower, rules.upper)
        if len(rules.rows):
            lengths = np.abs(rules.rows).max(axis=1)
            lengths[lengths == 0] = 1
            levels = (rules.rows / lengths[:, np.newaxis]) @ positions
            self._limit(levels, rules.row_lower / lengths, rules.row_upper / lengths)
        for rule in rules.distances:
            self.constraints.append(cp.norm1(positions - rule.centre * size) <= rule.limit * size)
        if rules.min_mean > -np.inf:
            net_mean = self.problem.means / self.unit @ positions - self.cost
            self.constraints.append(net_mean >= rules.min_mean / self.unit * size)
        for deviation in rules.deviations:
            self.constraints.append(self._deviation(deviation.benchmark, deviation.limit) <= size)
        for custom in rules.custom:
            self.constraints += custom.state(positions)

    def _deviation(self, benchmark: float | Floats, limit: float) -> Any:
        """State sd(returns - benchmark) / limit with a row for each asset, not each scenario."""
        probabilities = self.problem.probabilities
        table = np.column_stack([self._returns, np.broadcast_to(benchmark, len(probabilities))])
        weights = np.sqrt(probabilities / (1 - probabilities @ probabilities)) / limit
        root: Any = np.linalg.qr((table - probabilities @ table) * weights[:, np.newaxis], mode="r")
        return cp.norm(root[:, :-1] @ self._held - root[:, -1] * self.size)

    def _limit(self, levels: Any, lower: Floats, upper: Floats) -> None:
        fixed = lower == upper
        if fixed.any():
            self.constraints.append(levels[fixed] == lower[fixed] * self.size)
        if (floored := np.isfinite(lower) & ~fixed).any():
            self.constraints.append(levels[floored] >= lower[floored] * self.size)
        if (capped := np.isfinite(upper) & ~fixed).any():
            self.constraints.append(levels[capped] <= upper[capped] * self.size)


def attempt(statement: Any, options: dict[str, Any], deadline: float) -> str:
    """Run one solver until the deadline at most, and return its status."""
    if (seconds := deadline - time.monotonic()) <= 0:
        return cp.USER_LIMIT
    if seconds < np.inf:
        options = {**options, "time_limit": seconds}
    with warnings.catch_warnings():
        # cvxpy warns of inaccurate answers, which the status reports and the caller rejects.
        warnings.simplefilter("ignore")
        try:
            statement.solve(warm_start=False, **options)
        except (cp.SolverError, ValueError):  # The latter is how it reports an unknown status.
            return cp.SOLVER_ERROR
    return statement.status
