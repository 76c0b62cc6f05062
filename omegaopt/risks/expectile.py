"""Omega read backwards: the threshold at which it has a given value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.data.checks import check_number
from omegaopt.numerics.modelling import cp
from omegaopt.risks.base import Risk
from omegaopt.support.arrays import Floats
from omegaopt.support.frozen import ByValue


@dataclass(frozen=True, eq=False)
class Expectile(ByValue, Risk):
    """Minus the threshold at which Omega equals `omega`, which is at least 1.

    That threshold e solves E[max(X - e, 0)] = omega E[max(e - X, 0)], so it is the expectile at
    level 1 / (1 + omega) (Newey & Powell 1987). ``MinRisk(Expectile(2))`` finds the highest return
    that can be aimed for with gains still twice the losses.
    """

    omega: float = 2

    def _check(self) -> None:
        check_number(self.omega, "Expectile's omega", minimum=1)

    def value(self, excess: Floats, probabilities: Floats) -> float:
        """Return the risk of one excess return."""
        return float(self.subgradient(excess, probabilities) @ excess)

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State that Omega about a variable threshold is high enough, which is linear."""
        threshold = cp.Variable()
        loss = probabilities @ cp.pos(threshold - excess)
        return -threshold, [(self.omega - 1) * loss <= probabilities @ excess - threshold]

    def subgradient(self, excess: Floats, probabilities: Floats) -> Floats:
        """Weigh the worst rows `omega` times as much: as many of them as give the lowest mean."""
        order = np.argsort(excess)
        extra = (self.omega - 1) * probabilities[order]
        means = (probabilities @ excess + np.cumsum(extra * excess[order])) / (1 + np.cumsum(extra))
        weights = probabilities.copy()
        weights[order[: means.argmin() + 1]] *= self.omega
        return -weights / weights.sum()

    @property
    def _words(self) -> str:
        return f"expectile loss at Omega {self.omega:g}"
