"""Markowitz's objectives as quadratic programs.

The variance is a sum of squares, Var(X) = sum of p (X - E[X])^2 / (1 - p @ p). With equal
probabilities that divides by T - 1. A factor of the covariance matrix states it with a term for
each asset. Three of the objectives are convex as they stand:

    highest mean     maximise E[X]
    least variance   minimise Var(X)
    mean-variance    minimise a Var(X) / 2 - E[X],  for a risk aversion a

The ratio. Sharpe(w) = E[X] / sd(X).

The Charnes-Cooper step. Both terms grow in step with X, so as for `omega` take y = k w, and choose
k to hold the numerator at any m > 0:

    minimise    Var(R y - t k)
    subject to  p @ (R y - t k) = m
                A y <= b k,  k >= 0

Its answer gives w = y / k, and Sharpe is m over the root of the minimum.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.goal import (
    HighestMean,
    LeastRisk,
    MeanRiskGoal,
    RiskGoal,
    RiskRatio,
)
from omegaopt.formulations.base.program import Program
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.functions import Loss, VarianceLoss
from omegaopt.numerics.modelling import cp
from omegaopt.risks.moments import Volatility
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Utility(MeanRiskGoal):
    """The mean, less `risk_aversion` times half the variance."""

    risk_aversion: float

    can_tie: ClassVar[bool] = False

    @property
    def riskless(self) -> None:
        return None

    def value(self, sample: SampleExcess) -> Floats:
        return sample.mean() - self.risk_aversion * sample.deviation() ** 2 / 2

    def state(self, program: Program, mean: float) -> Any:
        variance = cp.sum_squares(program.deviations())
        return program.minimize(self.risk_aversion * program.unit * variance / 2 - program.mean)

    def partials(self, mean: float, risk: float) -> tuple[float, float]:
        return 1.0, self.risk_aversion * risk

    def structure(self, probabilities: Floats) -> Loss:
        unbiased = self.risk_aversion / (1 - probabilities @ probabilities)
        return VarianceLoss(probabilities, float(np.sqrt(unbiased)), reward=1.0)

    def per_loss(self, sample: SampleExcess, loss: Loss | None) -> float:
        return 1.0


@dataclass(frozen=True)
class HighestReturn(RiskGoal, HighestMean):
    """The mean. Its `risk` is only for drawing a frontier."""

    weighs_risk: ClassVar[bool] = False


SHARPE = RiskRatio(Volatility())
LEAST_VARIANCE = LeastRisk(Volatility(), power=2)
