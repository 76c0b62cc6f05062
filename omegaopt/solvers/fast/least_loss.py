"""The Omega frontier under linear rules, by a short walk to each point from a guess at it.

Only the variables that the last point held, and a few that were next in line, take part. A walk can
fail where many rows bend at once, so every point is proved or left out.
"""

from typing import Self

import numpy as np

from omegaopt.arrays import Floats, Indices, Mask, all_of, any_of
from omegaopt.errors import SolverError
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.solvers.fast.cone import entering
from omegaopt.solvers.fast.walk import Walk
from omegaopt.solvers.polytope import Polytope
from omegaopt.tolerances import OPTIMALITY, ROUNDING, SNAP

#: Beyond these, Newton's method on a working set is quicker. Cells are scenarios x variables.
_MOST_VARIABLES, _MOST_SCENARIOS, _MOST_CELLS = 100, 6000, 250_000
#: If the mean has a lower price than this, portfolios with a higher one may tie.
_LEAST_PRICE = 1e-8
#: A point that moving onto its bounds took further than this off a rule needs a whole solve.
_EXACT = 10 * ROUNDING
_MOST_WALKS, _NEXT_IN_LINE = 6, 6


class LeastLoss:
    """Finds the least average loss at each mean."""

    def __init__(self, polytope: Polytope) -> None:
        self._problem, self._polytope = polytope.problem, polytope
        probabilities, width = self._problem.probabilities, len(polytope.lower)
        scenarios = polytope.block(slice(None), np.arange(width)) * probabilities[:, np.newaxis]
        self._unit = np.abs(scenarios).sum() / width or 1.0
        self._size = np.abs(polytope.gains).max() or 1.0
        scenarios /= self._unit
        levels = -probabilities * polytope.excess(np.zeros(width)) / self._unit
        rows, limits, fixed = polytope.one_sided
        #: Scenarios, rules and last the mean, each as rows @ x >= limits.
        self._rows = np.asfortranarray(
            np.vstack([scenarios, rows, -rows[fixed], polytope.gains / self._size])
        )
        self._limits = np.concatenate([levels, limits, -limits[fixed], [0]])
        self._anchor_mean = self._problem.net_mean(polytope.anchor)
        self._most = min(_MOST_VARIABLES, _MOST_CELLS // len(scenarios))
        #: The variables that the last point held, and those next in line; at first all that fit.
        self._likely = polytope.movable & (width <= self._most)

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """Prepare for a problem, if its rules are a bounded polytope and it is not too large."""
        rules = problem.rules
        if rules.is_integer or not rules.is_linear or len(problem.returns) > _MOST_SCENARIOS:
            return None
        polytope = Polytope.of(problem)
        return cls(polytope.closed()) if polytope.is_bounded else None

    def at(self, mean: float, near: Floats) -> Solution | None:
        """Return the portfolio with at least this mean, or None if it cannot be proved."""
        self._limits[-1] = (mean - self._anchor_mean) / self._size
        point = self._polytope.lift(near)
        working = self._likely | self._polytope.interior(point)
        for _ in range(_MOST_WALKS):
            if not 0 < np.count_nonzero(working) <= self._most:
                break
            try:
                point, prices = self._walk(point, working.nonzero()[0])
            except SolverError:
                break
            falls = prices @ self._rows
            solution = self._proved(mean, point, prices, falls)
            self._likely = self._held_and_next(point, falls, _NEXT_IN_LINE * (1 if solution else 3))
            if solution or all_of(working[self._likely]):
                return solution
            working |= self._likely
        return None

    def _walk(self, start: Floats, working: Indices) -> tuple[Floats, Floats]:
        """Move only the `working` variables; return the point, and a multiplier for each row."""
        polytope, count, point = self._polytope, len(self._problem.returns), start.copy()
        point[working] = 0
        limits = self._limits - self._rows @ point if any_of(point) else self._limits
        rows, identity = self._rows[:, working], np.eye(len(working))
        capped = polytope.cap_can_bind[working].nonzero()[0]
        bounded = np.concatenate([np.arange(len(working)), capped])
        rules = np.concatenate([identity, -identity[capped], rows[count:]])
        floors = [polytope.lower[working], -polytope.upper[working[capped]], limits[count:]]
        point[working], shares, prices = Walk(rows[:count], rules, bounded).solve(
            limits[:count], np.concatenate(floors), start[working]
        )
        point = polytope.onto_bounds(polytope.honest(point), SNAP)
        return point, np.concatenate([shares, prices[len(bounded) :]])

    def _proved(self, mean: float, point: Floats, prices: Floats, falls: Floats) -> Solution | None:
        """Any multipliers give a least loss over the box; accept a point that reaches it."""
        problem, weights = self._problem, self._polytope.weights(point)
        shortfalls = self._limits - self._rows @ point
        bound = prices @ shortfalls - self._polytope.most_in_box(falls, point)
        loss = np.maximum(shortfalls[: len(problem.returns)], 0).sum()
        if not (loss - bound < OPTIMALITY * loss and prices[-1] > _LEAST_PRICE):
            return None
        is_high = problem.net_mean(weights) >= mean - problem.noise(weights)
        is_allowed = is_high and problem.allows(weights, _EXACT)
        return Solution(weights, self._unit * min(bound, loss)) if is_allowed else None

    def _held_and_next(self, point: Floats, falls: Floats, spare: int) -> Mask:
        """Mark the variables that are off their bounds, and the `spare` most eager to be."""
        marked = self._polytope.interior(point)
        marked[entering(self._polytope, point, -falls, ~marked, spare, -np.inf)] = True
        return marked
