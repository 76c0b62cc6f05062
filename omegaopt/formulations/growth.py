"""Kelly's objective, and the Stutzer index on wealth.

Write Z = (1 + X) / (1 + t) for a period's growth against the threshold's, and L = ln Z. Since L is
concave in the weights, so is the certainty equivalent under power utility,

    C_k(w) = -ln E[exp(-k L)] / k,   with C_0(w) = E[L].

Kelly's objective is C_0. The chance that wealth trails the threshold's decays at the rate

    I(w) = max over k >= 0 of k C_k(w).

With y = k w, k L is the perspective of a concave function, so k C_k is concave in (y, k) together.
Its highest value over w is therefore concave in k, and a search in k finds the optimum.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from omegaopt.formulations.base.goal import GrowthGoal, LeastRisk, ProfileGoal, Regime, RiskGoal
from omegaopt.formulations.base.market import Market, Slope
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.stutzer import STUTZER
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.functions import HingeSum, Loss
from omegaopt.numerics.modelling import cp
from omegaopt.risks.moments import DownsideDeviation, Volatility
from omegaopt.support.arrays import Floats

#: A power is cut off at this exponent, well before it would overflow.
_LARGEST_EXPONENT = 200


@dataclass(frozen=True)
class PowerUtilityLoss(Loss):
    """E[Z^-k - 1] / k, or -E[ln Z] at k = 0, where Z = 1 + excess / `base`.

    Below the `floor` a parabola continues it, so that a trial step may go anywhere. The parabola
    lies below the loss, so a bound that is proved with it holds.
    """

    aversion: float
    base: float | Floats
    floor: float = 1e-9

    def rescaled(self, excess: Floats) -> Self:
        # At Kelly's optimum, a row has at least its probability times any other portfolio's Z.
        floor = self.weights.min() * max(1 + (excess / self.base).min(), self.floor) / 2
        return replace(self, floor=max(floor, np.exp(-_LARGEST_EXPONENT / (self.aversion + 2))))

    def total(self, excess: Floats) -> float:
        log, below, slope, curvature = self._expansion(excess)
        level = np.expm1(-self.aversion * log) / self.aversion if self.aversion else -log
        return float(self.weights @ (level + below * (slope + below * curvature / 2)))

    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        _, below, slope, curvature = self._expansion(excess)
        weights = self.weights / self.base
        return weights * (slope + below * curvature), weights / self.base * curvature

    def _expansion(self, excess: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return ln Z, how far Z is below the floor, and two derivatives at no less than it."""
        kept = np.maximum(relative := excess / self.base, self.floor - 1)
        slope = -np.exp(-(self.aversion + 1) * (log := np.log1p(kept)))
        return log, relative - kept, slope, -(self.aversion + 1) * slope / (1 + kept)


@dataclass(frozen=True)
class CertaintyEquivalent(GrowthGoal):
    """C_k, where k is `risk_aversion` and `base` is 1 + t."""

    risk_aversion: float = 0.0
    base: float | Floats = 1.0

    def value(self, sample: SampleExcess) -> Floats:
        logs, k = log_excess(sample, self.base), self.risk_aversion
        worst = logs.values.min(axis=0)
        if k:
            level = worst - np.log1p(sample.probabilities @ np.expm1(k * (worst - logs.values))) / k
        return np.where(worst > formulas.RUIN, level if k else logs.mean(), -np.inf)

    def state(self, program: Program, mean: float) -> Any:
        logs = cp.log(1 + cp.multiply(program.unit / self.base, program.excess))
        k = self.risk_aversion
        loss = cp.exp(-k * logs) / k if k else -logs
        return program.minimize(program.probabilities @ loss / program.unit)

    def structure(self, probabilities: Floats) -> PowerUtilityLoss:
        return PowerUtilityLoss(probabilities, 1.0, self.risk_aversion, self.base)

    def per_loss(self, sample: SampleExcess, loss: Loss | None) -> float:
        return float(np.exp(self.risk_aversion * self.value(sample)))


@dataclass(frozen=True)
class WealthIndex(ProfileGoal):
    """The Stutzer index on wealth. Without losses it is the plain index."""

    base: float | Floats

    weighs_risk: ClassVar[bool] = False

    def value(self, sample: SampleExcess) -> Floats:
        return STUTZER.value(log_excess(sample, self.base))

    def at(self, aversion: float) -> CertaintyEquivalent:
        return CertaintyEquivalent(Volatility(), aversion, self.base)

    def best_aversion(self, sample: SampleExcess) -> float:
        return float(formulas.hodges_rate(log_excess(sample, self.base)))

    def per_aversion(self, sample: SampleExcess, aversion: float) -> float:
        logs = log_excess(sample, self.base).values
        tilted = sample.probabilities * np.exp(aversion * (logs.min() - logs))
        return float(tilted @ logs / tilted.sum())

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope]:
        k = self.best_aversion(sample := market.sample(weights))
        return [Slope(total=HingeSum((), k * self.at(k).gradient(sample)))]

    def rank(self, sample: SampleExcess) -> Floats:
        """Where every index is zero, rank by growth."""
        index = self.value(sample)
        return np.where(index > 0, np.sqrt(2 * index), self.at(0).value(sample))

    def rank_limit(self, bound: float) -> float:
        return STUTZER.rank_limit(bound)

    def tie_break(self, sample: SampleExcess, regime: Regime) -> float:
        return STUTZER.tie_break(sample, regime)

    def along_frontier(self) -> RiskGoal:
        return self

    def safest(self) -> RiskGoal:
        return LeastRisk(DownsideDeviation())

    def frontier_risk(self, sample: SampleExcess) -> Floats:
        """Return the volatility of normal log returns with the same growth and Stutzer ratio."""
        risk = STUTZER.frontier_risk(log_excess(sample, self.base))
        return np.where(self.at(0).value(sample) > -np.inf, risk, np.inf)


def log_excess(sample: SampleExcess, base: float | Floats) -> SampleExcess:
    """Turn X - t into L."""
    return SampleExcess(formulas.log_growth((sample.values.T / base).T), sample.probabilities)


KELLY = CertaintyEquivalent(Volatility())
