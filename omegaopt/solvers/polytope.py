"""A problem's linear rules as a polytope on which the excess return is affine.

Leverage, turnover and costs bend where a weight crosses zero or its holding. Cutting each
weight's range at those points gives one variable per piece, in which all three are linear:
w = anchor + the sum of the asset's pieces. A point that uses pieces out of order overstates
its leverage, turnover and cost, so it is never better than the honest point with its weights.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from omegaopt.formulations.base.problem import NoPortfolioError, Problem, Rules
from omegaopt.formulations.base.rule import Rows
from omegaopt.solvers.highs import LinearProgram, Optimum
from omegaopt.support.arrays import Floats, Indices, Mask, all_of, any_of, largest_size
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import FEASIBILITY, ROUNDING

#: A row that is this close to a sum of the others counts as one, or as nearly one.
_DEPENDENT, _PARALLEL = 1e-10, 1e-3
#: Filling a budget from lower bounds beyond this would lose digits.
_FARTHEST_FILL = 1e3


@dataclass(frozen=True)
class Polytope:
    """The points x with lower <= x <= upper and row_lower <= rows @ x <= row_upper."""

    problem: Problem
    anchor: Floats
    #: For each piece: its asset, the weight at which it starts, and its cost per unit.
    asset: Indices
    origin: Floats
    charge: Floats
    lower: Floats
    upper: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Build the polytope of a problem's linear rules."""
        rules, trading = problem.rules, problem.trading
        lower, upper, rows = rules.box.lower, rules.box.upper, rules.rows
        if any_of(lower > upper):
            raise NoPortfolioError
        kinks = [kink for rule in rules.piecewise for kink in rule.kinks]
        if trading.is_costly:
            kinks.append(trading.holdings)
        if kinks:
            anchor, asset, origin, lower, upper = _cut(rules, kinks)
            charge = trading.slopes(asset, origin + lower)
        else:
            asset = np.arange(len(lower))
            anchor = origin = charge = np.zeros(len(lower))
        if kinks or rules.piecewise:
            rows = _rows_on_pieces(problem, anchor, asset, origin + lower)
        sizes = rows.sizes
        unit_rows = rows.matrix / sizes[:, np.newaxis], rows.lower / sizes, rows.upper / sizes
        return cls(problem, anchor, asset, origin, charge, lower, upper, *unit_rows)

    @cached_property
    def gains(self) -> Floats:
        """The net mean return of each piece."""
        return self.problem.means[self.asset] - self.charge

    @cached_property
    def movable(self) -> Mask:
        """The variables that their bounds do not fix."""
        return self.lower < self.upper

    @cached_property
    def cap_can_bind(self) -> Mask:
        """The variables whose upper bound says more than the budget and the lower bounds do."""
        spare = self.row_upper[0] - self._least_sum if self.is_knapsack else np.inf
        return (self.upper < np.inf) & ((self.upper - self.lower < spare) | (spare == np.inf))

    @cached_property
    def anchor_cost(self) -> float:
        """The cost of trading to the anchor."""
        return float(self.problem.trading.cost(self.anchor))

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the box, or the box with a budget, plainly limits every variable."""
        floored, capped = all_of(np.isfinite(self.lower)), all_of(np.isfinite(self.upper))
        if floored and capped:
            return True
        budgets = (self.rows == 1).all(axis=1)
        return bool(
            (floored and np.isfinite(self.row_upper[budgets]).any())
            or (capped and np.isfinite(self.row_lower[budgets]).any())
        )

    def within(self, radius: float) -> Self:
        """Close any open sides at plus or minus `radius`."""
        if self.is_bounded:
            return self
        lower = np.where(np.isinf(self.lower), np.minimum(-radius, self.upper), self.lower)
        upper = np.where(np.isinf(self.upper), np.maximum(radius, self.lower), self.upper)
        return replace(self, lower=lower, upper=upper)

    def closed(self) -> Self:
        """Give a bounded polytope finite bounds, from those that its budget implies."""
        if np.isfinite(self.upper - self.lower).all():
            return self
        budgets = (self.rows == 1).all(axis=1)
        if np.isinf(self.upper).any():
            spare = self.row_upper[budgets].min() - self._least_sum
            return replace(self, upper=np.minimum(self.upper, self.lower + spare))
        spare = self.upper.sum() - self.row_lower[budgets].max()
        return replace(self, lower=np.maximum(self.lower, self.upper - spare))

    @cached_property
    def one_sided(self) -> tuple[Floats, Floats, Mask]:
        """The rows as rows @ x >= limits, and a mask of those that are equations."""
        fixed = self.row_lower == self.row_upper
        if all_of(fixed):
            return self.rows, self.row_lower, fixed
        floored, capped = np.isfinite(self.row_lower), np.isfinite(self.row_upper) & ~fixed
        return (
            np.concatenate([self.rows[floored], -self.rows[capped]]),
            np.concatenate([self.row_lower[floored], -self.row_upper[capped]]),
            np.concatenate([fixed[floored], fixed[capped]]),
        )

    def weights(self, point: Floats) -> Floats:
        """Return the weights at a point, or at each row of several."""
        if len(self.asset) == len(self.anchor):
            return self.anchor + point
        return self.anchor + np.add.reduceat(point, self._first_pieces, axis=-1)

    def lift(self, weights: Floats) -> Floats:
        """Return the honest point with these weights, clipped to the box."""
        return (weights[self.asset] - self.origin).clip(self.lower, self.upper)

    def honest(self, point: Floats) -> Floats:
        """Return the point with the same weights that uses each asset's pieces in order."""
        return point if len(self.asset) == len(self.anchor) else self.lift(self.weights(point))

    def excess(self, point: Floats) -> Floats:
        """Return the excess in each scenario, with the cost that the point states."""
        problem = self.problem
        charge = self.anchor_cost + self.charge @ point + problem.threshold
        return problem.returns @ self.weights(point) - charge

    def shift(self, move: Floats) -> Floats:
        """Return the change in each scenario's excess when the point moves by `move`."""
        return self.problem.returns @ (self.weights(move) - self.anchor) - self.charge @ move

    def gradient(self, by_scenario: Floats) -> Floats:
        """Return the gradient of by_scenario @ excess with respect to the point."""
        gross = (by_scenario @ self.problem.returns)[self.asset]
        return gross - self.charge * by_scenario.sum() if self.problem.trading.is_costly else gross

    def block(self, scenarios: Indices | slice, pieces: Indices) -> Floats:
        """Return a new array of the excess that these pieces add in these scenarios."""
        returns, assets = self.problem.returns, self.asset[pieces]
        if isinstance(scenarios, slice):
            block = returns[scenarios, assets]
        else:
            block = returns[scenarios[:, np.newaxis], assets]
        if self.problem.trading.is_costly:
            block -= self.charge[pieces]
        return block

    def maximize(self, gains: Floats) -> Optimum:
        """Find the vertex of a bounded polytope with the highest gains @ x."""
        if self.is_knapsack:
            return self._fill_greedily(gains)
        return self._program.maximize(gains)

    def most_in_box(self, gains: Floats, point: Floats) -> float:
        """Return the highest gains @ (x - point) within finite bounds, whatever the rows say."""
        return float(gains @ (np.where(gains > 0, self.upper, self.lower) - point))

    def interior(self, point: Floats) -> Mask:
        """Mark the variables that are at neither bound."""
        return (point > self.lower) & (point < self.upper)

    def onto_bounds(self, point: Floats, tolerance: float) -> Floats:
        """Put a point exactly on the bounds that it is within `tolerance` of."""
        point = np.where(point - self.lower <= tolerance, self.lower, point)
        return np.where(self.upper - point <= tolerance, self.upper, point)

    def polish(
        self, point: Floats, tolerance: float, tight: tuple[Floats, Floats] | None = None
    ) -> Floats:
        """Put a point exactly on the bounds and rows that it is within `tolerance` of.

        `tight` gives further equations, as rows and their targets.
        """
        point = self.onto_bounds(point, tolerance)
        levels = self.rows @ point
        to_floor, to_cap = self.row_lower - levels, self.row_upper - levels
        at_floor = to_floor >= -tolerance
        active = at_floor | (to_cap <= tolerance)
        misses = np.where(at_floor, to_floor, to_cap)[active]
        if tight is not None:
            misses = np.append(misses, tight[1] - tight[0] @ point)
        # Further equations may have tiny terms, as in a portfolio that is nearly all cash.
        worst, negligible = largest_size(misses), ROUNDING / 100 * (tight is None)
        if not (worst > negligible and (free := self.interior(point)).any()):
            return point
        rows = self.rows[active] if tight is None else np.vstack([self.rows[active], tight[0]])
        move = np.linalg.lstsq(rows[:, free], misses, rcond=_DEPENDENT)[0]
        if tight is None and largest_size(move) > worst / _PARALLEL:
            # Rows that are all but parallel, as cuts often are, meet far from the point.
            move = np.linalg.lstsq(rows[:, free], misses, rcond=_PARALLEL)[0]
        point[free] += move
        return point.clip(self.lower, self.upper)

    def snap(self, weights: Floats, tolerance: float) -> Floats:
        """Polish weights rather than a point."""
        return self.weights(self.polish(self.lift(weights), tolerance))

    @cached_property
    def _least_sum(self) -> float:
        return float(self.lower.sum())

    @cached_property
    def _first_pieces(self) -> Indices:
        return np.searchsorted(self.asset, np.arange(len(self.anchor)))

    @cached_property
    def _program(self) -> LinearProgram:
        program = LinearProgram(self.lower, self.upper)
        program.add_rows(self.rows, self.row_lower, self.row_upper)
        return program

    @cached_property
    def is_knapsack(self) -> bool:
        """Whether a budget is the only row."""
        return (
            len(self.rows) == 1 and all_of(self.rows == 1) and all_of(self.lower > -_FARTHEST_FILL)
        )

    def _fill_greedily(self, gains: Floats) -> Optimum:
        """With only a budget, a sort solves the linear program."""
        order = (-gains).argsort(kind="stable")
        room = (self.upper - self.lower)[order]
        filled = np.add.accumulate(room)
        least, most = self.row_lower[0] - self._least_sum, self.row_upper[0] - self._least_sum
        if most < -FEASIBILITY / 2 or least > filled[-1] + FEASIBILITY / 2:
            raise NoPortfolioError
        wanted = filled[gaining - 1] if (gaining := np.count_nonzero(gains > 0)) else 0.0
        total = min(max(wanted, least), most)
        last = min(int(filled.searchsorted(total - ROUNDING)), len(order) - 1)
        point, full, marginal = self.lower.copy(), order[:last], order[last]
        point[full] = self.upper[full]
        point[marginal] += min(max(total - filled[last - 1] if last else total, 0), room[last])
        return Optimum(point, np.array([0.0 if total == wanted else gains[marginal]]))


def _cut(rules: Rules, kinks: list[Floats]) -> tuple[Floats, Indices, Floats, Floats, Floats]:
    """Cut each weight's range into pieces; return the anchor and each piece's geometry."""
    lower, upper = rules.box.lower, rules.box.upper
    for rule in rules.piecewise:
        lower, upper = rule.enclose(lower, upper)
    anchor = np.clip(kinks[-1], lower, upper)
    cuts = np.sort(np.column_stack([lower, *np.clip(kinks, lower, upper), upper]), axis=1)
    starts, ends = cuts[:, :-1], cuts[:, 1:]
    kept = ends > starts
    kept[:, 0] |= ~kept.any(axis=1)
    asset = np.nonzero(kept)[0]
    starts, ends = starts[kept], ends[kept]
    origin = np.where(starts >= anchor[asset], starts, ends)
    return anchor, asset, origin, starts - origin, ends - origin


def _rows_on_pieces(problem: Problem, anchor: Floats, asset: Indices, starts: Floats) -> Rows:
    """State the rows and the piecewise rules in pieces, which begin at the weights `starts`."""
    given, caps = problem.rules.rows, problem.rules.piecewise
    levels = given.matrix @ anchor
    return Rows(
        np.vstack([given.matrix[:, asset], *(cap.slopes(problem, asset, starts) for cap in caps)]),
        np.append(given.lower - levels, np.full(len(caps), -np.inf)),
        np.append(given.upper - levels, [cap.limit - cap.level(problem, anchor) for cap in caps]),
    )
