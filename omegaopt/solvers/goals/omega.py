"""Omega: since Omega - 1 = mean / E[shortfall], it is a linear-fractional program."""

from dataclasses import dataclass
from typing import ClassVar

from omegaopt.arrays import Floats
from omegaopt.data.panel import Panel
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import Omega
from omegaopt.solvers.goals.base import Goal, Ratio, goal_for
from omegaopt.solvers.goals.risks import Shortfall


@dataclass(frozen=True)
class OmegaGoal(Ratio):
    """The ratio of mean to expected shortfall, plus one."""

    par: ClassVar[float] = 1.0

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.omega(sample)


OMEGA = OmegaGoal(Shortfall(1))


@goal_for.register
def _(objective: Omega, panel: Panel) -> Goal:
    return OMEGA
