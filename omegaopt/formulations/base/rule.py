"""A constraint as the solvers see it, and the kinds that they have special methods for.

A kind that is neither linear nor integer is nonlinear. The fast engine takes it if it is a cone, a
sum of hinges, or has cuts; otherwise only cvxpy does. Every answer must pass its check.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.formulations.base.market import TOUCHING, Market, Slope
from omegaopt.formulations.base.program import Program
from omegaopt.numerics.functions import HingeSum
from omegaopt.numerics.modelling import cp
from omegaopt.support.arrays import Floats, Indices, all_of
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY

#: Entries beyond this, such as market values, cannot meet an absolute tolerance in floating point.
_LARGE_ENTRY = 1e4

#: A limit of zero is kept to within this many times rounding error.
DUST_FACTOR = 1e3


class LeastLevel(NamedTuple):
    """A rule as a goal: it holds where `goal`, about `threshold`, is at most `limit`."""

    goal: ConvexGoal
    threshold: float | Floats
    limit: float


@dataclass(frozen=True)
class Rule(ABC):
    """A set of allowed weights."""

    #: Whether other returns or probabilities could allow other weights.
    reads_returns: ClassVar[bool] = True
    #: Whether `state` holds for any size k, and not only for k = 1.
    is_scalable: ClassVar[bool] = True
    #: Whether it is nonlinear, but a kind of limit that the standard program has.
    is_standard: ClassVar[bool] = False
    #: Whether cvxpy too should go by `refine`, because the whole statement is so large.
    is_lazy: ClassVar[bool] = False

    @property
    def has_cuts(self) -> bool:
        """Whether `refine` gives linear rules, a few rounds of which pin this one down."""
        return self.is_lazy

    @abstractmethod
    def state(self, program: Program) -> list[Any]:
        """Return the rule as cvxpy constraints."""

    @abstractmethod
    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        """Check weights, independently of any solver. `tolerance` is for linear rules."""

    def cut(self, market: Market, weights: Floats) -> "Rows | None":
        """Return rows that all allowed weights keep, and that these forbidden ones break.

        A convex rule on the weights alone needs one, which shows a trade list how to round.
        """
        return None

    def refine(self, market: Market, weights: Floats) -> "list[Rule]":
        """Return rules that follow from this one and forbid these weights: its cuts, or itself."""
        return [self]

    def as_goal(self) -> LeastLevel | None:
        """Return the rule as something to minimise, which helps a search to satisfy it."""
        return None

    def fewest_assets(self, budget: float) -> float:
        """Return how many assets it plainly takes to invest this much and keep the rule."""
        return 0

    def reading(self, market: Market, weights: Floats) -> float:
        """Return the figure that the constraint limits, per period; NaN if there is no one such."""
        return np.nan

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope] | None:
        """Describe each part of the rule that binds at these weights; None if that is unknown."""
        return None


@dataclass(frozen=True)
class Rows(Rule):
    """lower <= matrix @ w <= upper."""

    matrix: Floats
    lower: Floats
    upper: Floats
    reads_returns: ClassVar[bool] = False

    @classmethod
    def single(cls, row: Floats, lower: float | None = None, upper: float | None = None) -> Self:
        """Make one row. None is no limit."""
        limits = np.array([-np.inf if lower is None else lower, np.inf if upper is None else upper])
        return cls(row[np.newaxis], limits[:1], limits[1:])

    def plus(self, other: "Rows") -> "Rows":
        """Put other rows below these."""
        return Rows(
            np.concatenate([self.matrix, other.matrix]),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
        )

    @cached_property
    def sizes(self) -> Floats:
        """Each row's largest entry, or 1 for a row of zeros."""
        sizes = np.abs(self.matrix).max(axis=1)
        return sizes + (sizes == 0)

    @cached_property
    def _leniency(self) -> Floats:
        return np.maximum(self.sizes / _LARGE_ENTRY, 1)

    def state(self, program: Program) -> list[Any]:
        if not len(self.matrix):
            return []
        levels = (self.matrix / self.sizes[:, np.newaxis]) @ program.positions
        return program.between(levels, self.lower / self.sizes, self.upper / self.sizes)

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        levels = self.matrix @ weights
        misses = np.maximum(self.lower - levels, levels - self.upper)
        return all_of(misses <= tolerance * self._leniency)

    def cut(self, market: Market, weights: Floats) -> "Rows":
        return self

    def reading(self, market: Market, weights: Floats) -> float:
        return float((self.matrix @ weights).item())

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        slopes = []
        for row, size, low, high in zip(
            self.matrix, self.sizes, self.lower, self.upper, strict=True
        ):
            if row @ weights >= high - TOUCHING * size:
                slopes.append(Slope(row, is_equality=low == high))
            elif row @ weights <= low + TOUCHING * size:
                slopes.append(Slope(-row, per_limit=-1.0))
        return slopes


@dataclass(frozen=True)
class Box(Rule):
    """lower <= w <= upper."""

    lower: Floats
    upper: Floats
    reads_returns: ClassVar[bool] = False

    def state(self, program: Program) -> list[Any]:
        return program.between(program.positions, self.lower, self.upper)

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        return all_of(np.maximum(self.lower - weights, weights - self.upper) <= tolerance)

    def cut(self, market: Market, weights: Floats) -> Rows:
        return Rows(np.eye(len(weights)), self.lower, self.upper)


@dataclass(frozen=True)
class Cap(Rule):
    """level(w) <= limit, for a convex level. Its tangent is the cut."""

    limit: float

    @abstractmethod
    def level(self, market: Market, weights: Floats) -> float:
        """Return what the rule limits."""

    @abstractmethod
    def gradient(self, market: Market, weights: Floats) -> Floats:
        """Return a subgradient of the level."""

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        return self.level(market, weights) <= self.limit + NONLINEAR_FEASIBILITY * abs(self.limit)

    def cut(self, market: Market, weights: Floats) -> Rows:
        gradient, room = self.gradient(market, weights), self.limit - self.level(market, weights)
        return Rows.single(gradient, upper=float(gradient @ weights) + room)

    def reading(self, market: Market, weights: Floats) -> float:
        return self.level(market, weights)

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        slope = self._slope(market, weights)
        size = max(abs(self.limit), float(np.abs(slope.gradient).max()))
        return [slope] * bool(self.level(market, weights) >= self.limit - TOUCHING * size)

    def _slope(self, market: Market, weights: Floats) -> Slope:
        return Slope(self.gradient(market, weights))


@dataclass(frozen=True)
class PiecewiseLinearCap(Cap):
    """A cap on a sum of piecewise linear functions, one of each weight: a row of the polytope."""

    @property
    def kinks(self) -> tuple[Floats, ...]:
        """The weights at which the level bends, besides those at which the cost does."""
        return ()

    @abstractmethod
    def slopes(self, market: Market, assets: Indices, weights: Floats) -> Floats:
        """Return the level's slope in each of these assets, just above each of these weights."""

    def enclose(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Close any open bounds that the rule makes needless, at a distance that never binds."""
        return lower, upper

    def gradient(self, market: Market, weights: Floats) -> Floats:
        return self.slopes(market, np.arange(len(weights)), weights)

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        return self.level(market, weights) - self.limit <= tolerance


@dataclass(frozen=True)
class ReturnFloor(PiecewiseLinearCap):
    """A floor on a weighted sum of the net returns, as a cap on its negative."""

    #: Each asset's own weighted sum, by default its mean, and the total of the weights.
    gains: Floats | None = None
    total: float = 1.0

    @classmethod
    def on_mean(cls, mean: float) -> Self:
        """Require a net mean of at least `mean`."""
        return cls(-mean)

    @classmethod
    def on_rows(cls, returns: Floats, by_scenario: Floats, floor: float) -> Self:
        """Require by_scenario @ Y >= floor. With costs, the weights must not sum below zero."""
        size = float(np.abs(by_scenario).sum()) or 1.0
        return cls(-floor / size, by_scenario @ returns / size, max(by_scenario.sum() / size, 0.0))

    def state(self, program: Program) -> list[Any]:
        gross = self._gains(program.market) / program.unit @ program.positions
        return [self.total * program.cost - gross <= self.limit / program.unit * program.size]

    def level(self, market: Market, weights: Floats) -> float:
        return float(self.total * market.trading.cost(weights) - self._gains(market) @ weights)

    def slopes(self, market: Market, assets: Indices, weights: Floats) -> Floats:
        return self.total * market.trading.slopes(assets, weights) - self._gains(market)[assets]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        return super().holds(market, weights, tolerance * min(market.magnitude or 1, 1))

    def reading(self, market: Market, weights: Floats) -> float:
        return -self.level(market, weights)

    def _slope(self, market: Market, weights: Floats) -> Slope:
        return Slope(-self._gains(market), shift=self.total, per_limit=-1.0)

    def _gains(self, market: Market) -> Floats:
        return market.means if self.gains is None else self.gains


@dataclass(frozen=True)
class IntegerRule(Rule):
    """A rule on which assets are held. A search branches on its two limits."""

    max_assets: float = np.inf
    min_position: float = 0.0
    reads_returns: ClassVar[bool] = False


@dataclass(frozen=True)
class ConeCap(Cap):
    """The length of factor @ (w, -1) is at most `limit`: a second-order cone."""

    is_standard: ClassVar[bool] = True

    @property
    @abstractmethod
    def factor(self) -> Floats:
        """A column for each asset, and one more."""

    def state(self, program: Program) -> list[Any]:
        factor, program.has_cones = self.factor / self.limit, True
        vector = factor[:, :-1] @ program.positions - factor[:, -1] * program.size
        return [cp.norm(vector) <= program.size]

    def gradient(self, market: Market, weights: Floats) -> Floats:
        vector = self.factor @ np.append(weights, -1)
        return vector @ self.factor[:, :-1] / (np.linalg.norm(vector) or 1.0)


@dataclass(frozen=True)
class HingeCap(Rule):
    """A sum of hinges is at most zero."""

    total: HingeSum

    is_standard: ClassVar[bool] = True

    def state(self, program: Program) -> list[Any]:
        return [program.hinges(self.total) <= 0]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        net = market.net(weights)
        by_scenario, constant = self.total.tangent(net)
        size = max(abs(self.total.constant), self.total.size(net) / 2)
        dust = DUST_FACTOR * by_scenario.sum() * market.noise(weights)
        return bool(constant - by_scenario @ net <= NONLINEAR_FEASIBILITY * size + dust)

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        net = market.net(weights)
        binds = self.total.value(net) >= -TOUCHING * self.total.size(net)
        return [Slope(total=self.total, per_limit=self._per_limit(net))] * bool(binds)

    def _per_limit(self, net: Floats) -> float:
        return 1.0
