"""The scenarios and the cost of trading: all that a portfolio's excess return depends on."""

from dataclasses import dataclass

import numpy as np

from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats, Indices, any_of
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import ROUNDING


def side_of(centre: Floats, weights: Floats) -> Floats:
    """Return the slope of |w - centre| just above these weights."""
    return np.where(weights >= centre - ROUNDING / 10, 1.0, -1.0)


@dataclass(frozen=True)
class Trading:
    """What it costs, per period, to move away from the holdings."""

    holdings: Floats
    rates: Floats
    #: Holdings outside the universe are sold whatever the weights are.
    forced_turnover: float = 0.0
    forced_cost: float = 0.0

    @cached_property
    def is_costly(self) -> bool:
        """Whether the cost depends on the weights."""
        return any_of(self.rates)

    def cost(self, weights: Floats) -> Floats:
        """Return the cost of one portfolio, or of each row of several."""
        return np.abs(weights - self.holdings) @ self.rates + self.forced_cost

    def slopes(self, assets: Indices, weights: Floats) -> Floats:
        """Return the cost's slope in each of these assets, just above each of these weights."""
        return self.rates[assets] * side_of(self.holdings[assets], weights)


@dataclass(frozen=True)
class Market:
    """Scenarios and costs. Every probability is above zero."""

    returns: Floats
    threshold: float | Floats
    probabilities: Floats
    means: Floats
    #: The largest absolute return, which sets the size of rounding errors.
    magnitude: float
    trading: Trading

    def excess(self, weights: Floats) -> Floats:
        """Net returns over the threshold: T values, or a row of them for each row of weights."""
        charge = self.trading.cost(weights)[..., np.newaxis] + self.threshold
        return weights @ self.returns.T - charge

    def net(self, weights: Floats) -> Floats:
        """Return one portfolio's return in each scenario, after costs."""
        return self.returns @ weights - self.trading.cost(weights)

    def sample(self, weights: Floats) -> SampleExcess:
        """Hand one portfolio, or each row of several, to the measures core."""
        return SampleExcess(self.excess(weights).T, self.probabilities, self.threshold)

    def net_mean(self, weights: Floats) -> float:
        """Return the mean return after costs."""
        return float(self.means @ weights - self.trading.cost(weights))

    def noise(self, weights: Floats) -> float:
        """Return the size below which this portfolio's excess is rounding error."""
        return ROUNDING * self.magnitude * max(1.0, float(np.abs(weights).sum()))

    def beats_threshold(self, weights: Floats) -> bool:
        """Tell whether the mean excess is above zero by more than rounding."""
        return bool(self.probabilities @ self.excess(weights) > self.noise(weights))
