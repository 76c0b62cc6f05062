"""The average loss under linear rules, by a walk: a frontier's points, and a small Omega problem.

On a frontier, only the variables that the last point held, and a few that were next in line, take
part. A walk can fail where many rows bend at once, so every point is proved or left out.
"""

from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.solvers.fast.cone import entering
from omegaopt.solvers.fast.ties import leave_no_move
from omegaopt.solvers.fast.walk import Walk
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats, Indices, Mask, all_of, any_of, largest_size
from omegaopt.support.tolerances import DUST, OPTIMALITY, ROUNDING, SNAP

#: Beyond these, Newton's method on a working set is quicker. Cells are scenarios x variables.
_MOST_VARIABLES, _MOST_SCENARIOS, _MOST_CELLS = 100, 6000, 250_000
#: The same for cells x variables on the way to the best ratio, which takes a step or two for each.
_MOST_WORK = 800_000
#: If the mean has a lower price than this, portfolios with a higher one may tie.
_LEAST_PRICE = 1e-8
#: A point that moving onto its bounds took further than this off a rule needs a whole solve.
_EXACT = 10 * ROUNDING
_MOST_WALKS, _NEXT_IN_LINE = 6, 6
#: A mean excess under this share of the largest mean may be a hedge that leaves only rounding.
_FAINT_GAIN = 1e-6
#: A row or bound with a lower price than this may take part in a tie.
_LEVEL = 1e-6


class Walked(NamedTuple):
    """Where a walk to the best ratio ended."""

    point: Floats
    #: How much of each scenario's probability counts as a loss.
    duals: Floats
    #: A limit on mean excess over average loss, if the point plainly is the only one to reach it.
    bound: float | None


def walk_to_best_ratio(polytope: Polytope, start: Floats) -> Walked | None:
    """Walk from a feasible point that beats the threshold; None if that is slow or fails."""
    rows, width = len(polytope.problem.returns), len(polytope.lower)
    fits = rows <= _MOST_SCENARIOS and width <= _MOST_VARIABLES and rows * width**2 <= _MOST_WORK
    if fits and polytope.is_bounded and any_of(polytope.movable):
        with suppress(SolverError):
            return LeastLoss(polytope.closed()).per_gain(start)
    return None


class LeastLoss:
    """Finds the least average loss at each mean, or for each unit of mean excess."""

    def __init__(self, polytope: Polytope) -> None:
        self._problem, self._polytope = polytope.problem, polytope
        probabilities, width = self._problem.probabilities, len(polytope.lower)
        scenarios = polytope.block(slice(None), np.arange(width)) * probabilities[:, np.newaxis]
        self._unit = np.abs(scenarios).sum() / width or 1.0
        self._size = largest_size(polytope.gains) or 1.0
        scenarios /= self._unit
        levels = probabilities * polytope.excess(np.zeros(width)) / -self._unit
        rows, limits, fixed = polytope.one_sided
        mean = polytope.gains[np.newaxis] / self._size
        #: Scenarios, rules and last the mean, each as rows @ x >= limits.
        self._rows = np.asfortranarray(np.concatenate([scenarios, rows, -rows[fixed], mean]))
        self._limits = np.concatenate([levels, limits, -limits[fixed], [0]])
        #: The last limit, for a mean equal to the threshold.
        self._par = levels.sum() * self._unit / self._size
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
        self._limits[-1] = (mean - self._problem.net_mean(self._polytope.anchor)) / self._size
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

    def per_gain(self, start: Floats) -> Walked:
        """Minimise the loss over the mean excess, from a point where that is above zero."""
        count, self._limits[-1] = len(self._problem.returns), self._par
        point, prices = self._walk(start, self._polytope.movable.nonzero()[0], is_ratio=True)
        falls, shortfalls = prices @ self._rows, self._limits - self._rows @ point
        loss, gain, bound = np.maximum(shortfalls[:count], 0).sum(), -shortfalls[-1], None
        # The last price is the ratio, so the loss less that many gains is zero at best.
        gap = loss - prices[-1] * gain - self._least(point, prices, falls, shortfalls)
        allowed, breach = OPTIMALITY / 2 * loss, shortfalls[count:].max()
        if not (gap <= allowed + DUST and breach <= SNAP and gain > _FAINT_GAIN):
            raise SolverError("The walk's answer could not be proved.")
        if gap < allowed and breach <= ROUNDING and self._is_alone(point, prices, falls):
            bound = gain * self._size / (self._unit * (loss - max(gap, 0.0)))
        return Walked(point, prices[:count] * self._problem.probabilities, bound)

    def _is_alone(self, point: Floats, prices: Floats, falls: Floats) -> bool:
        """Tell whether every move from a proved point breaks an equation or has a price."""
        polytope, count = self._polytope, len(self._problem.returns)
        fixed = polytope.one_sided[2]
        held = prices > _LEVEL
        held[:count] &= prices[:count] < 1 - _LEVEL
        held[count : count + len(fixed)] |= fixed
        held[-1] = False
        free = polytope.interior(point) | ((np.abs(falls) <= _LEVEL) & polytope.movable)
        equations = self._rows[held][:, free]
        equations[: np.count_nonzero(held[:count])] *= count
        return leave_no_move(equations)

    def _least(self, point: Floats, prices: Floats, falls: Floats, shortfalls: Floats) -> float:
        """Return the least of the priced shortfalls over the box, a bound for any prices."""
        return float(prices @ shortfalls) - self._polytope.most_in_box(falls, point)

    def _walk(
        self, start: Floats, working: Indices, *, is_ratio: bool = False
    ) -> tuple[Floats, Floats]:
        """Move only the `working` variables; return the point, and a multiplier for each row."""
        polytope, count, point = self._polytope, len(self._problem.returns), start.copy()
        point[working] = 0
        limits = self._limits - self._rows @ point if any_of(point) else self._limits
        rows, identity = self._rows[:, working], np.eye(len(working))
        capped = polytope.cap_can_bind[working].nonzero()[0]
        bounded = np.concatenate([np.arange(len(working)), capped])
        rules = np.concatenate([identity, -identity[capped], rows[count:]])
        floors = [polytope.lower[working], -polytope.upper[working[capped]], limits[count:]]
        walk = Walk(rows[:count], rules, bounded, is_ratio=is_ratio)
        point[working], shares, prices = walk.solve(
            limits[:count], np.concatenate(floors), start[working]
        )
        point = polytope.onto_bounds(polytope.honest(point), SNAP)
        return point, np.concatenate([shares, prices[len(bounded) :]])

    def _proved(self, mean: float, point: Floats, prices: Floats, falls: Floats) -> Solution | None:
        """Accept a point that has the mean, and that reaches the bound on its loss."""
        problem, weights = self._problem, self._polytope.weights(point)
        shortfalls = self._limits - self._rows @ point
        bound = self._least(point, prices, falls, shortfalls)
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
