"""An objective as the solvers see it. Its class says which method can solve it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from omegaopt.formulations.base.hinges import Hinge, HingeSum
from omegaopt.formulations.base.losses import Loss
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.program import FIXED_MEAN, FIXED_SIZE, Normalization, Program
from omegaopt.formulations.base.risk import Floor, Risk
from omegaopt.formulations.base.slopes import TOUCHING, Slope
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import RUNAWAY

Regime: TypeAlias = Literal["normal", "no_downside", "below_threshold"]


class Tangent(NamedTuple):
    """A portfolio with excess e gains at most direction @ e - offset in value."""

    direction: Floats
    offset: float
    #: The value gained for each unit by which the loss falls.
    per_loss: float


@dataclass(frozen=True)
class Goal(ABC):
    """A score for portfolios."""

    #: +1 if a higher value is better, -1 if a lower one is.
    sense: ClassVar[int] = 1
    #: Whether the value is the same for every multiple of the excess, and so has regimes.
    is_ratio: ClassVar[bool] = False

    @property
    def suits_fast_engine(self) -> bool:
        """Whether the fast engine can solve it."""
        return False

    @property
    def is_linear_fractional(self) -> bool:
        """Whether it is a ratio that linear programs solve."""
        return False

    @abstractmethod
    def value(self, sample: SampleExcess) -> Floats:
        """Score portfolios through the measures core."""

    def rank(self, sample: SampleExcess) -> Floats:
        """Score portfolios so that higher is better and 0/0 comes last."""
        return np.fmax(self.sense * self.value(sample), -np.inf)

    def rank_limit(self, bound: float) -> float:
        """Convert a bound on the value into one on the rank."""
        return self.sense * bound

    def beats_threshold(self, market: Market, weights: Floats) -> bool:
        """Tell whether the mean, as this goal counts it, is above the threshold."""
        return market.beats_threshold(weights)

    def tie_break(self, sample: SampleExcess, regime: Regime) -> float:
        """Score a portfolio against others of the same rank."""
        return float(-sample.mean() if regime == "below_threshold" else sample.mean())

    def relatives(self) -> list["ConvexGoal"]:
        """Return goals whose optima are good starts for a search. The first has its regimes."""
        return []

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope] | None:
        """Describe minus `sense` x the value near an optimum, as the largest of some functions.

        None says that it is not convex, so that nothing local settles its optimum.
        """
        return None


@dataclass(frozen=True)
class HighestMean(Goal):
    """Maximise the mean, whatever the risk: the far end of every frontier."""

    @property
    def suits_fast_engine(self) -> bool:
        return True

    def value(self, sample: SampleExcess) -> Floats:
        return sample.mean()

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        return [Slope(-market.means, shift=1.0)]


HIGHEST_MEAN = HighestMean()


@dataclass(frozen=True)
class RiskGoal(Goal):
    """A goal that weighs a risk."""

    risk: Risk
    #: The value of a ratio at a mean equal to the threshold.
    par: ClassVar[float] = 0.0
    #: Whether portfolios of different means can have the same best value.
    can_tie: ClassVar[bool] = True
    #: Whether, with no losses, the value still depends on how often the excess touches zero.
    needs_clearance: ClassVar[bool] = False

    @property
    def riskless(self) -> Floor | None:
        """The excesses that beat every excess with some risk, if there are such."""
        return self.risk.zero

    def along_frontier(self) -> "RiskGoal":
        """Return the goal that picks the frontier's point for each mean."""
        return LeastRisk(self.risk) if self.risk.is_convex else self

    def safest(self) -> "RiskGoal":
        """Return the convex goal to fall back on when no mean beats the threshold."""
        return LeastRisk(self.risk)

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the risk against which the frontier is drawn."""
        return self.risk.measure(sample)

    def surrogate(self, program: Program, current: Floats) -> tuple[Any, list[Any]]:
        """State a concave function, and rules, under which any value above zero beats `current`.

        This is one step of Dinkelbach's iteration, for ratios of a mean to the risk.
        """
        sample = SampleExcess(current, program.probabilities)
        ratio = sample.mean() / self.risk.measure(sample)
        return program.mean - ratio * self.risk.state(program), []

    def no_worse(self, program: Program, best: Floats, multiple: Any) -> list[Any]:
        """State that the value is at least that of the excess `multiple` x `best`."""
        # Needless trading could pose as a larger loss of the same shape, without limit.
        return [program.excess == multiple * best, multiple <= RUNAWAY]


@dataclass(frozen=True)
class ConvexGoal(RiskGoal):
    """A goal that one convex program solves, if it is a ratio then above the threshold."""

    normalization: ClassVar[Normalization] = FIXED_SIZE
    #: Whether its `hinge` has a mass, and so an edge that is to be chosen too.
    has_edge: ClassVar[bool] = False

    @property
    def suits_fast_engine(self) -> bool:
        return self.risk.has_loss

    @property
    def is_piecewise_linear(self) -> bool:
        """Whether the loss is the hinge, which makes the program linear."""
        return self.risk.is_piecewise_linear

    @abstractmethod
    def state(self, program: Program, mean: float) -> Any:
        """Return the cvxpy problem. A ratio may hold the mean excess at `mean`."""

    @abstractmethod
    def tangent(self, sample: SampleExcess, loss: Loss, slope: Floats) -> Tangent:
        """Limit what any portfolio can gain on this one. `slope` is a subgradient of `loss`."""

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        """Return what the fast engine minimises, scaled to suit a portfolio with this excess."""
        return self.risk.loss(excess, probabilities)

    def hinge(self, market: Market) -> Hinge:
        """Return what a piecewise linear goal minimises."""
        return Hinge(market.probabilities, market.threshold)

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        excess = market.excess(weights)
        loss = self.loss(excess, market.probabilities)
        sample = SampleExcess(excess, market.probabilities)
        if not self.is_piecewise_linear:
            gains = self.tangent(sample, loss, loss.derivatives(excess)[0]).direction
            return [Slope(total=HingeSum((), gains))]
        linear = self.tangent(sample, loss, np.zeros(len(excess)))
        hinge = self.hinge(market).times(linear.per_loss * loss.scale)
        return [Slope(total=HingeSum((hinge,), linear.direction))]

    def aversion(self, excess: Floats, probabilities: Floats) -> float | None:
        """Return the size k that is best for this excess, if the goal leaves k free."""
        return None

    def approximation(self, sample: SampleExcess) -> "ConvexGoal | None":
        """Return a goal with the same optimum, where a conic solver would lose this one's."""
        return None

    def nears_riskless(self, excess: Floats, loss: Loss, tiny: float) -> bool:
        """Tell whether a descent that ended at this excess may have been chasing zero risk."""
        return self.riskless is not None and self.riskless.miss(excess) <= tiny

    def bound_below_threshold(self, mean_over_risk: float) -> float:
        """Convert a limit, of zero or less, on mean / risk into one on the value."""
        return self.par + mean_over_risk

    def no_worse(self, program: Program, best: Floats, multiple: Any) -> list[Any]:
        mean = program.probabilities @ best
        return [program.mean >= multiple * mean, self.risk.no_higher(program, best, multiple)]


@dataclass(frozen=True)
class Ratio(ConvexGoal):
    """Maximise `par` + mean excess / risk."""

    is_ratio: ClassVar[bool] = True
    normalization: ClassVar[Normalization] = FIXED_MEAN

    @property
    def is_linear_fractional(self) -> bool:
        return self.is_piecewise_linear

    def tangent(self, sample: SampleExcess, loss: Loss, slope: Floats) -> Tangent:
        probabilities, excess, risk = loss.probabilities, sample.values, self.risk.measure(sample)
        per_loss = float(probabilities @ excess / (risk * self.risk.degree * loss.total(excess)))
        return Tangent(probabilities / risk - per_loss * slope, 0.0, per_loss)


@dataclass(frozen=True)
class LeastRisk(ConvexGoal):
    """Minimise a risk."""

    sense: ClassVar[int] = -1

    def value(self, sample: SampleExcess) -> Floats:
        return self.risk.value(sample)

    def state(self, program: Program, mean: float) -> Any:
        return program.minimize(self.risk.minimand(program))

    def tangent(self, sample: SampleExcess, loss: Loss, slope: Floats) -> Tangent:
        value = float(self.value(sample))
        per_loss = value / (loss.total(sample.values) or np.inf)
        return Tangent(-per_loss * slope, -self.risk.degree * value, per_loss)


@dataclass(frozen=True)
class QuasiconcaveGoal(RiskGoal):
    """A ratio that Dinkelbach's iteration solves from any portfolio with a margin above zero."""

    is_ratio: ClassVar[bool] = True

    @property
    def suits_fast_engine(self) -> bool:
        return True

    def beats_threshold(self, market: Market, weights: Floats) -> bool:
        if not market.beats_threshold(weights):
            return False
        return not self.value(market.sample(weights)) <= self.par

    @abstractmethod
    def margin(self, sample: SampleExcess) -> Floats:
        """Return a concave function that is above zero where the value is above `par`."""

    @abstractmethod
    def state_margin(self, excess: Any) -> Any:
        """State the `margin` for cvxpy."""

    @abstractmethod
    def deficits(self, market: Market, weights: Floats) -> list[HingeSum]:
        """Return sums that are all below zero just where these weights are beaten.

        Near the weights, a fall in the largest is the same rise in the value.
        """

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        net, deficits = market.net(weights), self.deficits(market, weights)
        return [Slope(total=one) for one in deficits if one.value(net) >= -TOUCHING * one.size(net)]

    @abstractmethod
    def can_stall(self, market: Market) -> bool:
        """Tell whether a better portfolio could tie in the `surrogate`, and so go unseen."""

    @abstractmethod
    def state_beyond(self, excess: Any, level: float) -> tuple[Any, list[Any]]:
        """State rules for a value of at least `level`, and a gain that is zero only for 0/0."""

    @abstractmethod
    def majorant(self, excess: Floats) -> tuple[ConvexGoal, Floats]:
        """Return a goal, and probabilities, that never score lower and that match at `excess`.

        It may fail to where the goal `can_stall`.
        """


@dataclass(frozen=True)
class NonconvexGoal(RiskGoal):
    """A ratio with several local optima."""

    is_ratio: ClassVar[bool] = True

    @abstractmethod
    def bound(self, bounds: Sequence[float], probabilities: Floats) -> float:
        """Derive a bound on the value from one on each of the `relatives`, of which it has some."""
