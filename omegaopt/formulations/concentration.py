"""A floor n on the effective number of assets, 1 / sum(w^2).

That is ||w|| <= 1 / sqrt(n), and in (y, k) the second-order cone ||y|| <= k / sqrt(n).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from omegaopt.formulations.base.market import Market, Slope
from omegaopt.formulations.base.rule import ConeCap
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY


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
