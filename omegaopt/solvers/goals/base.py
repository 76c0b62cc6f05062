"""What the engines need to know about an objective."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, ClassVar, Literal

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.data.panel import Panel
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.goals.risks import Risk
from omegaopt.solvers.losses import Loss

#: With y = k w, what stays fixed while the loss is minimised: the mean of y (a ratio), k itself
#: (no change of variables), or nothing (k is the risk aversion).
Gauge = Literal["mean", "size", "free"]


@dataclass(frozen=True)
class Goal(ABC):
    """An objective, as the solvers see it."""

    risk: Risk
    gauge: ClassVar[Gauge] = "mean"
    #: +1 if a higher value is better, -1 if a lower one is.
    sense: ClassVar[int] = 1
    #: Whether a portfolio without risk beats every portfolio with some.
    prefers_riskless: ClassVar[bool] = True

    @property
    def is_ratio(self) -> bool:
        """Whether the goal has regimes."""
        return self.gauge != "size"

    @abstractmethod
    def value(self, sample: SampleExcess) -> Floats:
        """Score portfolios through the measures core."""

    def rank(self, sample: SampleExcess) -> Floats:
        """Score portfolios so that higher is better and 0/0 comes last."""
        return np.fmax(self.sense * self.value(sample), -np.inf)

    def rank_limit(self, bound: float) -> float:
        """Convert a bound on the value into one on the rank."""
        return self.sense * bound

    def along_frontier(self) -> "Goal":
        """Return the goal that picks the frontier's point for each mean."""
        return LeastRisk(self.risk) if self.risk.order >= 1 else self

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the risk against which the frontier is drawn."""
        return self.risk.measure(sample)

    def surrogate(
        self, excess: Any, current: Floats, probabilities: Floats
    ) -> tuple[Any, list[Any]]:
        """State a concave function, and rules, under which any value above zero beats `current`.

        This is one step of Dinkelbach's iteration, for ratios of a mean to the risk.
        """
        sample = SampleExcess(current, probabilities)
        ratio = sample.mean() / self.risk.measure(sample)
        return probabilities @ excess - ratio * self.risk.norm(excess, probabilities), []


@dataclass(frozen=True)
class ConvexGoal(Goal):
    """A goal that comes down to minimising one convex loss."""

    @property
    def is_piecewise_linear(self) -> bool:
        """Whether the loss is the expected shortfall, which makes the goal a linear program."""
        return self.risk.order == 1 and self.gauge != "free"

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        """Return the loss, scaled to suit a portfolio with this excess."""
        return self.risk.loss(excess, probabilities)

    def expression(self, excess: Any, probabilities: Floats, unit: float) -> Any:
        """State what to minimise for cvxpy, given the excess in multiples of `unit`."""
        return self.risk.expression(excess, probabilities)

    @abstractmethod
    def tangent(self, excess: Floats, loss: Loss, slope: Floats) -> tuple[Floats, float]:
        """Return (q, offset): a portfolio with excess e gains at most q @ e - offset on this one.

        `slope` is a subgradient of `loss` at `excess`.
        """


@dataclass(frozen=True)
class HighestMean(Goal):
    """Maximise the mean, whatever the risk: the far end of every frontier."""

    gauge: ClassVar[Gauge] = "size"

    def value(self, sample: SampleExcess) -> Floats:
        return sample.mean()


@dataclass(frozen=True)
class Ratio(ConvexGoal):
    """Maximise mean excess over risk."""

    #: The value of a portfolio whose mean is the threshold.
    par: ClassVar[float] = 0.0

    def tangent(self, excess: Floats, loss: Loss, slope: Floats) -> tuple[Floats, float]:
        probabilities = loss.probabilities
        risk = self.risk.measure(SampleExcess(excess, probabilities))
        log_risk_slope = slope / (self.risk.order * loss.total(excess))
        return (probabilities - probabilities @ excess * log_risk_slope) / risk, 0.0


@dataclass(frozen=True)
class LeastRisk(ConvexGoal):
    """Minimise risk^order: a partial moment or the variance."""

    gauge: ClassVar[Gauge] = "size"
    sense: ClassVar[int] = -1

    def value(self, sample: SampleExcess) -> Floats:
        return self.risk.moment(sample)

    def tangent(self, excess: Floats, loss: Loss, slope: Floats) -> tuple[Floats, float]:
        moment = float(self.value(SampleExcess(excess, loss.probabilities)))
        return -slope * moment / loss.total(excess), -self.risk.order * moment


@singledispatch
def goal_for(objective: object, panel: Panel) -> Goal:
    """Pose an objective. Each solver module registers its own."""
    remedy = "add () to make one" if isinstance(objective, type) else "pass one such as Omega(0.0)"
    raise InputError(f"{objective!r} is not an objective; {remedy}.")
