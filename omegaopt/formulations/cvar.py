"""Conditional value at risk as a linear program (Rockafellar & Uryasev 2000).

CVaR is the mean loss in the worst share a of outcomes. For the net returns Y,

    CVaR(w) = min over v of v + E[max(-Y - v, 0)] / a,

where the best v is the value at risk. With a shortfall u >= max(-Y - v, 0) in each scenario, that
is linear in (w, v, u), as an objective or under a limit. It grows in step with Y, so in (y, k)
the limit is CVaR(y) <= limit k.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from omegaopt.formulations.base.goal import LeastRisk, Tangent
from omegaopt.formulations.base.hinges import Hinge, HingeSum
from omegaopt.formulations.base.limits import HingeCap
from omegaopt.formulations.base.losses import Loss, PowerLoss
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.risk import Risk
from omegaopt.formulations.base.rule import LeastLevel
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats


def tail_hinge(probabilities: Floats, tail: float, level: float | Floats = 0.0) -> Hinge:
    """Return the CVaR of the returns less `level`, in the worst share `tail` of outcomes."""
    return Hinge(probabilities / tail, level, mass=1.0)


@dataclass(frozen=True)
class TailRisk(Risk):
    """CVaR, for a `tail` such as 0.05."""

    tail: float

    def measure(self, sample: SampleExcess) -> Floats:
        return sample.tail_loss(self.tail)

    def state(self, program: Program) -> Any:
        edge = cp.Variable()
        return edge + program.probabilities @ cp.pos(-program.excess - edge) / self.tail


@dataclass(frozen=True)
class LeastTailRisk(LeastRisk):
    """Minimise CVaR."""

    risk: TailRisk
    has_edge: ClassVar[bool] = True

    @property
    def suits_fast_engine(self) -> bool:
        return True

    @property
    def is_piecewise_linear(self) -> bool:
        return True

    def hinge(self, market: Market) -> Hinge:
        return tail_hinge(market.probabilities, self.risk.tail, market.threshold)

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        return PowerLoss(probabilities, 1.0, 1)

    def tangent(self, sample: SampleExcess, loss: Loss, slope: Floats) -> Tangent:
        return Tangent(-slope, -float(self.value(sample)), 1.0)

    def along_frontier(self) -> Self:
        return self


@dataclass(frozen=True)
class TailCap(HingeCap):
    """CVaR <= limit."""

    tail: float

    @classmethod
    def of(cls, probabilities: Floats, tail: float, limit: float) -> Self:
        """Limit the mean loss in the worst share `tail` of outcomes."""
        return cls(HingeSum((tail_hinge(probabilities, tail),), constant=-limit), tail)

    def reading(self, market: Market, weights: Floats) -> float:
        return self.total.value(market.net(weights)) - self.total.constant

    def as_goal(self) -> LeastLevel:
        return LeastLevel(LeastTailRisk(TailRisk(self.tail)), 0.0, -self.total.constant)
