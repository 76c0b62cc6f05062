"""Lower partial moments: the risks in Omega, Sortino and Kappa.

The moment of order n is E[max(-X, 0)^n]. Its n-th root is a norm of the shortfalls, so it doubles
when X does, and from n = 1 up it is convex.
"""

from dataclasses import dataclass, field
from typing import Any

from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.numerics.functions import Hinge, HingeSum, PowerLoss
from omegaopt.numerics.modelling import cp, norm
from omegaopt.risks.base import NO_LOSS, Structure, StructuredRisk
from omegaopt.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Shortfall(StructuredRisk):
    """E[max(-X, 0)^n]^(1/n), where n is the `order`."""

    order: float

    _zero = NO_LOSS

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State it as a norm of the weighted shortfalls."""
        weighted = cp.multiply(probabilities ** (1 / self.order), cp.pos(-excess))
        return cp.sum(weighted) if self.order == 1 else norm(weighted, self.order)

    def _score(self, sample: SampleExcess) -> Score:
        return sample.lower_norm(self.order)

    def _structure(self, probabilities: Floats) -> Structure:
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
