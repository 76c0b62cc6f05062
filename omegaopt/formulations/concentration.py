"""A floor n on the effective number of assets, 1 / sum(w^2).

That is ||w|| <= 1 / sqrt(n), and in (y, k) the second-order cone ||y|| <= k / sqrt(n).
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import Cap


@dataclass(frozen=True)
class NormCap(Cap):
    """||w|| <= limit."""

    reads_returns: ClassVar[bool] = False

    def state(self, program: Program) -> list[Any]:
        return [cp.norm(program.held / self.limit) <= program.size]

    def level(self, market: Market, weights: Floats) -> float:
        return float(np.linalg.norm(weights))

    def gradient(self, market: Market, weights: Floats) -> Floats:
        return weights / (self.level(market, weights) or 1.0)
