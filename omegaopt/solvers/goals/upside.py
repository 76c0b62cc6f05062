"""Farinelli-Tibiletti: a norm of the gains over a norm of the losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.data.panel import Panel
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import FarinelliTibiletti
from omegaopt.solvers.goals.base import Goal, goal_for
from omegaopt.solvers.goals.omega import OMEGA
from omegaopt.solvers.goals.risks import Shortfall


@dataclass(frozen=True)
class UpsideGoal(Goal):
    """The `power`-norm of the gains over the risk."""

    power: float

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.farinelli_tibiletti(sample, self.power, self.risk.order)

    def surrogate(
        self, excess: Any, current: Floats, probabilities: Floats
    ) -> tuple[Any, list[Any]]:
        """Replace each norm that curves the wrong way by its tangent."""
        import cvxpy as cp

        sample = SampleExcess(current, probabilities)
        gaining, losing = sample.values > 0, sample.values < 0
        if not gaining.any():
            return excess[int(current.argmax())], []
        if self.power >= 1:
            gain = _slopes(current[gaining], probabilities[gaining], self.power) @ excess[gaining]
        else:
            shares = probabilities[gaining] ** (1 / self.power)
            gain = cp.pnorm(cp.multiply(shares, excess[gaining]), self.power)
        ratio = float(self.value(sample))
        if self.risk.order >= 1:
            return gain - ratio * self.risk.norm(excess, probabilities), []
        # Below order 1 the first step into loss is infinitely steep, so none may be taken.
        slopes = _slopes(-current[losing], probabilities[losing], self.risk.order)
        return gain - ratio * slopes @ cp.pos(-excess[losing]), [excess[~losing] >= 0]


def _slopes(sizes: Floats, probabilities: Floats, order: float) -> Floats:
    """Return the gradient of E[sizes^order]^(1/order)."""
    sizes = sizes / sizes.max()
    return (
        probabilities
        * sizes ** (order - 1)
        / np.dot(probabilities, sizes**order) ** (1 - 1 / order)
    )


@goal_for.register
def _(objective: FarinelliTibiletti, panel: Panel) -> Goal:
    if objective.p == objective.q == 1:
        return OMEGA
    return UpsideGoal(Shortfall(objective.q), objective.p)
