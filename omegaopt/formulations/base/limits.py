"""The two kinds of curved rule that the fast engine's interior point method takes whole."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.hinges import HingeSum
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import Cap, Rule
from omegaopt.formulations.base.slopes import TOUCHING, Slope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import CURVED_FEASIBILITY

#: A limit of zero is kept to within this many times rounding error.
DUST_FACTOR = 1e3


@dataclass(frozen=True)
class ConeCap(Cap):
    """The length of factor @ (w, -1) is at most `limit`: a second-order cone."""

    is_refinable: ClassVar[bool] = True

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
    is_refinable: ClassVar[bool] = True

    def state(self, program: Program) -> list[Any]:
        return [self.total.state(program) <= 0]

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        net = market.net(weights)
        by_scenario, constant = self.total.tangent(net)
        size = max(abs(self.total.constant), self.total.size(net) / 2)
        dust = DUST_FACTOR * by_scenario.sum() * market.noise(weights)
        return bool(constant - by_scenario @ net <= CURVED_FEASIBILITY * size + dust)

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        net = market.net(weights)
        binds = self.total.value(net) >= -TOUCHING * self.total.size(net)
        return [Slope(total=self.total, per_limit=self._per_limit(net))] * bool(binds)

    def _per_limit(self, net: Floats) -> float:
        return 1.0
