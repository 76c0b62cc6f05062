"""Markowitz's objectives: Sharpe ratio, least variance and mean-variance utility."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.data.panel import Panel
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import MeanVariance, MinVariance, Sharpe
from omegaopt.solvers.goals.base import ConvexGoal, Gauge, Goal, LeastRisk, Ratio, goal_for
from omegaopt.solvers.goals.risks import Volatility
from omegaopt.solvers.losses import Loss, VarianceLoss


@dataclass(frozen=True)
class SharpeGoal(Ratio):
    """The ratio of mean to volatility."""

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.sharpe(sample)


@dataclass(frozen=True)
class UtilityGoal(ConvexGoal):
    """Mean less `aversion` times half the variance."""

    aversion: float
    gauge: ClassVar[Gauge] = "size"
    prefers_riskless: ClassVar[bool] = False

    def value(self, sample: SampleExcess) -> Floats:
        return sample.mean() - self.aversion * self.risk.moment(sample) / 2

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        unbiased = self.aversion / (1 - probabilities @ probabilities)
        return VarianceLoss(probabilities, float(np.sqrt(unbiased)), reward=1.0)

    def expression(self, excess: Any, probabilities: Floats, unit: float) -> Any:
        variance = self.risk.expression(excess, probabilities)
        return self.aversion * unit * variance / 2 - probabilities @ excess

    def tangent(self, excess: Floats, loss: Loss, slope: Floats) -> tuple[Floats, float]:
        return -slope, float(-slope @ excess)


@goal_for.register
def _(objective: Sharpe, panel: Panel) -> Goal:
    return SharpeGoal(Volatility())


@goal_for.register
def _(objective: MinVariance, panel: Panel) -> Goal:
    return LeastRisk(Volatility())


@goal_for.register
def _(objective: MeanVariance, panel: Panel) -> Goal:
    return UtilityGoal(Volatility(), objective.risk_aversion)
