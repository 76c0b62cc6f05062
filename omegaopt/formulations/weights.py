"""Rules on the weights alone: leverage, turnover, concentration and the number held.

Leverage and turnover are sum |w - c| <= limit, about zero or the holdings. That bends only where a
weight crosses its centre, so with each weight's range split there it is one row of a polytope.

A floor n on the effective number of assets is the second-order cone ||w|| <= 1 / sqrt(n).

For limits on which assets are held, each has a boolean for being long and one for being short.
Its weight is zero unless one of them is set.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.market import TOUCHING, Market, Slope, side_of
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import ConeCap, IntegerRule, PiecewiseLinearCap
from omegaopt.numerics.modelling import cp
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY


@dataclass(frozen=True)
class DistanceCap(PiecewiseLinearCap):
    """sum |w - centre| <= limit."""

    centre: Floats
    reads_returns: ClassVar[bool] = False

    @property
    def kinks(self) -> tuple[Floats, ...]:
        return (self.centre,)

    def state(self, program: Program) -> list[Any]:
        distance = cp.norm1(program.positions - self.centre * program.size)
        return [distance <= self.limit * program.size]

    def level(self, market: Market, weights: Floats) -> float:
        return float(np.abs(weights - self.centre).sum())

    def slopes(self, market: Market, assets: Indices, weights: Floats) -> Floats:
        return side_of(self.centre[assets], weights)

    def _slope(self, market: Market, weights: Floats) -> Slope:
        kinked = np.abs(weights - self.centre) <= TOUCHING
        return Slope(np.sign(weights - self.centre) * ~kinked, kinks=kinked.astype(float))

    def enclose(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        reach = self.limit + 1
        lower = np.where(np.isinf(lower), np.minimum(self.centre - reach, upper), lower)
        return lower, np.where(np.isinf(upper), np.maximum(self.centre + reach, lower), upper)


@dataclass(frozen=True)
class NormCap(ConeCap):
    """||w|| <= limit."""

    assets: int
    reads_returns: ClassVar[bool] = False

    @property
    def factor(self) -> Floats:
        return np.eye(self.assets, self.assets + 1)

    def level(self, market: Market, weights: Floats) -> float:
        return float(np.linalg.norm(weights))

    def fewest_assets(self, budget: float) -> float:
        return (budget / (self.limit * (1 + NONLINEAR_FEASIBILITY))) ** 2

    def reading(self, market: Market, weights: Floats) -> float:
        return 1 / float(weights @ weights) if weights.any() else np.inf

    def _slope(self, market: Market, weights: Floats) -> Slope:
        return Slope(self.gradient(market, weights), per_limit=-(self.limit**3) / 2)


@dataclass(frozen=True)
class Cardinality(IntegerRule):
    """At most `max_assets` weights are not zero, and none of those is under `min_position`."""

    def state(self, program: Program) -> list[Any]:
        long, short, floors, caps = program.selection
        return [
            program.positions <= cp.multiply(caps, long) - self.min_position * short,
            program.positions >= cp.multiply(floors, short) + self.min_position * long,
            cp.sum(long + short) <= min(self.max_assets, len(caps)),
        ]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        sizes = np.abs(weights[weights != 0])
        return len(sizes) <= self.max_assets and bool(
            (self.min_position - sizes <= tolerance).all()
        )

    def reading(self, market: Market, weights: Floats) -> float:
        sizes = np.abs(weights[weights != 0])
        return len(sizes) if np.isfinite(self.max_assets) else float(sizes.min(initial=np.inf))
