"""Sortino as a quadratic program, and Kappa as a conic one.

The ratio. With the shortfall u = max(-X, 0),

    Kappa_n(w) = E[X] / E[u^n]^(1/n),  and Sortino is Kappa_2.

The Charnes-Cooper step. Both terms grow in step with X, so as for `omega` take y = k w, and choose
k to hold the numerator at any m > 0:

    minimise    the n-norm of p^(1/n) u
    subject to  u >= 0,  u >= -(R y - t k)
                p @ (R y - t k) = m
                A y <= b k,  k >= 0

Its answer gives w = y / k, and Kappa is m over the minimum. For Sortino the squared norm has the
same minimiser, and is quadratic.
"""

from dataclasses import dataclass
from typing import Any

from omegaopt.formulations.base.goal import RiskRatio
from omegaopt.formulations.base.program import Program
from omegaopt.numerics.modelling import cp, norm
from omegaopt.risks.moments import DownsideDeviation, Shortfall


@dataclass(frozen=True)
class KappaRatio(RiskRatio):
    """Mean excess over the root of a lower partial moment."""

    risk: Shortfall

    def state(self, program: Program, mean: float) -> Any:
        order, shortfall = self.risk.order, cp.Variable(len(program.probabilities))
        weighted = cp.multiply(program.probabilities ** (1 / order), shortfall)
        return program.minimize(
            program.squares(weighted) if order == 2 else norm(weighted, order),
            subject_to=[shortfall >= 0, shortfall >= -program.excess, program.mean / mean == 1],
        )


SORTINO = KappaRatio(DownsideDeviation())
