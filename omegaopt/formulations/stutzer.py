"""The Stutzer index as an exponential cone program.

The index. The chance that the average excess is not above zero decays with time at the rate

    I(w) = max over k >= 0 of -ln E[exp(-k X)].

The Charnes-Cooper step. Only the product k X matters, so take y = k w. The size k, which for a
ratio is arbitrary, is here the risk aversion, and is chosen along with the weights:

    minimise    p @ exp(-(R y - t k))
    subject to  A y <= b k,  k >= 0

Its answer gives w = y / k, and the index is minus the logarithm of the minimum.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal, LeastRisk, Regime, RiskGoal, Tangent
from omegaopt.formulations.base.losses import ExponentialLoss, Loss
from omegaopt.formulations.base.modelling import cp
from omegaopt.formulations.base.program import FREE_SIZE, Normalization, Program
from omegaopt.formulations.markowitz import SHARPE
from omegaopt.formulations.shortfall import Shortfall
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats

#: Below this index, E[exp(.)] = 1 - index is too near 1 for a conic solver.
_FAINT_INDEX = 1e-6
#: A gain of this many times 1 / k has next to no weight in the loss.
_WEIGHTLESS = 20


@dataclass(frozen=True)
class StutzerIndex(ConvexGoal):
    """The Stutzer index. Its `risk` only says what it means to have no downside."""

    is_ratio: ClassVar[bool] = True
    normalization: ClassVar[Normalization] = FREE_SIZE
    #: Without losses the index is -ln P(X = 0).
    needs_clearance: ClassVar[bool] = True

    @property
    def is_piecewise_linear(self) -> bool:
        return False

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.stutzer_index(sample)

    def state(self, program: Program, mean: float) -> Any:
        return program.minimize(program.probabilities @ cp.exp(-program.excess))

    def aversion(self, excess: Floats, probabilities: Floats) -> float:
        aversion = float(formulas.hodges_rate(SampleExcess(excess, probabilities)))
        if not np.isfinite(aversion) or aversion == 0:
            return float(np.copysign(1 / (np.abs(excess).max() or 1.0), aversion))
        return aversion

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        return ExponentialLoss(probabilities, self.aversion(excess, probabilities))

    def tangent(self, sample: SampleExcess, loss: Loss, slope: Floats) -> Tangent:
        per_loss = -abs(loss.scale) / float(slope.sum())
        return Tangent(-per_loss * slope, -per_loss * float(slope @ sample.values), per_loss)

    def approximation(self, sample: SampleExcess) -> ConvexGoal | None:
        # A faint index is half the squared Sharpe ratio, to within skewness x Sharpe / 3.
        return SHARPE if self.value(sample) < _FAINT_INDEX else None

    def nears_riskless(self, excess: Floats, loss: Loss, tiny: float) -> bool:
        # The index can approach a no-loss portfolio while it keeps small losses.
        is_far = bool(loss.scale * excess.max() > _WEIGHTLESS)
        return is_far or super().nears_riskless(excess, loss, tiny)

    def no_worse(self, program: Program, best: Floats, multiple: Any) -> list[Any]:
        return [program.excess >= multiple * best]

    def rank(self, sample: SampleExcess) -> Floats:
        """Rank by the Stutzer ratio, which still differs where every index is zero."""
        return np.fmax(formulas.stutzer_ratio(sample), -np.inf)

    def rank_limit(self, bound: float) -> float:
        return float(np.sqrt(2 * bound))

    def bound_below_threshold(self, mean_over_risk: float) -> float:
        return 0.0

    def tie_break(self, sample: SampleExcess, regime: Regime) -> float:
        if regime == "no_downside":
            return float(sample.values.min())
        return super().tie_break(sample, regime)

    def along_frontier(self) -> RiskGoal:
        return self

    def safest(self) -> RiskGoal:
        return LeastRisk(Shortfall(2))

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the volatility at which a normal law of this mean has the same Stutzer ratio."""
        ratio = formulas.stutzer_ratio(sample)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(np.abs(ratio) > 0, sample.mean() / ratio, sample.deviation())


STUTZER = StutzerIndex(Shortfall(1))
