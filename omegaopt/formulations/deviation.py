"""Volatility and tracking error: sd(R w - b) <= limit, for a benchmark b that may be zero.

In (y, k) that is the second-order cone ||F (y, -k)|| <= limit k, where F'F is the covariance of
the assets and the benchmark. F has a row for each asset, not for each scenario.
"""

from dataclasses import dataclass

from omegaopt.formulations.base.limits import ConeCap
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.rule import LeastLevel
from omegaopt.formulations.base.spread import spread_factor
from omegaopt.formulations.markowitz import LEAST_VARIANCE
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property


@dataclass(frozen=True)
class DeviationCap(ConeCap):
    """sd(returns - benchmark) <= limit. It keeps its rows, so a search factors them just once."""

    returns: Floats
    benchmark: float | Floats
    probabilities: Floats
    #: Whether these are the rows that the objective sees.
    shares_rows: bool = True

    @cached_property
    def factor(self) -> Floats:
        return spread_factor(self.returns, self.benchmark, self.probabilities)

    def level(self, market: Market, weights: Floats) -> float:
        relative = self.returns @ weights - self.benchmark
        return float(SampleExcess(relative, self.probabilities).deviation())

    def as_goal(self) -> LeastLevel | None:
        least = LeastLevel(LEAST_VARIANCE, self.benchmark, self.limit**2)
        return least if self.shares_rows else None
