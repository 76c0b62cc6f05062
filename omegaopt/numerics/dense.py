"""A restricted program as dense matrices, its iterates, and the normal equations of a step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsv

from omegaopt.errors import SolverError
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import ROUNDING

#: A row with this share of the weight of the heaviest is left out of the Gram matrix.
_LIGHT_ROW = 1e-4
#: Shares of its diagonal added in turn, until the Gram matrix factors.
_RIDGES = (1e-15, 1e-13, 1e-11, 1e-8, 1e-5)
_TINY = 1e-100
#: Once the bounds' rows hold this many numbers, it pays to skip their zeros.
_SPARSE = 100_000


class State(NamedTuple):
    """An iterate, or a move from one."""

    vector: Floats
    #: Slacks, then shortfalls.
    primal: Floats
    #: Multipliers, then the hinges' distances from their caps.
    dual: Floats
    #: The equations' multipliers.
    equality_dual: Floats
    #: For each second-order cone.
    slacks: tuple[Floats, ...] = ()
    duals: tuple[Floats, ...] = ()

    def advance(self, move: "State", primal: float, dual: float) -> "State":
        """Take these shares of a move's two halves."""
        return State(
            self.vector + primal * move.vector,
            self.primal + primal * move.primal,
            self.dual + dual * move.dual,
            self.equality_dual + dual * move.equality_dual,
            tuple(old + primal * step for old, step in zip(self.slacks, move.slacks, strict=True)),
            tuple(old + dual * step for old, step in zip(self.duals, move.duals, strict=True)),
        )


@dataclass(frozen=True)
class DenseProgram:
    """Minimise cost @ z + smooth(z) + the shortfalls, max(-row @ z, 0), of the first hinges.

    The `matrix` has hinges, then bounds, then other rows with row @ z >= 0. Each of its last
    rows must also cover the shortfalls of one of the `sums`, which are runs of later hinges.
    Each of the `cones` must have cone @ z in a second-order cone. The rows just before those of
    the sums each add -power x ln(row @ z) to the objective, one for each of the `powers`.
    """

    matrix: Floats
    hinges: int
    #: The one variable, beside the last, in each bound's row.
    bounded: Indices
    equations: Floats
    targets: Floats
    sums: tuple[slice, ...] = ()
    cones: tuple[Floats, ...] = ()
    cost: Floats | None = None
    #: Gives the gradient and the Hessian at z.
    smooth: Callable[[Floats], tuple[Floats, Floats]] | None = None
    powers: Floats = field(default_factory=partial(np.empty, 0))

    @property
    def counted(self) -> int:
        """How many hinges are in the objective."""
        return self.sums[0].start if self.sums else self.hinges

    @property
    def first_sum(self) -> int:
        """The first of the rows that cover a sum."""
        return len(self.matrix) - len(self.sums)

    @property
    def is_plain(self) -> bool:
        """Whether the shortfalls are the whole objective."""
        return self.cost is None and self.smooth is None and not len(self.powers)

    @property
    def logarithms(self) -> slice:
        """The rows whose logarithms are in the objective."""
        return slice(self.first_sum - len(self.powers), self.first_sum)

    def products(self, state: State) -> Floats:
        """Return each slack times its multiplier, less what that comes to at the optimum."""
        products = state.primal * state.dual
        products[self.logarithms] -= self.powers
        return products

    def gap(self, state: State) -> float:
        """Return the duality gap, as it would be if the iterate met every linear equation."""
        linear = (
            np.abs(self.products(state)).sum() if len(self.powers) else state.primal @ state.dual
        )
        return float(linear + sum(map(np.dot, state.slacks, state.duals)))

    def shortfall(self, state: State) -> float:
        """Return the sum of an iterate's shortfalls in the objective."""
        return float(state.primal[len(self.matrix) :][: self.counted].sum())

    @cached_property
    def signed_grams(self) -> list[Floats]:
        """Each cone's Gram matrix, with its first row counted minus."""
        return [cone[1:].T @ cone[1:] - np.outer(cone[0], cone[0]) for cone in self.cones]

    def levels(self, vector: Floats) -> Floats:
        """Return matrix @ vector."""
        if len(self.bounded) * len(vector) < _SPARSE:
            return self.matrix @ vector
        first, last = self.hinges, self.hinges + len(self.bounded)
        own, slack = self._bounds
        bounds = own * vector[self.bounded] + slack * vector[-1]
        return np.concatenate([self.matrix[:first] @ vector, bounds, self.matrix[last:] @ vector])

    def total(self, by_row: Floats) -> Floats:
        """Return by_row @ matrix, over as many of the first rows as it has numbers."""
        matrix = self.matrix[: len(by_row)]
        if len(self.bounded) * (width := matrix.shape[1]) < _SPARSE:
            return by_row @ matrix
        first, last = self.hinges, self.hinges + len(self.bounded)
        own, slack = self._bounds
        total = by_row[:first] @ matrix[:first] + by_row[last:] @ matrix[last:]
        total[-1] += by_row[first:last] @ slack
        return total + np.bincount(self.bounded, by_row[first:last] * own, width)

    def gram(self, weights: Floats, *, rough: bool) -> Floats:
        """Return matrix' diag(weights) matrix without the sums' rows, closely enough for a step."""
        first, last = self.hinges, self.hinges + len(self.bounded)
        width = self.matrix.shape[1]
        scaled: NDArray[np.floating]
        if rough:
            scaled = self._rough_rows * np.sqrt(weights[:first, np.newaxis], dtype=np.float32)
        else:
            # Near the end about `width` rows determine the solution, and the others weigh little.
            sizes = weights * self._squared_lengths
            rank = max(len(sizes) - width, 0)
            heavy = np.flatnonzero(sizes[:first] > _LIGHT_ROW * np.partition(sizes, rank)[rank])
            scaled = self.matrix[heavy]
            scaled *= np.sqrt(weights[heavy, np.newaxis])
        others = self.matrix[last : self.first_sum]
        gram = (others.T * weights[last : self.first_sum]) @ others
        if len(scaled):
            gram += scaled.T @ scaled
        own, slack = self._bounds
        edge = np.bincount(self.bounded, weights[first:last] * own * slack, width)
        gram[-1] += edge
        gram[:, -1] += edge
        gram[-1, -1] += weights[first:last] @ slack**2
        gram.flat[:: width + 1] += np.bincount(self.bounded, weights[first:last] * own**2, width)
        return gram

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        rows = self.matrix[self.hinges : self.hinges + len(self.bounded)]
        return rows[np.arange(len(rows)), self.bounded], rows[:, -1].copy()

    @cached_property
    def _squared_lengths(self) -> Floats:
        return np.einsum("ij,ij->i", self.matrix, self.matrix)

    @cached_property
    def _rough_rows(self) -> NDArray[np.float32]:
        return self.matrix[: self.hinges].astype(np.float32)


class NormalEquations:
    """A factored Gram matrix, with the equations eliminated by a Schur complement."""

    def __init__(self, gram: Floats, equations: Floats) -> None:
        self._equations = equations
        diagonal = np.diagonal(gram)
        least = float(diagonal[equations.any(axis=0)].min(initial=np.inf))
        self._penalty = least if np.isfinite(least) else 0.0
        gram += (self._penalty * equations.T) @ equations
        for ridge in _RIDGES:
            gram.flat[:: len(gram) + 1] *= 1 + ridge
            with suppress(np.linalg.LinAlgError):
                self._factor = np.linalg.cholesky(gram).T
                break
        else:
            raise SolverError("The interior point method's matrix could not be factored.")
        self._through = np.reshape([self._divide(row) for row in equations], equations.shape)
        schur = equations @ self._through.T
        self._schur = np.linalg.inv(schur + np.diag(10 * ROUNDING * np.diagonal(schur) + _TINY))

    def solve(self, target: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Solve gram @ move - dual @ equations = target with equations @ move = residuals."""
        move = self._divide(target + self._penalty * residuals @ self._equations)
        equality_dual = self._schur @ (residuals - self._equations @ move)
        return move + equality_dual @ self._through, equality_dual

    def _divide(self, vector: Floats) -> Floats:
        # SciPy's threaded solvers would fight NumPy's thread pool; this one has no threads.
        return dtrsv(self._factor, dtrsv(self._factor, vector, trans=1))
