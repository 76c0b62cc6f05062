"""Sortino, Kappa and least shortfall: the objectives built on a lower partial moment."""

from dataclasses import dataclass

from omegaopt.arrays import Floats
from omegaopt.data.panel import Panel
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import Kappa, MinShortfall, Sortino
from omegaopt.solvers.goals.base import Goal, LeastRisk, Ratio, goal_for
from omegaopt.solvers.goals.risks import Shortfall


@dataclass(frozen=True)
class KappaGoal(Ratio):
    """The ratio of mean to the root of a lower partial moment."""

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.kappa(sample, self.risk.order)


@goal_for.register
def _(objective: Sortino, panel: Panel) -> Goal:
    return KappaGoal(Shortfall(2))


@goal_for.register
def _(objective: Kappa, panel: Panel) -> Goal:
    return KappaGoal(Shortfall(objective.order))


@goal_for.register
def _(objective: MinShortfall, panel: Panel) -> Goal:
    return LeastRisk(Shortfall(objective.order))
