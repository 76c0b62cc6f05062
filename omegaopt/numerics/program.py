"""The standard program, and the multipliers that prove a solution of it.

    minimise    f(x),  or f(x) / mean(y),  or f(x) / a geometric mean of x
    subject to  x in a polyhedron
                h(y) <= 0        for each sum of hinges h
                |F x + g| <= 1   for each norm limit
                |s max(l - y, 0)| <= 1   for each shortfall limit
    where       y = A x + b

The residuals y may have very many entries. The objective f is a linear cost c @ x, a smooth loss
of y, the largest of some sums of hinges of y, or a sublinear function of y. With none, any
feasible point will do.

A ratio is solved after the Charnes-Cooper transformation: for a size k >= 0, all the above is as
simple in (k x, k) as in x, and k is free to hold the mean of k y fixed. Over a geometric mean G,
k is left free in minimising f(k x) - ln G(k x), whose optimum has the least ratio.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from omegaopt.numerics.functions import HingeSum, Loss, Sublinear
from omegaopt.numerics.linear import Polyhedron
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import NONLINEAR_FEASIBILITY

_Term = TypeVar("_Term")


class AffineMap(Protocol):
    """y = A x + b. Methods ask for products and for a few columns, so A need never be formed."""

    #: How the entries of y are averaged. They are positive and sum to 1.
    weights: Floats
    #: The gradient of that average.
    mean: Floats
    #: The largest entry of A, which sets the size of rounding errors.
    magnitude: float

    def at(self, point: Floats) -> Floats:
        """Return A x + b."""

    def shift(self, move: Floats) -> Floats:
        """Return A @ move."""

    def gradient(self, by_row: Floats) -> Floats:
        """Return by_row @ A."""

    def block(self, rows: Indices | slice, columns: Indices) -> Floats:
        """Return a new array of these rows and columns of A."""


class DenseMap:
    """The `AffineMap` of a matrix, with equal weights."""

    def __init__(self, matrix: Floats, offset: Floats | float = 0.0) -> None:
        self._matrix, self._offset = matrix, offset
        self.weights = np.full(len(matrix), 1 / len(matrix))
        self.mean, self.magnitude = self.weights @ matrix, float(max(matrix.max(), -matrix.min()))

    def at(self, point: Floats) -> Floats:
        """Return A x + b."""
        return self._matrix @ point + self._offset

    def shift(self, move: Floats) -> Floats:
        """Return A @ move."""
        return self._matrix @ move

    def gradient(self, by_row: Floats) -> Floats:
        """Return by_row @ A."""
        return by_row @ self._matrix

    def block(self, rows: Indices | slice, columns: Indices) -> Floats:
        """Return a new array of these rows and columns of A."""
        return self._matrix[rows if isinstance(rows, slice) else rows[:, np.newaxis], columns]


class Normalization(NamedTuple):
    """What stays fixed in (k x, k) while the objective is minimised."""

    fixes_mean: bool
    fixes_size: bool

    def fixed(self, mean: _Term, size: _Term) -> list[_Term]:
        """Of two like things, one for the mean and one for k, keep any that is fixed."""
        return [mean] * self.fixes_mean + [size] * self.fixes_size


#: For a ratio. The objective must then be homogeneous, and a smooth one counts by its root.
FIXED_MEAN = Normalization(fixes_mean=True, fixes_size=False)

#: No change of variables: k = 1.
FIXED_SIZE = Normalization(fixes_mean=False, fixes_size=True)

#: The loss is of k y, and k is chosen too.
FREE_SIZE = Normalization(fixes_mean=False, fixes_size=False)


class NormLimit(NamedTuple):
    """The second-order cone |matrix @ x + offset| <= 1."""

    matrix: Floats
    offset: Floats


class ShortfallLimit(NamedTuple):
    """|scales x max(level - y, 0)| <= 1: a second-order cone, given the rows below level."""

    scales: Floats
    level: Floats | float = 0.0

    def shortfalls(self, y: Floats) -> Floats:
        """Return the vector whose length is limited."""
        return self.scales * np.maximum(self.level - y, 0)

    def minorant(self, dual: Floats) -> "Minorant":
        """Return dual @ (scales x (level - y)) - |dual|, from the part of `dual` above zero."""
        by_row = self.scales * (dual := dual.clip(0))
        return Minorant(by_row, 0.0, float(np.sum(by_row * self.level) - np.linalg.norm(dual)))


class GeometricMean(NamedTuple):
    """The product of the entries of matrix @ x + offset, to positive `powers` that sum to 1."""

    matrix: Floats
    offset: Floats
    powers: Floats


#: A vector is a linear cost, and of a tuple of sums the largest counts.
Minimand: TypeAlias = Floats | Loss | HingeSum | tuple[HingeSum, ...] | Sublinear | None


@dataclass(frozen=True)
class StandardProgram:
    """The program at the top of this module."""

    region: Polyhedron
    residuals: AffineMap
    objective: Minimand = None
    normalization: Normalization = FIXED_SIZE
    hinge_limits: tuple[HingeSum, ...] = ()
    norm_limits: tuple[NormLimit, ...] = ()
    shortfall_limits: tuple[ShortfallLimit, ...] = ()
    #: With one, the objective must be homogeneous and above zero, and the size free.
    denominator: GeometricMean | None = None

    @property
    def cost(self) -> Floats | None:
        """The objective, if it is linear."""
        return self.objective if isinstance(self.objective, np.ndarray) else None

    @property
    def loss(self) -> Loss | None:
        """The objective, if it is smooth."""
        return self.objective if isinstance(self.objective, Loss) else None

    @property
    def sums(self) -> tuple[HingeSum, ...]:
        """The sums of hinges of which the objective is the largest, if it is of that kind."""
        if isinstance(self.objective, HingeSum):
            return (self.objective,)
        return self.objective if isinstance(self.objective, tuple) else ()

    @property
    def has_limits(self) -> bool:
        """Whether there is any constraint besides the polyhedron."""
        return bool(self.hinge_limits or self.norm_limits or self.shortfall_limits)

    @cached_property
    def is_mean_shortfall(self) -> bool:
        """Whether it minimises the weighted mean of max(-y, 0), with no limits."""
        if len(self.sums) != 1 or self.has_limits or len((total := self.sums[0]).hinges) != 1:
            return False
        hinge = total.hinges[0]
        is_bare = total.gains is None and not total.constant and hinge.mass is None
        is_bare = is_bare and not np.count_nonzero(hinge.level)
        return is_bare and hinge.weights is self.residuals.weights

    def allows(self, point: Floats, y: Floats) -> bool:
        """Tell whether a point within the box, with residuals y, keeps to every constraint."""
        vectors = [one.matrix @ point + one.offset for one in self.norm_limits]
        lengths = map(
            np.linalg.norm, [*vectors, *(one.shortfalls(y) for one in self.shortfall_limits)]
        )
        return (
            self.region.contains(point)
            and all(length <= 1 + NONLINEAR_FEASIBILITY for length in lengths)
            and all(
                one.value(y) <= NONLINEAR_FEASIBILITY * one.size(y) for one in self.hinge_limits
            )
        )


@dataclass(frozen=True)
class Minorant:
    """The affine function constant - by_row @ y - by_variable @ x, as a lower bound on another."""

    by_row: Floats
    by_variable: Floats | float = 0.0
    constant: float = 0.0

    def __add__(self, other: "Minorant") -> "Minorant":
        return Minorant(
            self.by_row + other.by_row,
            self.by_variable + other.by_variable,
            self.constant + other.constant,
        )

    def __mul__(self, factor: float) -> "Minorant":
        return Minorant(factor * self.by_row, factor * self.by_variable, factor * self.constant)

    def at(self, point: Floats, y: Floats) -> float:
        """Return its value."""
        return float(self.constant - self.by_row @ y - (self.by_variable * point).sum())

    def descent(self, residuals: AffineMap) -> Floats:
        """Return minus its gradient in x."""
        return residuals.gradient(self.by_row) + self.by_variable


class Duals(NamedTuple):
    """A method's multipliers, added up into two affine functions. Any such pair gives a bound."""

    #: Never above a piecewise linear or sublinear objective. The others have their own tangent.
    objective: Minorant | None = None
    #: Never above zero where the limits hold.
    limits: Minorant | None = None


class Candidate(NamedTuple):
    """What a method found, before the certificate has checked it."""

    point: Floats
    duals: Duals = Duals()
    #: A smooth objective, at the scale that the duals are for.
    loss: Loss | None = None
    #: Whether the method has shown that, if the point is optimal, no other is.
    is_unique: bool = False
