"""The one description of a problem that every engine reads, and the answer they give."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.custom import CustomRule
from omegaopt.solvers.tolerances import CURVED_FEASIBILITY, FEASIBILITY

Regime = Literal["normal", "no_downside", "below_threshold"]


class NoPortfolioError(Exception):
    """The rules cannot all hold. `optimize` turns this into an explained `InfeasibleError`."""


class TimeIsUpError(SolverError):
    """A solve within a search was cut off by the search's deadline."""


@dataclass(frozen=True)
class Distance:
    """The rule sum(|w - centre|) <= limit: leverage about zero, turnover about the holdings."""

    centre: Floats
    limit: float


@dataclass(frozen=True)
class Deviation:
    """The rule sd(returns - benchmark) <= limit: volatility, or tracking error."""

    benchmark: float | Floats
    limit: float


@dataclass(frozen=True)
class Rules:
    """Constraints as arrays: bounds on w, limits on `rows` @ w, and the rest by kind."""

    lower: Floats
    upper: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats
    distances: tuple[Distance, ...] = ()
    min_mean: float = -np.inf
    deviations: tuple[Deviation, ...] = ()
    custom: tuple[CustomRule, ...] = ()
    max_assets: float = np.inf
    min_position: float = 0.0

    @property
    def is_linear(self) -> bool:
        """Whether the rules, the integer ones aside, describe a polytope."""
        return not (self.deviations or self.custom)

    @property
    def is_integer(self) -> bool:
        """Whether the rules depend on which assets are held."""
        return self.max_assets < len(self.lower) or self.min_position > 0

    @property
    def budget(self) -> float | None:
        """The sum of the weights, if the rules fix it."""
        fixed = self.row_lower[(self.rows == 1).all(axis=1) & (self.row_lower == self.row_upper)]
        return float(fixed[0]) if len(fixed) else None

    def with_row(self, row: Floats, lower: float, upper: float) -> Self:
        """Add the rule lower <= row @ w <= upper."""
        return replace(
            self,
            rows=np.vstack([self.rows, row]),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )


@dataclass(frozen=True)
class Trading:
    """What it costs, per period, to move away from the holdings."""

    holdings: Floats
    rates: Floats
    #: Holdings outside the universe are sold whatever the weights are.
    forced_turnover: float = 0.0
    forced_cost: float = 0.0

    def cost(self, weights: Floats) -> Floats:
        """Return the cost of one portfolio, or of each row of several."""
        return np.abs(weights - self.holdings) @ self.rates + self.forced_cost


@dataclass(frozen=True)
class Problem:
    """Scenarios, rules and costs. Every probability is above zero."""

    returns: Floats
    threshold: float | Floats
    probabilities: Floats
    means: Floats
    #: The largest absolute return, which sets the size of rounding errors.
    magnitude: float
    rules: Rules
    trading: Trading

    def excess(self, weights: Floats) -> Floats:
        """Net returns over the threshold: T values, or a row of them for each row of weights."""
        charge = self.trading.cost(weights)[..., np.newaxis] + self.threshold
        return weights @ self.returns.T - charge

    def sample(self, weights: Floats) -> SampleExcess:
        """Hand one portfolio, or each row of several, to the measures core."""
        return SampleExcess(self.excess(weights).T, self.probabilities)

    def net_mean(self, weights: Floats) -> float:
        """Return the mean return after costs."""
        return float(self.means @ weights - self.trading.cost(weights))

    def noise(self, weights: Floats) -> float:
        """Return the size below which this portfolio's excess is rounding error."""
        return 1e-14 * self.magnitude * max(1.0, float(np.abs(weights).sum()))

    def beats_threshold(self, weights: Floats) -> bool:
        """Tell whether the mean excess is above zero by more than rounding."""
        return bool(self.probabilities @ self.excess(weights) > self.noise(weights))

    def with_mean_floor(self, mean: float) -> Self:
        """Add the rule that the net mean is at least `mean`."""
        return self.with_rules(min_mean=max(mean, self.rules.min_mean))

    def with_rules(self, **changes: Any) -> Self:
        """Change some of the rules."""
        return replace(self, rules=replace(self.rules, **changes))

    def allows(self, weights: Floats, tolerance: float = FEASIBILITY) -> bool:
        """Check the weights against every rule, independently of any solver."""
        rules = self.rules
        levels = rules.rows @ weights
        # A row in billions, such as market values, cannot be met to 1e-9 in floating point.
        units = np.maximum(np.abs(rules.rows).max(axis=1) / 1e4, 1)
        misses = np.maximum(rules.row_lower - levels, levels - rules.row_upper) / units
        breaches = [
            (rules.lower - weights).max(),
            (weights - rules.upper).max(),
            misses.max(initial=0),
            (rules.min_mean - self.net_mean(weights)) / min(self.magnitude or 1, 1),
            *(np.abs(weights - rule.centre).sum() - rule.limit for rule in rules.distances),
            np.count_nonzero(weights) - rules.max_assets,
            rules.min_position - np.abs(weights[weights != 0]).min(initial=np.inf),
        ]
        return (
            all(breach <= tolerance for breach in breaches)
            and all(self._keeps(rule, weights) for rule in rules.deviations)
            and all(rule.holds(weights) for rule in rules.custom)
        )

    def _keeps(self, rule: Deviation, weights: Floats) -> bool:
        relative = SampleExcess(self.returns @ weights - rule.benchmark, self.probabilities)
        return bool(relative.deviation() <= rule.limit * (1 + CURVED_FEASIBILITY))


@dataclass(frozen=True)
class Solution:
    """Weights, with a proved limit on the value of any others."""

    weights: Floats
    bound: float
    regime: Regime = "normal"
    proved: bool = True
    engine: str = "fast"
