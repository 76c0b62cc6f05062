"""A problem's linear rules as a polytope on which the excess return is affine.

Leverage, turnover and costs bend where a weight crosses zero or its holding. Splitting each
weight's range at those points gives one variable per piece, in which all three are linear:
w = anchor + the sum of the asset's pieces. A point that uses pieces out of order overstates its
leverage, turnover and cost, so it is never better than the canonical point with its weights.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from omegaopt.formulations.base.problem import Problem, Rules
from omegaopt.formulations.base.rule import Rows
from omegaopt.numerics.linear import NoSolutionError, Polyhedron
from omegaopt.support.arrays import Floats, Indices, any_of
from omegaopt.support.caching import cached_property

_OF_THE_RULES = ("is_bounded", "is_knapsack", "movable", "cap_can_bind", "one_sided", "_least_sum")


@dataclass(frozen=True)
class Polytope(Polyhedron):
    """A `Polyhedron` whose variables are the pieces of a problem's weights."""

    problem: Problem
    anchor: Floats
    #: For each piece: its asset, the weight at which it starts, and its cost per unit.
    asset: Indices
    origin: Floats
    charge: Floats

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the polytope of a problem's linear rules."""
        if problem.trading.is_costly or problem.rules.piecewise:
            return cls._built(problem)
        if (shape := problem.rules.memo.get("polytope")) is None:
            built = cls._built(problem)
            known = {name: getattr(built, name) for name in _OF_THE_RULES}
            # Without the problem, which would keep its returns alive.
            shape = problem.rules.memo["polytope"] = vars(built) | known | {"problem": None}
        return cls._with(shape | {"problem": problem})

    @classmethod
    def _with(cls, attributes: dict[str, Any]) -> Self:
        polytope = object.__new__(cls)
        vars(polytope).update(attributes)
        return polytope

    @classmethod
    def _built(cls, problem: Problem) -> Self:
        rules, trading = problem.rules, problem.trading
        lower, upper, rows = rules.box.lower, rules.box.upper, rules.rows
        if any_of(lower > upper):
            raise NoSolutionError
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
        return cls(lower, upper, *unit_rows, problem, anchor, asset, origin, charge)

    @cached_property
    def excess(self) -> "ExcessMap":
        """The excess return in each scenario, as a function of the point."""
        # A copy, as a cycle of references would keep large tables alive.
        return ExcessMap(self._with(vars(self)))

    def weights(self, point: Floats) -> Floats:
        """Return the weights at a point, or at each row of several."""
        if len(self.asset) == len(self.anchor):
            return self.anchor + point
        return self.anchor + np.add.reduceat(point, self._first_pieces, axis=-1)

    def lift(self, weights: Floats) -> Floats:
        """Return the canonical point with these weights, clipped to the box."""
        return (weights[self.asset] - self.origin).clip(self.lower, self.upper)

    def canonical(self, point: Floats) -> Floats:
        """Return the point with the same weights that uses each asset's pieces in order."""
        return point if len(self.asset) == len(self.anchor) else self.lift(self.weights(point))

    def snap(self, weights: Floats, tolerance: float) -> Floats:
        """Polish weights rather than a point."""
        return self.weights(self.polish(self.lift(weights), tolerance))

    @cached_property
    def _first_pieces(self) -> Indices:
        return np.searchsorted(self.asset, np.arange(len(self.anchor)))


class ExcessMap:
    """The excess return on a polytope, with the cost that a point states. It copies no returns."""

    def __init__(self, polytope: Polytope) -> None:
        self._polytope, self._problem = polytope, polytope.problem
        self._asset, self._charge = polytope.asset, polytope.charge
        self.weights, self.magnitude = self._problem.probabilities, self._problem.magnitude
        self.mean = self._problem.means[self._asset] - self._charge
        #: The cost of trading to the anchor.
        self.anchor_cost = float(self._problem.trading.cost(polytope.anchor))

    def at(self, point: Floats) -> Floats:
        """Return the excess in each scenario."""
        charge = self.anchor_cost + self._charge @ point + self._problem.threshold
        return self._problem.returns @ self._polytope.weights(point) - charge

    def shift(self, move: Floats) -> Floats:
        """Return the change in each scenario's excess when the point moves by `move`."""
        moved = self._polytope.weights(move) - self._polytope.anchor
        return self._problem.returns @ moved - self._charge @ move

    def gradient(self, by_row: Floats) -> Floats:
        """Return the gradient of by_row @ excess with respect to the point."""
        gross = (by_row @ self._problem.returns)[self._asset]
        return gross - self._charge * by_row.sum() if self._problem.trading.is_costly else gross

    def block(self, rows: Indices | slice, columns: Indices) -> Floats:
        """Return a new array of the excess that these pieces add in these scenarios."""
        chosen = rows if isinstance(rows, slice) else rows[:, np.newaxis]
        block = self._problem.returns[chosen, self._asset[columns]]
        if self._problem.trading.is_costly:
            block -= self._charge[columns]
        return block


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
