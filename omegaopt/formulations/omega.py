"""Omega as a linear-fractional program.

The ratio. Gains less losses are the mean, so

    Omega(w) = E[max(X, 0)] / E[max(-X, 0)] = 1 + E[X] / E[max(-X, 0)].

Give each scenario a shortfall u >= max(-X, 0). Maximising E[X] / E[u] is then a ratio of two
linear functions under linear rules A w <= b.

The Charnes-Cooper step. Multiply w and u by a size k >= 0, and call k w the positions y. The
ratio does not change, so choose k to hold the numerator at any m > 0. What remains is linear:

    minimise    p @ u
    subject to  u >= 0,  u >= -(R y - t k)
                p @ (R y - t k) = m
                A y <= b k,  k >= 0

Its answer gives w = y / k and Omega = 1 + m / (p @ u). The step needs a portfolio whose mean beats
the threshold, and a minimum above zero: `solvers.regimes` handles the other two cases.

As a rule, Omega >= c is (c - 1) E[max(-X, 0)] <= E[X], which is convex from c = 1 up.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from omegaopt.formulations.base.goal import RiskRatio
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import HingeCap
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.functions import Hinge, HingeSum
from omegaopt.numerics.modelling import cp
from omegaopt.risks.moments import AverageLoss
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class OmegaRatio(RiskRatio):
    """1 + mean excess / average loss."""

    par: ClassVar[float] = 1.0

    def value(self, sample: SampleExcess) -> Floats:
        return formulas.omega(sample)

    def state(self, program: Program, mean: float) -> Any:
        shortfall = cp.Variable(len(program.probabilities))
        return program.minimize(
            program.probabilities @ shortfall,
            subject_to=[shortfall >= 0, shortfall >= -program.excess, program.mean / mean == 1],
        )


OMEGA = OmegaRatio(AverageLoss())


@dataclass(frozen=True)
class OmegaFloor(HingeCap):
    """Omega about another threshold is at least some ratio."""

    probabilities: Floats
    threshold: float | Floats

    @classmethod
    def of(cls, probabilities: Floats, ratio: float, threshold: float | Floats) -> Self:
        """Require an Omega of at least `ratio`."""
        losses = Hinge((ratio - 1) * probabilities, threshold)
        total = HingeSum((losses,), probabilities, float(np.sum(probabilities * threshold)))
        return cls(total, probabilities, threshold)

    def reading(self, market: Market, weights: Floats) -> float:
        return float(formulas.omega(self._sample(market.net(weights))))

    def _per_limit(self, net: Floats) -> float:
        return -float(self._sample(net).lower(1))

    def _sample(self, net: Floats) -> SampleExcess:
        return SampleExcess(net - self.threshold, self.probabilities, self.threshold)
