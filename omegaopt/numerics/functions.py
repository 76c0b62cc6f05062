"""The convex functions of a vector y that a `StandardProgram` can minimise or limit.

A `Loss` is smooth, a `HingeSum` is piecewise linear, and a `Sublinear` function is known only by
its subgradients. A hinge is the function max(level - y, 0).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import DUST

_FEW = 1000


@dataclass(frozen=True)
class Loss(ABC):
    """A smooth function of `scale` x y, averaged over its entries with these `weights`."""

    weights: Floats
    scale: float

    @property
    def degree(self) -> float:
        """The power of a multiple of y by which the loss grows, if it is homogeneous."""
        return 2

    def rescaled(self, y: Floats) -> Self:
        """Return the loss with the scale that suits this y, which keeps it near unit size."""
        return self

    def size(self, y: Floats) -> float:
        """Return the amount against which an error in the loss is judged."""
        return abs(self.total(y))

    @abstractmethod
    def total(self, y: Floats) -> float:
        """Return the loss."""

    @abstractmethod
    def derivatives(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the slope and the curvature in each entry."""

    def centre(self, moves: Floats, mean: Floats) -> None:
        """Reduce moves of y, in place, to the part that the curvature applies to."""
        return

    def flat_sides(self, y: Floats) -> Floats:
        """Mark with 1 the entries that may rise or fall to zero with no change in the loss."""
        return np.zeros(len(y))

    def falls_forever(self, y: Floats) -> bool:
        """Tell whether ever larger multiples of this y keep lowering the loss."""
        return False


@dataclass(frozen=True)
class PowerLoss(Loss):
    """E[shortfall^order] / order. The order is above 1."""

    order: float

    @property
    def degree(self) -> float:
        return self.order

    def rescaled(self, y: Floats) -> Self:
        return replace(self, scale=1 / (abs(y.min()) or 1.0))

    def total(self, y: Floats) -> float:
        return float(self.weights @ np.maximum(-self.scale * y, 0) ** self.order / self.order)

    def derivatives(self, y: Floats) -> tuple[Floats, Floats]:
        below = self.weights * (y < 0)
        if self.order != 2:
            # Below order 2 the curvature is infinite at zero; the floor keeps it a number.
            below *= np.maximum(-self.scale * y, DUST) ** (self.order - 2)
        below *= self.scale**2
        return below * y, below * (self.order - 1)

    def flat_sides(self, y: Floats) -> Floats:
        return (y >= -DUST * np.abs(y).max()) * 1.0


@dataclass(frozen=True)
class SmoothedHinge(Loss):
    """E[shortfall], with its corner rounded off over one unit each side of zero."""

    def total(self, y: Floats) -> float:
        depth = 1 - self.scale * y
        rounded = np.clip(depth, 0, 2)
        return float(self.weights @ (rounded * (depth - rounded / 2)) / 2)

    def derivatives(self, y: Floats) -> tuple[Floats, Floats]:
        depth = 1 - self.scale * y
        rounded = np.clip(depth, 0, 2)
        weight = self.weights * (self.scale / 2)
        return -weight * rounded, weight * self.scale * (rounded == depth)


@dataclass(frozen=True)
class VarianceLoss(Loss):
    """Half the variance, less `reward` times the mean."""

    reward: float = 0.0

    def rescaled(self, y: Floats) -> Self:
        return self if self.reward else replace(self, scale=1 / (np.abs(y).max() or 1.0))

    def total(self, y: Floats) -> float:
        mean = self.weights @ y
        return float(self.weights @ (self.scale * (y - mean)) ** 2 / 2 - self.reward * mean)

    def derivatives(self, y: Floats) -> tuple[Floats, Floats]:
        curvature = self.weights * self.scale**2
        spread = y - self.weights @ y
        return curvature * spread - self.reward * self.weights, curvature

    def centre(self, moves: Floats, mean: Floats) -> None:
        moves -= mean


@dataclass(frozen=True)
class Hinge:
    """weights @ max(level - y, 0).

    With a `mass` it is a CVaR: only the worst rows count, up to that much weight, and they count
    even above the level, unless `losses_only`. That is the least over v of mass v + weights @
    max(level - y - v, 0) (Rockafellar & Uryasev 2000).
    """

    weights: Floats
    level: float | Floats = 0.0
    mass: float | None = None
    losses_only: bool = False

    def counted(self, y: Floats) -> Floats:
        """Return how much of each row's weight counts. That is minus a subgradient."""
        below = y < self.level
        if self.mass is None:
            return self.weights * below
        counted = np.zeros(len(y))
        order = self.weights.nonzero()[0]
        margins = (y - self.level)[order]
        # Only the rows that can be in the tail need sorting.
        if len(order) > _FEW and (most := self.mass / self.weights[order].min() + 1) < len(order):
            worst = margins.argpartition(int(most))[: int(most) + 1]
            order, margins = order[worst], margins[worst]
        order = order[margins.argsort()]
        weights = self.weights[order]
        counted[order] = np.clip(self.mass - (np.cumsum(weights) - weights), 0, weights)
        return counted * below if self.losses_only else counted

    def times(self, factor: float) -> "Hinge":
        """Return a multiple of the hinge."""
        mass = None if self.mass is None else factor * self.mass
        return replace(self, weights=factor * self.weights, mass=mass)

    def admissible(self, counted: Floats) -> Floats:
        """Correct a solver's duals, so that counted @ (level - y) never exceeds the hinge."""
        counted = np.clip(counted, 0, self.weights)
        if self.mass is None:
            return counted
        surplus = counted.sum() - self.mass
        if self.losses_only and surplus <= 0:
            return counted
        room = counted if surplus > 0 else self.weights - counted
        # The rows that count in part are at the quantile, where a change alters least.
        partial = np.minimum(counted, self.weights - counted)
        share = partial if partial.sum() > abs(surplus) else room
        return counted - surplus * share / (share.sum() or 1.0)


@dataclass(frozen=True)
class HingeSum:
    """The sum of the hinges, less gains @ y, plus a constant."""

    hinges: tuple[Hinge, ...]
    gains: Floats | None = None
    constant: float = 0.0

    def minorant(self, counted: list[Floats], rows: int) -> tuple[Floats, float]:
        """Return (q, c) such that c - q @ y never exceeds the sum, given what each hinge counts."""
        by_row, constant = np.zeros(rows) if self.gains is None else self.gains, self.constant
        for hinge, own in zip(self.hinges, counted, strict=True):
            by_row, constant = by_row + own, constant + float(np.sum(own * hinge.level))
        return by_row, constant

    def tangent(self, y: Floats) -> tuple[Floats, float]:
        """Return the `minorant` that is exact at y."""
        return self.minorant([hinge.counted(y) for hinge in self.hinges], len(y))

    def value(self, y: Floats) -> float:
        """Return the sum at y."""
        hinges = sum(hinge.counted(y) @ (hinge.level - y) for hinge in self.hinges)
        return float(self.constant + hinges - (0 if self.gains is None else self.gains @ y))

    def size(self, y: Floats) -> float:
        """Return how large the terms are, of which the sum may be a small difference."""
        terms = [hinge.counted(y) @ np.abs(hinge.level - y) for hinge in self.hinges]
        return float(sum(terms) + (0 if self.gains is None else np.abs(self.gains) @ np.abs(y)))

    def shifted(self, offset: float | Floats) -> "HingeSum":
        """Return the same function, written in terms of y - offset."""
        hinges = tuple(replace(one, level=one.level - offset) for one in self.hinges)
        linear = 0.0 if self.gains is None else float(np.sum(self.gains * offset))
        return HingeSum(hinges, self.gains, self.constant - linear)


@dataclass(frozen=True)
class Sublinear:
    """A convex function that doubles when y does, so that it equals subgradient(y) @ y."""

    subgradient: Callable[[Floats], Floats]
    #: Subgradients from earlier solves, which `cutting_planes` starts from and renews in place.
    known: list[Floats] = field(default_factory=list)

    def value(self, y: Floats) -> float:
        """Return the function at y."""
        return float(self.subgradient(y) @ y)
