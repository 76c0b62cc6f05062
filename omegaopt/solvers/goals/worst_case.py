"""Worst-case Omega: the lowest of many linear-fractional functions."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.data.groups import number_groups
from omegaopt.data.panel import Panel
from omegaopt.measures.core.ambiguity import Ambiguity, Box, Mixtures
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import WorstCaseOmega
from omegaopt.solvers.goals.base import Goal, goal_for
from omegaopt.solvers.goals.risks import Shortfall


@dataclass(frozen=True)
class WorstShortfall(Shortfall):
    """The highest expected shortfall over a set of probabilities."""

    ambiguity: Mixtures | Box
    separable: ClassVar[bool] = False

    def moment(self, sample: SampleExcess) -> Floats:
        return self.ambiguity.shortfall(sample)

    def norm(self, excess: Any, probabilities: Floats) -> Any:
        import cvxpy as cp

        return -self.lowest_mean(cp.minimum(excess, 0))

    def lowest_mean(self, outcomes: Any) -> Any:
        """State the lowest expectation of a concave vector, for cvxpy."""
        import cvxpy as cp

        if isinstance(self.ambiguity, Mixtures):
            return cp.min(self.ambiguity.members @ outcomes)
        # The dual of handing out the spare probability: outcomes below `level` get their fill.
        box, level = self.ambiguity, cp.Variable()
        return box.floor @ outcomes + box.spare * level - box.room @ cp.pos(level - outcomes)


@dataclass(frozen=True)
class WorstCaseGoal(Goal):
    """The lowest Omega over a set of probabilities."""

    risk: WorstShortfall

    @property
    def ambiguity(self) -> Ambiguity:
        return self.risk.ambiguity

    def value(self, sample: SampleExcess) -> Floats:
        return self.ambiguity.omega(sample)

    def surrogate(
        self, excess: Any, current: Floats, probabilities: Floats
    ) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        # Gains less Omega x losses is concave from Omega = 1 up; below, its tangent stands in.
        omega = float(self.value(SampleExcess(current, probabilities)))
        if omega >= 1:
            balance = cp.minimum(excess, omega * excess)
        else:
            balance = cp.multiply(np.where(current > 0, 1, max(omega, 1e-3)), excess)
        if isinstance(self.ambiguity, Mixtures):
            # Dividing by each group's own loss speeds convergence (Crouzeix et al. 1985).
            losses = self.ambiguity.members @ np.maximum(-current, 0)
            losses = np.maximum(losses, 1e-3 * losses.max())
            return cp.min((self.ambiguity.members / losses[:, np.newaxis]) @ balance), []
        return self.risk.lowest_mean(balance), []


@goal_for.register
def _(objective: WorstCaseOmega, panel: Panel) -> Goal:
    possible = panel.probabilities > 0
    probabilities = panel.probabilities[possible]
    if objective.radius is not None:
        return WorstCaseGoal(WorstShortfall(1, Box.around(probabilities, objective.radius)))
    numbers = number_groups(objective.groups, panel)[possible]
    return WorstCaseGoal(WorstShortfall(1, Mixtures.of_groups(numbers, probabilities)))
