"""An objective as the solvers see it. Its class says which method can solve it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.market import TOUCHING, Market, Slope, active_subgradients
from omegaopt.formulations.base.program import Program
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.measures.core.formulas import quotient
from omegaopt.numerics.functions import HingeSum, Loss, Sublinear
from omegaopt.numerics.program import FIXED_MEAN, FIXED_SIZE, Normalization
from omegaopt.risks.base import Floor, Risk, Structure
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import DUST, RUNAWAY

Regime: TypeAlias = Literal["normal", "no_downside", "below_threshold"]


@dataclass(frozen=True)
class Goal(ABC):
    """A score for portfolios."""

    #: +1 if a higher value is better, -1 if a lower one is.
    sense: ClassVar[int] = 1
    #: Whether the value is the same for every multiple of the excess, and so has regimes.
    is_ratio: ClassVar[bool] = False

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

    def warm_start_goals(self) -> list["ConvexGoal"]:
        """Return goals whose optima start a search. The first has the same regimes."""
        return []

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope] | None:
        """Describe minus `sense` x the value near an optimum, as the largest of some functions.

        None says that it is not convex, so that nothing local settles its optimum.
        """
        return None


@dataclass(frozen=True)
class HighestMean(Goal):
    """Maximise the mean, whatever the risk: the far end of every frontier."""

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
    #: Whether the value depends on `risk`. If not, that only serves a frontier or the regimes.
    weighs_risk: ClassVar[bool] = True

    @property
    def riskless(self) -> Floor | None:
        """The excesses that beat every excess with some risk, if there are such."""
        return self.risk._zero

    def along_frontier(self) -> "RiskGoal":
        """Return the goal that picks the frontier's point for each mean."""
        return LeastRisk(self.risk)

    def safest(self) -> "RiskGoal":
        """Return the convex goal to fall back on when no mean beats the threshold."""
        return LeastRisk(self.risk)

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the risk against which the frontier is drawn."""
        return self.risk._score(sample)

    def surrogate(self, program: Program, current: Floats) -> tuple[Any, list[Any]]:
        """State a concave function, and rules, under which any value above zero beats `current`.

        This is one step of Dinkelbach's iteration, for a ratio of the mean to the risk.
        """
        sample = SampleExcess(current, program.probabilities)
        risk, own = program.risk(self.risk)
        return program.mean - sample.mean() / self.risk._score(sample) * risk, own

    def no_worse(self, program: Program, best: Floats, multiple: Any) -> list[Any]:
        """State that the value is at least that of the excess `multiple` x `best`."""
        # Needless trading could pose as a larger loss of the same shape, without limit.
        return [program.excess == multiple * best, multiple <= RUNAWAY]


@dataclass(frozen=True)
class ConvexGoal(RiskGoal):
    """A goal that one convex program solves, if it is a ratio then above the threshold."""

    normalization: ClassVar[Normalization] = FIXED_SIZE

    @abstractmethod
    def state(self, program: Program, mean: float) -> Any:
        """Return the cvxpy problem. A ratio may hold the mean excess at `mean`."""

    @abstractmethod
    def per_loss(self, sample: SampleExcess, loss: Loss | None) -> float:
        """Return the value gained for each unit by which the `structure` falls.

        A smooth structure is given as `loss`, at the scale that the method ended on.
        """

    def gradient(self, sample: SampleExcess) -> Floats:
        """Return a supergradient, by scenario, of `sense` x the value. This is for a `Loss`."""
        structure = self.structure(sample.probabilities)
        assert isinstance(structure, Loss)
        loss = structure.rescaled(sample.values)
        return -self.per_loss(sample, loss) * loss.derivatives(sample.values)[0]

    def structure(self, probabilities: Floats) -> Structure:
        """Return what the fast engine minimises, as a function of the excess."""
        own = self.risk._structure(probabilities)
        return replace(own, known=self._subgradients) if isinstance(own, Sublinear) else own

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        return [Slope(total=HingeSum((), self.gradient(market.sample(weights))))]

    def aversion(self, excess: Floats, probabilities: Floats) -> float | None:
        """Return the size k that is best for this excess, if the goal leaves k free."""
        return None

    def approximation(self, sample: SampleExcess) -> "ConvexGoal | None":
        """Return a goal with the same optimum, where a conic solver would lose this one's."""
        return None

    def nears_riskless(self, excess: Floats, loss: Loss | None, tiny: float) -> bool:
        """Tell whether a method that ended at this excess may have been converging to zero risk."""
        return self.riskless is not None and self.riskless.miss(excess) <= tiny

    def no_worse(self, program: Program, best: Floats, multiple: Any) -> list[Any]:
        mean = program.probabilities @ best
        return [program.mean >= multiple * mean, *program.no_riskier(self.risk, best, multiple)]

    @cached_property
    def _subgradients(self) -> list[Floats]:
        """The cuts that proved the last optimum, with which the next solve of this goal starts."""
        return []


@dataclass(frozen=True)
class MeanRiskGoal(ConvexGoal):
    """A function of the mean and the risk."""

    @abstractmethod
    def partials(self, mean: float, risk: float) -> tuple[float, float]:
        """Return the value gained for each unit of mean, and lost for each unit of risk."""

    def gradient(self, sample: SampleExcess) -> Floats:
        (per_mean, per_risk), probabilities = self._partials(sample), sample.probabilities
        return per_mean * probabilities - per_risk * self.risk._slopes(sample.values, probabilities)

    def per_loss(self, sample: SampleExcess, loss: Loss | None) -> float:
        risk = float(self.risk._score(sample))
        per_loss = risk / (loss.degree * loss.total(sample.values) or np.inf) if loss else 1
        return self._partials(sample)[1] * per_loss

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        sample, structure = market.sample(weights), self.structure(market.probabilities)
        per_mean, per_risk = self._partials(sample)
        gains = per_mean * market.probabilities
        if isinstance(structure, HingeSum):
            hinges = structure.shifted(-market.threshold).hinges
            return [Slope(total=HingeSum(tuple(one.times(per_risk) for one in hinges), gains))]
        if active := active_subgradients(self._subgradients, sample.values):
            return [Slope(total=HingeSum((), gains - per_risk * one)) for one in active]
        return super().slopes_at(market, weights)

    def subgradient_from(self, sample: SampleExcess, gradient: Floats) -> Floats:
        """Return the subgradient of the risk that gives this `gradient` of the goal."""
        per_mean, per_risk = self._partials(sample)
        if not per_risk:
            raise SolverError("The goal does not change with the risk here.")
        return (per_mean * sample.probabilities - gradient) / per_risk

    def _partials(self, sample: SampleExcess) -> tuple[float, float]:
        return self.partials(float(sample.mean()), float(self.risk._score(sample)))


@dataclass(frozen=True)
class RiskRatio(MeanRiskGoal):
    """Maximise `par` + mean excess / risk: hold the mean fixed, and minimise the risk."""

    is_ratio: ClassVar[bool] = True
    normalization: ClassVar[Normalization] = FIXED_MEAN

    def value(self, sample: SampleExcess) -> Floats:
        risk = self.risk._score(sample)
        if self.riskless is None:  # Such a risk can be below zero, or above it only by rounding.
            risk = np.where(risk > DUST * np.abs(sample.values).max(axis=0), risk, 0.0)
        return self.par + quotient(sample.mean(), risk)

    def state(self, program: Program, mean: float) -> Any:
        return program.least(self.risk, subject_to=[program.mean / mean == 1])

    def partials(self, mean: float, risk: float) -> tuple[float, float]:
        return 1 / risk, mean / risk**2


@dataclass(frozen=True)
class LeastRisk(MeanRiskGoal):
    """Minimise a risk. The value is a `power` of it, such as the variance."""

    power: float = 1

    sense: ClassVar[int] = -1

    def value(self, sample: SampleExcess) -> Floats:
        return self.risk._score(sample) ** self.power

    def state(self, program: Program, mean: float) -> Any:
        return program.least(self.risk)

    def partials(self, mean: float, risk: float) -> tuple[float, float]:
        return 0.0, self.power * risk ** (self.power - 1)


@dataclass(frozen=True)
class GrowthGoal(ConvexGoal):
    """A goal that is defined only for portfolios that keep some wealth in every scenario."""

    can_tie: ClassVar[bool] = False
    weighs_risk: ClassVar[bool] = False

    @property
    def riskless(self) -> None:
        return None


@dataclass(frozen=True)
class ProfileGoal(RiskGoal):
    """The highest, over a risk aversion k >= 0, of k x a `GrowthGoal`. It is concave in k."""

    is_ratio: ClassVar[bool] = True

    @abstractmethod
    def at(self, aversion: float) -> GrowthGoal:
        """Return the goal for one risk aversion."""

    @abstractmethod
    def best_aversion(self, sample: SampleExcess) -> float:
        """Return the risk aversion at which one portfolio scores highest."""

    @abstractmethod
    def per_aversion(self, sample: SampleExcess, aversion: float) -> float:
        """Return the derivative in k of k x the goal `at` k, for one portfolio."""

    def beats_threshold(self, market: Market, weights: Floats) -> bool:
        return bool(self.at(0).value(market.sample(weights)) > market.noise(weights))


@dataclass(frozen=True)
class QuasiconcaveGoal(RiskGoal):
    """A ratio that Dinkelbach's iteration solves from any portfolio with a margin above zero."""

    is_ratio: ClassVar[bool] = True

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
        """Derive a bound on the value from one on each of the `warm_start_goals`."""
