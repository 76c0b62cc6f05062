"""Conditional value at risk."""

from dataclasses import dataclass
from typing import Any

from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.measures.funds.tail import tail_mass
from omegaopt.numerics.functions import Hinge, HingeSum
from omegaopt.numerics.modelling import cp
from omegaopt.risks.base import Structure, StructuredRisk
from omegaopt.support.arrays import Floats
from omegaopt.support.text import share


@dataclass(frozen=True, eq=False)
class CVaR(StructuredRisk):
    """The mean loss in the worst share a = 1 - `level` of rows. `level` is from 0.5 to below 1.

    That is the least over v of v + E[max(t - X - v, 0)] / a, where the best v is the value at
    risk (Rockafellar & Uryasev 2000). It is below zero if even the worst rows gain on average.
    """

    level: float = 0.95

    def _check(self) -> None:
        tail_mass(self.level)

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State it with a variable for the value at risk, which makes a linear program."""
        at_risk = cp.Variable()
        return at_risk + probabilities @ cp.pos(-excess - at_risk) / tail_mass(self.level)

    @property
    def _words(self) -> str:
        return f"CVaR at {share(self.level)}"

    def _score(self, sample: SampleExcess) -> Score:
        return sample.tail_loss(tail_mass(self.level))

    def _structure(self, probabilities: Floats) -> Structure:
        return HingeSum((Hinge(probabilities / tail_mass(self.level), mass=1.0),))
