"""Convex functions of the scenarios' excess returns, with the derivatives that Newton needs.

Each loss is taken at `scale` x excess, so that it stays near unit size whatever the data's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import DUST


@dataclass(frozen=True)
class Loss(ABC):
    """A loss summed over scenarios."""

    probabilities: Floats
    scale: float

    @abstractmethod
    def total(self, excess: Floats) -> float:
        """Return the loss."""

    @abstractmethod
    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        """Return the slope and the curvature in each scenario."""

    def centre(self, moves: Floats, mean: Floats) -> None:
        """Reduce moves of the excess, in place, to the part that the curvature applies to."""
        return

    def flat_sides(self, excess: Floats) -> Floats:
        """Mark with 1 the scenarios that may rise or fall to zero with no change in the loss."""
        return np.zeros(len(excess))

    def falls_forever(self, excess: Floats) -> bool:
        """Tell whether ever larger multiples of this excess keep lowering the loss."""
        return False


@dataclass(frozen=True)
class PowerLoss(Loss):
    """E[shortfall^order] / order. Order 1 is the hinge, which has no curvature."""

    order: float

    def total(self, excess: Floats) -> float:
        return float(
            self.probabilities @ np.maximum(-self.scale * excess, 0) ** self.order / self.order
        )

    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        losing = self.probabilities * (excess < 0)
        if self.order == 1:
            return -self.scale * losing, np.zeros_like(excess)
        if self.order != 2:
            # Below order 2 the curvature is infinite at zero; the floor keeps it a number.
            losing *= np.maximum(-self.scale * excess, DUST) ** (self.order - 2)
        losing *= self.scale**2
        return losing * excess, losing * (self.order - 1)

    def flat_sides(self, excess: Floats) -> Floats:
        return (excess >= -DUST * np.abs(excess).max()) * 1.0


@dataclass(frozen=True)
class SmoothedHinge(Loss):
    """E[shortfall], with its corner rounded off over one unit each side of zero."""

    def total(self, excess: Floats) -> float:
        depth = 1 - self.scale * excess
        rounded = np.clip(depth, 0, 2)
        return float(self.probabilities @ (rounded * (depth - rounded / 2)) / 2)

    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        depth = 1 - self.scale * excess
        rounded = np.clip(depth, 0, 2)
        weight = self.probabilities * (self.scale / 2)
        return -weight * rounded, weight * self.scale * (rounded == depth)


@dataclass(frozen=True)
class VarianceLoss(Loss):
    """Half the variance, less `reward` times the mean."""

    reward: float = 0.0

    def total(self, excess: Floats) -> float:
        mean = self.probabilities @ excess
        return float(
            self.probabilities @ (self.scale * (excess - mean)) ** 2 / 2 - self.reward * mean
        )

    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        curvature = self.probabilities * self.scale**2
        spread = excess - self.probabilities @ excess
        return curvature * spread - self.reward * self.probabilities, curvature

    def centre(self, moves: Floats, mean: Floats) -> None:
        moves -= mean


@dataclass(frozen=True)
class ExponentialLoss(Loss):
    """E[exp(-scale x excess)] - 1, where `scale` is the risk aversion."""

    def total(self, excess: Floats) -> float:
        return float(self.probabilities @ np.expm1(self._exponent(excess)))

    def derivatives(self, excess: Floats) -> tuple[Floats, Floats]:
        tilted = self.probabilities * np.exp(self._exponent(excess))
        return -self.scale * tilted, self.scale**2 * tilted

    def falls_forever(self, excess: Floats) -> bool:
        return bool(excess.min() >= 0)

    def _exponent(self, excess: Floats) -> Floats:
        # Only a trial step that is about to be rejected reaches the cap.
        return np.minimum(-self.scale * excess, 500)
