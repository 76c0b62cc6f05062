"""Volatility, and the lower partial moments: the risks in Sharpe, Omega, Sortino and Kappa.

The moment of order n is E[max(-X, 0)^n]. Its n-th root is a norm of the shortfalls, so it doubles
when X does, and from n = 1 up it is convex.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.numerics.functions import Hinge, HingeSum, PowerLoss, VarianceLoss
from omegaopt.numerics.modelling import cp, norm
from omegaopt.risks.base import CONSTANT, NO_LOSS, StructuredRisk
from omegaopt.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Volatility(StructuredRisk):
    """The standard deviation, sqrt(sum of p (X - E[X])^2 / (1 - sum of p^2)).

    With equal probabilities that divides by T - 1 for T rows. About a benchmark, it is the
    tracking error.
    """

    _zero = CONSTANT
    _words = "volatility"

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State it as the length of the weighted deviations."""
        scales = np.sqrt(probabilities / (1 - probabilities @ probabilities))
        return cp.norm(cp.multiply(scales, excess - probabilities @ excess))

    def _formula(self, sample: SampleExcess) -> Score:
        return sample.deviation()

    def _form(self, probabilities: Floats) -> VarianceLoss:
        return VarianceLoss(probabilities, 1.0)


@dataclass(frozen=True, eq=False)
class Shortfall(StructuredRisk):
    """E[max(-X, 0)^n]^(1/n), where n is the `order`."""

    order: float

    _zero = NO_LOSS

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State it as a norm of the weighted shortfalls."""
        weighted = cp.multiply(probabilities ** (1 / self.order), cp.pos(-excess))
        return cp.sum(weighted) if self.order == 1 else norm(weighted, self.order)

    def _formula(self, sample: SampleExcess) -> Score:
        return sample.lower_norm(self.order)

    def _form(self, probabilities: Floats) -> HingeSum | PowerLoss:
        if self.order == 1:
            return HingeSum((Hinge(probabilities),))
        return PowerLoss(probabilities, 1.0, self.order)


@dataclass(frozen=True, eq=False)
class AverageLoss(Shortfall):
    """Omega's risk, E[max(t - X, 0)]. Its `Ratio` is Omega less 1."""

    order: float = field(default=1, init=False, repr=False)

    _words = "average loss"


@dataclass(frozen=True, eq=False)
class DownsideDeviation(Shortfall):
    """Sortino's risk, sqrt(E[max(t - X, 0)^2]). The mean square is over all T rows."""

    order: float = field(default=2, init=False, repr=False)

    _words = "downside deviation"
