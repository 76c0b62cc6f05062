"""The Markowitz frontier from the covariance matrix alone, under bounds and a budget.

Once it is known which weights are at a bound, the rest solve one linear system. Each point starts
from the last one's bounds, and corrects them by the signs of the answer and of its multipliers
(Hintermueller, Ito & Kunisch 2002). That need not settle, so every point is proved or left out.
"""

from contextlib import suppress
from typing import Self

import numpy as np

from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.spread import spread_factor
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.tolerances import DUST, OPTIMALITY

_MOST_GUESSES = 12
#: With less of its variance to itself than this, an asset could tie with a mix of the others.
_OWN_VARIANCE = 1e-6


class LeastVariance:
    """Finds the least variance at each mean."""

    def __init__(self, polytope: Polytope) -> None:
        problem = polytope.problem
        self._problem, self._polytope = problem, polytope
        factor = spread_factor(problem.returns, problem.threshold, problem.probabilities)
        self._covariance = (factor.T @ factor)[:-1, :-1]
        own = np.diagonal(factor)[: len(self._covariance)] ** 2
        self._is_unique = (own > _OWN_VARIANCE * self._covariance.diagonal().max()).all()

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """Prepare for a problem with only bounds and a fixed budget, and with rows to spare."""
        rules, (rows, assets) = problem.rules, problem.returns.shape
        if rules.others or not rules.budget or problem.trading.is_costly:
            return None
        polytope, is_plain = Polytope.of(problem), not np.ndim(problem.threshold)
        return cls(polytope) if is_plain and rows > assets + 1 and polytope.is_knapsack else None

    def at(self, mean: float, near: Floats) -> Solution | None:
        """Return the portfolio with at least this mean, or None if it cannot be proved."""
        box, means = self._problem.rules.box, self._problem.means
        size = np.abs(means).max() or 1.0
        rows = np.vstack([np.ones(len(means)), means / size])
        targets = np.array([self._problem.rules.budget, mean / size])
        floored, capped = near <= box.lower, near >= box.upper
        with suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_GUESSES if self._is_unique else 0):
                weights = np.where(floored, box.lower, np.where(capped, box.upper, 0.0))
                prices = self._fill(weights, np.flatnonzero(~(floored | capped)), rows, targets)
                reduced = self._covariance @ weights - prices @ rows
                low = np.where(floored, reduced >= 0, weights < box.lower)
                high = np.where(capped, reduced <= 0, weights > box.upper)
                if (low == floored).all() and (high == capped).all():
                    is_exact = np.abs(rows @ weights - targets).max() <= DUST
                    return self._proved(weights, max(prices[1], 0) * rows[1]) if is_exact else None
                floored, capped = low, high
        return None

    def _fill(self, weights: Floats, free: Indices, rows: Floats, targets: Floats) -> Floats:
        """Set the free weights in place, and return the rows' multipliers."""
        own = self._covariance[free]
        system = np.zeros((len(free) + 2,) * 2)
        system[:-2, :-2], system[-2:, :-2] = own[:, free], rows[:, free]
        system[:-2, -2:] = -system[-2:, :-2].T
        misses = np.append(-own @ weights, targets - rows @ weights)
        solution = np.asarray(np.linalg.solve(system, misses), float)
        weights[free] = solution[:-2]
        return solution[-2:]

    def _proved(self, weights: Floats, reward: Floats) -> Solution | None:
        """Maximise the tangent, with a `reward` for the mean in place of its floor."""
        slopes = self._covariance @ weights
        gains, variance = 2 * (reward - slopes), float(slopes @ weights)
        gap = max(float(gains @ (self._polytope.maximize(gains).point - weights)), 0.0)
        return Solution(weights, variance - gap) if gap <= OPTIMALITY * variance else None
