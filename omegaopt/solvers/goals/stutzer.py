"""Stutzer: minimise E[exp(-k excess)] over weights and risk aversion k together."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.data.panel import Panel
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import Stutzer
from omegaopt.solvers.goals.base import ConvexGoal, Gauge, Goal, goal_for
from omegaopt.solvers.goals.risks import Shortfall
from omegaopt.solvers.losses import ExponentialLoss, Loss


@dataclass(frozen=True)
class StutzerGoal(ConvexGoal):
    """The Stutzer index. Its `risk` only says what it means to have no downside."""

    gauge: ClassVar[Gauge] = "free"

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.stutzer_index(sample)

    def rank(self, sample: SampleExcess) -> Floats:
        """Rank by the Stutzer ratio, which still differs where every index is zero."""
        return np.fmax(formulas.stutzer_ratio(sample), -np.inf)

    def rank_limit(self, bound: float) -> float:
        return float(np.sqrt(2 * bound))

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        aversion = float(formulas.hodges_rate(SampleExcess(excess, probabilities)))
        if not np.isfinite(aversion) or aversion == 0:
            aversion = np.copysign(1 / (np.abs(excess).max() or 1.0), aversion)
        return ExponentialLoss(probabilities, aversion)

    def expression(self, excess: Any, probabilities: Floats, unit: float) -> Any:
        import cvxpy as cp

        return probabilities @ cp.exp(-excess)

    def tangent(self, excess: Floats, loss: Loss, slope: Floats) -> tuple[Floats, float]:
        tilt = abs(loss.scale) * slope / slope.sum()
        return tilt, tilt @ excess

    def along_frontier(self) -> Goal:
        return self

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the volatility at which a normal law of this mean has the same Stutzer ratio."""
        ratio = formulas.stutzer_ratio(sample)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(np.abs(ratio) > 0, sample.mean() / ratio, sample.deviation())


@goal_for.register
def _(objective: Stutzer, panel: Panel) -> Goal:
    return StutzerGoal(Shortfall(1))
