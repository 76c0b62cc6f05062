"""Volatility and tracking error: sd(R w - b) <= limit, for a benchmark b that may be zero.

In (y, k) that is the second-order cone ||F (y, -k)|| <= limit k, where F'F is the covariance of
the assets and the benchmark. F has a row for each asset, not for each scenario.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import Cap, LeastLevel
from omegaopt.formulations.markowitz import LEAST_VARIANCE
from omegaopt.measures.core.excess import SampleExcess


@dataclass(frozen=True)
class DeviationCap(Cap):
    """sd(returns - benchmark) <= limit."""

    benchmark: float | Floats

    def state(self, program: Program) -> list[Any]:
        p = program.probabilities
        table = np.column_stack([program.returns, np.broadcast_to(self.benchmark, len(p))])
        scales = np.sqrt(p / (1 - p @ p)) / self.limit
        factor: Any = np.linalg.qr((table - p @ table) * scales[:, np.newaxis], mode="r")
        spread = factor[:, :-1] @ program.held - factor[:, -1] * program.size
        return [cp.norm(spread) <= program.size]

    def level(self, market: Market, weights: Floats) -> float:
        relative = market.returns @ weights - self.benchmark
        return float(SampleExcess(relative, market.probabilities).deviation())

    def gradient(self, market: Market, weights: Floats) -> Floats:
        p, relative = market.probabilities, market.returns @ weights - self.benchmark
        covariances = (p * (relative - p @ relative)) @ market.returns / (1 - p @ p)
        return covariances / (self.level(market, weights) or 1.0)

    def as_goal(self) -> LeastLevel:
        return LeastLevel(LEAST_VARIANCE, self.benchmark, self.limit**2)
