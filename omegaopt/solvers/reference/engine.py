"""State each problem for cvxpy, then clear the solver's dust from the answer."""

from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError
from omegaopt.solvers.engine import Engine, Floor
from omegaopt.solvers.goals import Goal
from omegaopt.solvers.goals.markowitz import SharpeGoal
from omegaopt.solvers.goals.risks import Volatility
from omegaopt.solvers.problem import NoPortfolioError, Solution
from omegaopt.solvers.reference.model import Model
from omegaopt.solvers.riskless import best_riskless

#: How close the solvers' tolerances bring the value to the optimum, as a share of it.
_ACCURACY = 2e-8
_FAINT_INDEX = 1e-6


class CvxpyEngine(Engine):
    """Solves problems with any convex rules."""

    name: ClassVar[str] = "cvxpy"

    def highest(self, by_scenario: Floats | None, radius: float) -> Floats:
        """Maximise by_scenario @ excess; None stands for the mean."""
        model = Model(self.problem, self._unit())
        gain = model.mean if by_scenario is None else by_scenario @ model.excess
        return self._polish(model.minimize(-gain, self._box(model, radius)), 1e-9)

    def highest_above(self, by_scenario: Floats | None, floor: Floor, radius: float) -> Floats:
        """Maximise by_scenario @ excess, or with None the floor's level, keeping to the floor."""
        model = Model(self.problem, self._unit())
        level = cp.Variable(bounds=[floor.lower / model.unit, floor.upper / model.unit])
        keeps = model.excess == level if floor.exact else model.excess >= level
        gain = level if by_scenario is None else by_scenario @ model.excess
        weights = model.minimize(-gain, [keeps, *self._box(model, radius)])
        return self.polytope.weights(floor.polish(self.polytope, self.polytope.lift(weights), 1e-9))

    def optimum(self, goal: Goal, top: Floats, start: Floats | None) -> Solution:
        """Solve a goal. The bound is the solver's word, within its tolerances."""
        if riskless := best_riskless(self, goal):
            return riskless
        weights = self._first_answer(goal, top)
        # Tolerances are absolute, so a portfolio of quite another size than the first guess
        # (cash-like funds beside shares) needs a second solve in its own units.
        if not 1 / 8 < self._unit(weights) / self._unit(top) < 8:
            weights = max(
                weights,
                self._clean(goal, self._minimise(goal, weights)),
                key=lambda weights: self._rank(goal, weights),
            )
        if goal.prefers_riskless:
            weights = self._highest_mean_among_ties(goal, weights)
        self.check_size(weights)
        value = float(goal.value(self.problem.sample(weights)))
        return Solution(weights, value + goal.sense * _ACCURACY * abs(value))

    def _first_answer(self, goal: Goal, top: Floats) -> Floats:
        if goal.gauge == "free" and goal.value(self.problem.sample(top)) < _FAINT_INDEX:
            # E[exp(.)] = 1 - index is too near 1 for a conic solver, but there the index is
            # half the squared Sharpe ratio to within skewness x Sharpe / 3.
            top = self._clean(goal, self._minimise(SharpeGoal(Volatility()), top))
            if goal.value(self.problem.sample(top)) < _FAINT_INDEX:
                return top
        return self._clean(goal, self._minimise(goal, top))

    def _minimise(self, goal: Goal, guess: Floats) -> Floats:
        """Solve the convex form, in units that make `guess` a portfolio of size one."""
        probabilities = self.problem.probabilities
        excess = self.problem.excess(guess)
        unit = self._unit(guess)
        if goal.gauge == "free":
            unit = 1 / goal.loss(excess, probabilities).scale
        model = Model(self.problem, unit, scalable=goal.is_ratio)
        objective = goal.expression(model.excess, probabilities, unit)
        if goal.gauge == "mean":
            return model.minimize(objective, [model.mean * unit / (probabilities @ excess) == 1])
        return model.minimize(objective)

    def _highest_mean_among_ties(self, goal: Goal, weights: Floats) -> Floats:
        problem = self.problem

        def solve(radius: float) -> Floats:
            model = Model(problem, self._unit(weights))
            rules = _no_worse(model, goal, problem.excess(weights) / model.unit)
            return self._clean(goal, model.minimize(-model.mean, rules + self._box(model, radius)))

        try:
            tied = self.settle(solve, problem.net_mean)
        except (NoPortfolioError, SolverError):
            return weights  # The optimum is unique, and rounding left no room at all.
        gain = problem.net_mean(tied) - problem.net_mean(weights)
        higher = gain > 1e-9 * self._unit(weights)
        return tied if higher and self._is_as_good(goal, tied, weights) else weights

    def _clean(self, goal: Goal, weights: Floats) -> Floats:
        """Snap to the coarsest level of dust whose removal costs nothing."""
        finest = self._polish(weights, 1e-10)
        for tolerance in (1e-5, 1e-6, 1e-7, 1e-8):
            snapped = self._polish(weights, tolerance)
            if self._is_as_good(goal, snapped, finest):
                return snapped
        return finest

    def _is_as_good(self, goal: Goal, weights: Floats, other: Floats) -> bool:
        if not self.problem.allows(weights):
            return False
        rank = self._rank(goal, other)
        return self._rank(goal, weights) >= rank - 2e-9 * abs(rank) or not self.problem.allows(
            other
        )

    def _rank(self, goal: Goal, weights: Floats) -> float:
        return float(goal.rank(self.problem.sample(weights)))

    def _polish(self, weights: Floats, tolerance: float) -> Floats:
        polytope = self.polytope
        return polytope.weights(polytope.polish(polytope.lift(weights), tolerance))

    def _box(self, model: Model, radius: float) -> list[Any]:
        return [] if self.polytope.is_bounded else [model.within(radius)]

    def _unit(self, weights: Floats | None = None) -> float:
        """Return the typical size of a portfolio's excess, or of a single return."""
        problem = self.problem
        if weights is not None:
            size = float(problem.probabilities @ np.abs(problem.excess(weights)))
            if size > 1e3 * problem.noise(weights):
                return size
        return float(np.abs(problem.returns).mean()) or 1.0


def _no_worse(model: Model, goal: Goal, best: Floats) -> list[Any]:
    """State, linearly, that the portfolio scores at least as well as one with excess `best`."""
    probabilities = model.problem.probabilities
    multiple = cp.Variable(nonneg=True) if goal.is_ratio else 1.0
    mean = probabilities @ best
    rules = [model.mean >= multiple * mean]
    if goal.gauge == "free":
        return [model.excess >= multiple * best]
    if goal.risk.centred:
        return [*rules, model.excess - model.mean == multiple * (best - mean)]
    if goal.is_piecewise_linear:
        shortfall = probabilities @ np.maximum(-best, 0)
        return [*rules, goal.risk.norm(model.excess, probabilities) <= multiple * shortfall]
    return [*rules, model.excess >= multiple * np.minimum(best, 0)]
