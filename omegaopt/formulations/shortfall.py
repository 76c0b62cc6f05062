"""Lower partial moments: the risk in Omega, Sortino and Kappa, and what `MinShortfall` minimises.

The moment of order n is L_n = E[max(-X, 0)^n]. Its n-th root is a norm of the shortfalls, so it
grows in step with X, and from n = 1 up it is convex.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.formulations.base.losses import Loss, PowerLoss
from omegaopt.formulations.base.modelling import cp, norm
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.risk import NO_LOSS, Floor, QuadraticLimit, Risk
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats


@dataclass(frozen=True)
class Shortfall(Risk):
    """L_n^(1/n), where n is the `order`."""

    order: float
    zero: ClassVar[Floor] = NO_LOSS

    @property
    def degree(self) -> float:
        return self.order

    @property
    def is_convex(self) -> bool:
        return self.order >= 1

    @property
    def has_loss(self) -> bool:
        return True

    @property
    def is_piecewise_linear(self) -> bool:
        return self.order == 1

    def value(self, sample: SampleExcess) -> Floats:
        return sample.lower(self.order)

    def measure(self, sample: SampleExcess) -> Floats:
        return self.value(sample) ** (1 / self.order)

    def state(self, program: Program) -> Any:
        weighted = self._weighted(program)
        return cp.sum(weighted) if self.order == 1 else norm(weighted, self.order)

    def minimand(self, program: Program) -> Any:
        if self.order == 2:
            return program.squares(self._weighted(program))
        return self.state(program)

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        return PowerLoss(probabilities, 1 / (abs(excess.min()) or 1.0), self.order)

    def quadratic_limit(
        self, rows: Floats, probabilities: Floats, moments: Floats
    ) -> QuadraticLimit | None:
        if self.order == 1:  # The loss is (E|X| - E[X]) / 2, and E|X|^2 <= E[c] E[X^2 / c].
            sizes = np.sqrt(np.vecdot(rows @ moments, rows).clip(0))
            sizes += 1e-4 * sizes.mean()
            scales = np.sqrt(probabilities @ sizes * probabilities / sizes) / 2
            return QuadraticLimit(rows * scales[:, np.newaxis], lean=0.5)
        if self.order > 2:
            return None
        shifted = rows.copy()  # A shortfall is no more than the distance to any gain.
        shifted[:, -1] -= (rows @ moments[-1]).clip(0)
        return QuadraticLimit(shifted * np.sqrt(probabilities)[:, np.newaxis])

    def no_higher(self, program: Program, excess: Floats, multiple: Any) -> Any:
        if self.is_piecewise_linear:
            return super().no_higher(program, excess, multiple)
        # The loss is strictly convex in each shortfall, so tied optima share them all.
        return program.excess >= multiple * np.minimum(excess, 0)

    def _weighted(self, program: Program) -> Any:
        return cp.multiply(program.probabilities ** (1 / self.order), cp.pos(-program.excess))
