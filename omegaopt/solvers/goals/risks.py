"""The risks that objectives divide by or minimise. Each is convex and grows in step with size."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.losses import Loss, PowerLoss, VarianceLoss


@dataclass(frozen=True)
class Risk(ABC):
    """The `order`-th root of a moment of the excess return."""

    order: float
    #: Whether zero risk means a constant excess rather than one that is never negative.
    centred: ClassVar[bool] = False
    #: Whether `loss` describes the risk, as the fast engine needs.
    separable: ClassVar[bool] = True

    @abstractmethod
    def moment(self, sample: SampleExcess) -> Floats:
        """Return risk^order through the measures core."""

    def measure(self, sample: SampleExcess) -> Floats:
        """Return the risk."""
        return self.moment(sample) ** (1 / self.order)

    @abstractmethod
    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        """Return a loss proportional to the moment."""

    @abstractmethod
    def norm(self, excess: Any, probabilities: Floats) -> Any:
        """State the risk for cvxpy."""

    def expression(self, excess: Any, probabilities: Floats) -> Any:
        """State something that rises with the risk, in the form that solves most accurately."""
        import cvxpy as cp

        if self.order == 2:
            return cp.sum_squares(self._weighted(excess, probabilities))
        return self.norm(excess, probabilities)

    @abstractmethod
    def _weighted(self, excess: Any, probabilities: Floats) -> Any:
        """State the vector whose norm is the risk."""


@dataclass(frozen=True)
class Shortfall(Risk):
    """E[max(-excess, 0)^order]^(1/order)."""

    def moment(self, sample: SampleExcess) -> Floats:
        return sample.lower(self.order)

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        return PowerLoss(probabilities, 1 / (abs(excess.min()) or 1.0), self.order)

    def norm(self, excess: Any, probabilities: Floats) -> Any:
        import cvxpy as cp

        weighted = self._weighted(excess, probabilities)
        return cp.sum(weighted) if self.order == 1 else cp.pnorm(weighted, self.order)

    def _weighted(self, excess: Any, probabilities: Floats) -> Any:
        import cvxpy as cp

        return cp.multiply(probabilities ** (1 / self.order), cp.pos(-excess))


@dataclass(frozen=True)
class Volatility(Risk):
    """The standard deviation."""

    order: float = 2
    centred: ClassVar[bool] = True

    def moment(self, sample: SampleExcess) -> Floats:
        return sample.deviation() ** 2

    def loss(self, excess: Floats, probabilities: Floats) -> Loss:
        return VarianceLoss(probabilities, 1 / (np.abs(excess).max() or 1.0))

    def norm(self, excess: Any, probabilities: Floats) -> Any:
        import cvxpy as cp

        return cp.norm(self._weighted(excess, probabilities))

    def _weighted(self, excess: Any, probabilities: Floats) -> Any:
        import cvxpy as cp

        unbiased = probabilities / (1 - probabilities @ probabilities)
        return cp.multiply(np.sqrt(unbiased), excess - probabilities @ excess)
