"""The Stutzer index as an exponential cone program.

The index. The chance that the average excess is not above zero decays with time at the rate

    I(w) = max over k >= 0 of -ln E[exp(-k X)].

The Charnes-Cooper step. Only the product k X matters, so take y = k w. The size k, which for a
ratio is arbitrary, is here the risk aversion, and is chosen along with the weights:

    minimise    p @ exp(-(R y - t k))
    subject to  A y <= b k,  k >= 0

Its answer gives w = y / k, and the index is minus the logarithm of the minimum.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal, LeastRisk, Regime, RiskGoal
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.markowitz import SHARPE
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.functions import Loss
from omegaopt.numerics.modelling import cp
from omegaopt.numerics.program import FREE_SIZE, Normalization
from omegaopt.risks.moments import AverageLoss, DownsideDeviation
from omegaopt.support.arrays import Floats

#: Below this index, E[exp(.)] = 1 - index is too near 1 for a conic solver.
_SMALL_INDEX = 1e-6
#: A gain of this many times 1 / k has next to no weight in the loss.
_WEIGHTLESS = 20


@dataclass(frozen=True)
class ExponentialLoss(Loss):
    """E[exp(-scale x excess)] - 1, where `scale` is the risk aversion."""

    def rescaled(self, excess: Floats) -> Self:
        aversion = float(formulas.hodges_rate(SampleExcess(excess, self.weights)))
        if not np.isfinite(aversion) or aversion == 0:
            aversion = float(np.copysign(1 / (np.abs(excess).max() or 1.0), aversion))
        return replace(self, scale=aversion)

    def size(self, excess: Floats) -> float:
        mean = float(self.weights @ np.exp(self._exponent(excess)))
        return abs(mean * np.log(mean or 1.0))

    def total(self, excess: Floats) -> float:
        return float(self.weights @ np.expm1(self._exponent(excess)))

    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        tilted = self.weights * np.exp(self._exponent(excess))
        return -self.scale * tilted, self.scale**2 * tilted

    def falls_forever(self, excess: Floats) -> bool:
        return bool(excess.min() >= 0)

    def _exponent(self, excess: Floats) -> Floats:
        # Only a trial step that is about to be rejected reaches the cap.
        return np.minimum(-self.scale * excess, 500)


@dataclass(frozen=True)
class StutzerIndex(ConvexGoal):
    """The Stutzer index. Its `risk` only says what it means to have no downside."""

    is_ratio: ClassVar[bool] = True
    normalization: ClassVar[Normalization] = FREE_SIZE
    weighs_risk: ClassVar[bool] = False

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.stutzer_index(sample)

    def state(self, program: Program, mean: float) -> Any:
        return program.minimize(program.probabilities @ cp.exp(-program.excess))

    def aversion(self, excess: Floats, probabilities: Floats) -> float:
        return self.structure(probabilities).rescaled(excess).scale

    def structure(self, probabilities: Floats) -> ExponentialLoss:
        return ExponentialLoss(probabilities, 1.0)

    def per_loss(self, sample: SampleExcess, loss: Loss | None) -> float:
        assert loss is not None
        return -abs(loss.scale) / float(loss.derivatives(sample.values)[0].sum())

    def approximation(self, sample: SampleExcess) -> ConvexGoal | None:
        # A small index is half the squared Sharpe ratio, to within skewness x Sharpe / 3.
        return SHARPE if self.value(sample) < _SMALL_INDEX else None

    def nears_riskless(self, excess: Floats, loss: Loss | None, tiny: float) -> bool:
        # The index can approach a no-loss portfolio while it keeps small losses.
        is_far = bool(loss and loss.scale * excess.max() > _WEIGHTLESS)
        return is_far or super().nears_riskless(excess, loss, tiny)

    def no_worse(self, program: Program, best: Floats, multiple: Any) -> list[Any]:
        return [program.excess >= multiple * best]

    def rank(self, sample: SampleExcess) -> Floats:
        """Rank by the Stutzer ratio, which still differs where every index is zero."""
        return np.fmax(formulas.stutzer_ratio(sample), -np.inf)

    def rank_limit(self, bound: float) -> float:
        return float(np.sqrt(2 * bound))

    def tie_break(self, sample: SampleExcess, regime: Regime) -> float:
        if regime == "no_downside":
            return float(sample.values.min())
        return super().tie_break(sample, regime)

    def along_frontier(self) -> RiskGoal:
        return self

    def safest(self) -> RiskGoal:
        return LeastRisk(DownsideDeviation())

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the volatility of a normal distribution with the same mean and Stutzer ratio."""
        ratio = formulas.stutzer_ratio(sample)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(np.abs(ratio) > 0, sample.mean() / ratio, sample.deviation())


STUTZER = StutzerIndex(AverageLoss())
