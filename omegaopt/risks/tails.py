"""The mean of a tail: conditional value at risk, and conditional drawdown at risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.measures.funds.tail import tail_mass
from omegaopt.numerics.functions import Hinge, HingeSum
from omegaopt.numerics.modelling import cp
from omegaopt.risks.base import NO_LOSS, Risk, StructuredRisk
from omegaopt.support.arrays import Floats
from omegaopt.support.frozen import ByValue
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

    def _formula(self, sample: SampleExcess) -> Score:
        return sample.tail_loss(tail_mass(self.level))

    def _form(self, probabilities: Floats) -> HingeSum:
        return HingeSum((Hinge(probabilities / tail_mass(self.level), mass=1.0),))


@dataclass(frozen=True, eq=False)
class CDaR(ByValue, Risk):
    """The mean of the deepest share 1 - `level` of the T drawdowns. `level=1` is the deepest.

    A drawdown is how far the summed excess is below its peak so far, from a first peak of zero
    (Chekhlov, Uryasev & Zabarankin 2005). Each has its row's probability. The excess is summed,
    so this is not `MaxDrawdown`'s fall in compounded wealth. `level` is from 0.5 to 1.
    """

    level: float = 0.95

    needs_time_order = True
    _zero = NO_LOSS

    def _check(self) -> None:
        if self.level != 1:
            tail_mass(self.level)

    def value(self, excess: Floats, probabilities: Floats) -> float:
        """Return the risk of one excess return."""
        depths = self._depths(SampleExcess(excess).values)[1:]
        return float(self._shares(depths, probabilities) @ depths)

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State it with a variable for each drawdown, which makes a linear program."""
        depths = cp.Variable(len(probabilities), nonneg=True)
        rules = [depths[0] >= -excess[0], depths[1:] >= depths[:-1] - excess[1:]]
        if self.level == 1:
            return cp.max(depths), rules
        return CVaR(self.level).to_cvxpy(-depths, probabilities), rules

    def subgradient(self, excess: Floats, probabilities: Floats) -> Floats:
        """Charge each drawdown that counts to the rows since its peak."""
        depths = self._depths(excess)
        peaks = np.maximum.accumulate(np.arange(len(depths)) * (depths == 0))
        shares = np.append(0.0, self._shares(depths[1:], probabilities))
        return np.cumsum(shares - np.bincount(peaks, shares, len(depths)))[:-1]

    @property
    def _words(self) -> str:
        return f"CDaR at {share(self.level)}"

    def _depths(self, excess: Floats) -> Floats:
        total = np.append(0.0, np.cumsum(excess))
        return np.maximum.accumulate(total) - total

    def _shares(self, depths: Floats, probabilities: Floats) -> Floats:
        """Return the weight of each drawdown in the mean of the deepest."""
        caps = np.ones(len(depths)) if self.level == 1 else probabilities / tail_mass(self.level)
        return Hinge(caps, mass=1.0).counted(-depths)
