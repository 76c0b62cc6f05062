"""Farinelli-Tibiletti: a norm of the gains over a norm of the losses.

    FT(w) = E[max(X, 0)^p]^(1/p) / E[max(-X, 0)^q]^(1/q)

From p = 1 up the numerator is convex, and below q = 1 the denominator is concave, so no change of
variables makes one convex program. A search climbs from many starts instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal, LeastRisk, NonconvexGoal, RiskGoal
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.omega import OMEGA
from omegaopt.formulations.sortino import SORTINO, KappaRatio
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.modelling import cp, norm
from omegaopt.risks.moments import DownsideDeviation, Shortfall
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class UpsideRatio(NonconvexGoal):
    """The `power`-norm of the gains over the risk."""

    risk: Shortfall
    power: float

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.farinelli_tibiletti(sample, self.power, self.risk.order)

    def warm_start_goals(self) -> list[ConvexGoal]:
        own = [KappaRatio(self.risk)] if self.risk.order > 1 and self.risk.order != 2 else []
        return [OMEGA, SORTINO, *own]

    def bound(self, bounds: Sequence[float], probabilities: Floats) -> float:
        # Mean gain over the risk is at most Omega, and at most Kappa + 1. Hoelder's inequality,
        # at the least likely scenario, covers the orders that lie on the other side of 1.
        omega, kappa, order = bounds[0], bounds[-1], self.risk.order
        exponent = min(1 / self.power - 1, 0) + min(1 - 1 / order, 0)
        with np.errstate(over="ignore"):
            return float(
                (min(omega, kappa + 1) if order > 1 else omega) * probabilities.min() ** exponent
            )

    def safest(self) -> RiskGoal:
        return LeastRisk(self.risk if self.risk.order >= 1 else DownsideDeviation())

    def along_frontier(self) -> RiskGoal:
        return LeastRisk(self.risk) if self.risk.order >= 1 else self

    def surrogate(self, program: Program, current: Floats) -> tuple[Any, list[Any]]:
        """Replace each norm that curves the wrong way by its tangent."""
        excess, probabilities = program.excess, program.probabilities
        sample = SampleExcess(current, probabilities)
        gaining, losing = sample.values > 0, sample.values < 0
        if not gaining.any():
            return excess[int(current.argmax())], []
        if self.power >= 1:
            gain = _slopes(current[gaining], probabilities[gaining], self.power) @ excess[gaining]
        else:
            shares = probabilities[gaining] ** (1 / self.power)
            gain = norm(cp.multiply(shares, excess[gaining]), self.power)
        ratio = float(self.value(sample))
        if self.risk.order >= 1:
            return gain - ratio * program.risk(self.risk)[0], []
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
