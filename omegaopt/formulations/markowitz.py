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
    ConvexGoal,
    HighestMean,
    LeastRisk,
    Ratio,
    RiskGoal,
    Tangent,
)
from omegaopt.formulations.base.losses import Loss, VarianceLoss
from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.risk import CONSTANT, Floor, QuadraticLimit, Risk
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Volatility(Risk):
    """The standard deviation."""

    zero: ClassVar[Floor] = CONSTANT
    is_deviation: ClassVar[bool] = True

    @property
    def degree(self) -> float:
        return 2

    @property
    def has_loss(self) -> bool:
        return True

    def measure(self, sample: SampleExcess) -> Floats:
        return sample.deviation()

    def state(self, program: Program) -> Any:
        return cp.norm(program.deviations())

    def minimand(self, program: Program) -> Any:
        return program.squares(program.deviations())

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        return VarianceLoss(probabilities, 1 / (np.abs(excess).max() or 1.0))

    def quadratic_limit(
        self, rows: Floats, probabilities: Floats, moments: Floats
    ) -> QuadraticLimit:
        scales = np.sqrt(probabilities / (1 - probabilities @ probabilities))
        return QuadraticLimit((rows - probabilities @ rows) * scales[:, np.newaxis])

    def no_higher(self, program: Program, excess: Floats, multiple: Any) -> Any:
        # The variance is strictly convex in the deviations, so tied optima share them all.
        return program.excess - program.mean == multiple * (excess - program.probabilities @ excess)


@dataclass(frozen=True)
class SharpeRatio(Ratio):
    """Mean excess over volatility."""

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.sharpe(sample)

    def state(self, program: Program, mean: float) -> Any:
        return program.minimize(self.risk.minimand(program), subject_to=[program.mean / mean == 1])


@dataclass(frozen=True)
class Utility(ConvexGoal):
    """The mean, less `risk_aversion` times half the variance."""

    risk_aversion: float
    can_tie: ClassVar[bool] = False

    @property
    def riskless(self) -> None:
        return None

    def value(self, sample: SampleExcess) -> Floats:
        return sample.mean() - self.risk_aversion * self.risk.value(sample) / 2

    def state(self, program: Program, mean: float) -> Any:
        variance = cp.sum_squares(program.deviations())
        return program.minimize(self.risk_aversion * program.unit * variance / 2 - program.mean)

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        unbiased = self.risk_aversion / (1 - probabilities @ probabilities)
        return VarianceLoss(probabilities, float(np.sqrt(unbiased)), reward=1.0)

    def tangent(self, sample: SampleExcess, loss: Loss, slope: Floats) -> Tangent:
        return Tangent(-slope, float(-slope @ sample.values), 1.0)


@dataclass(frozen=True)
class HighestReturn(RiskGoal, HighestMean):
    """The mean. Its `risk` is only for drawing a frontier."""


SHARPE = SharpeRatio(Volatility())
LEAST_VARIANCE = LeastRisk(Volatility())
