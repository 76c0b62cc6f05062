"""Leverage and turnover: sum |w - c| <= limit, about zero or about the holdings.

In (y, k) that is sum |y - c k| <= limit k. It bends only where a weight crosses its centre, so
with each weight's range cut there it is one more row of a polytope.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.market import TOUCHING, Market, Slope, side_of
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import PiecewiseLinearCap
from omegaopt.numerics.modelling import cp
from omegaopt.support.arrays import Floats, Indices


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
