"""The scenarios and the cost of trading, and the subgradients of a function of them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.functions import HingeSum
from omegaopt.support.arrays import Floats, Indices, any_of
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import ROUNDING

#: A limit binds, and a return is on a hinge, when it is within this share of a typical size.
TOUCHING = 1e-6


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
    sold: tuple[Hashable, ...] = ()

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


class PortfolioExcess(SampleExcess):
    """The excess returns of one portfolio or several, with their weights."""

    weights: Floats

    def held_as(self, weights: Floats) -> Self:
        """Record the weights: one row of them for each series."""
        self.weights = weights
        return self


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

    def sample(self, weights: Floats) -> PortfolioExcess:
        """Hand one portfolio, or each row of several, to the measures core."""
        excess = self.excess(weights).T
        return PortfolioExcess(excess, self.probabilities, self.threshold).held_as(weights)

    def net_mean(self, weights: Floats) -> float:
        """Return the mean return after costs."""
        return float(self.means @ weights - self.trading.cost(weights))

    def noise(self, weights: Floats) -> float:
        """Return the size below which this portfolio's excess is rounding error."""
        return ROUNDING * self.magnitude * max(1.0, float(np.abs(weights).sum()))

    def beats_threshold(self, weights: Floats) -> bool:
        """Tell whether the mean excess is above zero by more than rounding."""
        return bool(self.probabilities @ self.excess(weights) > self.noise(weights))


class Slope(NamedTuple):
    """The subgradients of one convex function: a rule's excess over its limit, or a goal's loss."""

    #: The gradient in the weights, before costs, and how far each entry can be off at a kink.
    gradient: Floats | float = 0.0
    kinks: Floats | float = 0.0
    #: How much that part falls when every net return rises by one.
    shift: float = 0.0
    #: The part that goes by the net returns.
    total: HingeSum | None = None
    #: How much the function falls when the limit, as its constraint states it, rises by one.
    per_limit: float = 1.0
    #: Whether it is held at zero from both sides.
    is_equality: bool = False


def active_subgradients(subgradients: Iterable[Floats], excess: Floats) -> list[Floats]:
    """Pick the subgradients of a risk, taken at other excesses, that are highest at this one."""
    levels = [(float(one @ excess), one) for one in subgradients]
    highest = max((level for level, _ in levels), default=0.0)
    return [one for level, one in levels if level >= highest - TOUCHING * abs(highest)]
