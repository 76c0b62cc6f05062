"""Barrodale and Roberts's simplex method, for the mean shortfall on a small program.

    minimise  sum of max(levels - rows @ x, 0)

The sum bends wherever a row's residual is zero, so its least value is at a vertex, where one row
for each variable is. Each pivot frees one of those rows and follows the edge, across as many
breakpoints as it pays to (Barrodale & Roberts 1973). Constraints enter as exact L1 penalties. For
a ratio, each pivot prices the denominator at the ratio so far (Martos 1964).

It beats HiGHS where the program is small, or is solved many times over from good starts. It can
cycle where many rows bend at once, and then another method takes over.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgetrf, dgetri

from omegaopt.errors import SolverError
from omegaopt.numerics.certificate import certify
from omegaopt.numerics.program import Candidate, Duals, Minorant, StandardProgram
from omegaopt.numerics.working_set import entering
from omegaopt.support.arrays import Floats, Indices, Mask, all_of, any_of, largest_size
from omegaopt.support.tolerances import DUST, OPTIMALITY, ROUNDING, SNAP

#: Beyond these, Newton's method on a working set is quicker. Cells are rows x variables.
_MOST_VARIABLES, MOST_ROWS, _MOST_CELLS = 100, 6000, 250_000
#: The same for cells x variables on the way to the best ratio, which takes a pivot or two for each.
_MOST_WORK = 800_000
#: If the mean has a lower price than this, points with a higher one may tie.
_LEAST_PRICE = 1e-8
_MOST_SOLVES, _NEXT_IN_LINE = 6, 6
#: A mean under this share of its largest gradient may be only what rounding leaves of a difference.
_LEAST_MEAN = 1e-6
#: A constraint's penalty, where the hinges' slopes add up to about 1.
_PENALTY = 100.0
_MOST_ROUNDS, _STEPS_PER_VARIABLE = 12, 10
#: The edges' lengths only guide the choice among them, so they may be this many steps old.
_STALE = 5


def suits_simplex(program: StandardProgram) -> bool:
    """Tell whether a program is a ratio of the mean shortfall that is small and bounded."""
    region, rows = program.region, len(program.residuals.weights)
    width = len(region.lower)
    is_small = rows <= MOST_ROWS and width <= _MOST_VARIABLES and rows * width**2 <= _MOST_WORK
    is_ratio = program.normalization.fixes_mean and program.is_mean_shortfall
    return is_small and is_ratio and region.is_bounded and any_of(region.movable)


def simplex(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    """Minimise the mean shortfall over the mean, from a point where the mean is positive."""
    yield MeanShortfall(program).per_mean(start)


class MeanShortfall:
    """A bounded program for the mean shortfall, as dense rows, to be solved many times."""

    def __init__(self, program: StandardProgram) -> None:
        self._program, self._region = program, program.region.closed()
        residuals, width = program.residuals, len(self._region.lower)
        hinges = residuals.block(slice(None), np.arange(width)) * residuals.weights[:, np.newaxis]
        self._unit = np.abs(hinges).sum() / width or 1.0
        self._size = largest_size(residuals.mean) or 1.0
        hinges /= self._unit
        levels = residuals.weights * residuals.at(np.zeros(width)) / -self._unit
        rows, limits, fixed = self._region.one_sided
        mean = residuals.mean[np.newaxis] / self._size
        #: Hinges, constraints and last the mean, each as rows @ x >= limits.
        self._rows = np.asfortranarray(np.concatenate([hinges, rows, -rows[fixed], mean]))
        self._limits = np.concatenate([levels, limits, -limits[fixed], [0]])
        #: The last limit, for a mean of zero.
        self._zero_mean = levels.sum() * self._unit / self._size
        self._count, self._most = len(hinges), min(_MOST_VARIABLES, _MOST_CELLS // len(hinges))
        #: The variables that were last off their bounds or nearly so; at first all that fit.
        self._likely = self._region.movable & (width <= self._most)

    def per_mean(self, start: Floats) -> Candidate:
        """Minimise the ratio to the mean."""
        self._limits[-1] = self._zero_mean
        point, prices = self._pivot(start, self._region.movable.nonzero()[0], is_ratio=True)
        slacks = self._rows[self._count :] @ point - self._limits[self._count :]
        if not (slacks.min() >= -SNAP and slacks[-1] > _LEAST_MEAN):
            raise SolverError("The simplex method ended outside the constraints.")
        if slacks.min() < -ROUNDING:
            point = self._region.polish(point, SNAP)
        return Candidate(
            point, Duals(Minorant(prices[: self._count] * self._program.residuals.weights))
        )

    def at_mean(self, mean: float, start: Floats) -> tuple[Floats, float] | None:
        """Return the certified optimum under a floor on the mean, and its bound, or else None."""
        region, residuals = self._region, self._program.residuals
        self._limits[-1] = self._zero_mean + mean / self._size
        point, working = start, self._likely | region.interior(start)
        for _ in range(_MOST_SOLVES):
            if not 0 < np.count_nonzero(working) <= self._most:
                break
            try:
                point, prices = self._pivot(point, working.nonzero()[0])
            except SolverError:
                break
            price = prices[-1] * self._unit / self._size
            shares = Minorant(prices[: self._count] * residuals.weights)
            duals = Duals(shares, Minorant(price * residuals.weights, 0.0, price * mean))
            proof = certify(self._program, Candidate(point, duals), residuals.at(point))
            is_proved = proof.gap < OPTIMALITY * proof.value and prices[-1] > _LEAST_PRICE
            spare, self._likely = _NEXT_IN_LINE * (1 if is_proved else 3), region.interior(point)
            reduced = -prices @ self._rows
            self._likely[entering(region, point, reduced, ~self._likely, spare, -np.inf)] = True
            if is_proved:
                return point, proof.value - max(proof.gap, 0.0)
            if all_of(working[self._likely]):
                break
            working |= self._likely
        return None

    def _pivot(
        self, start: Floats, working: Indices, *, is_ratio: bool = False
    ) -> tuple[Floats, Floats]:
        """Move only the `working` variables; return the point, and a multiplier for each row."""
        region, count, point = self._region, self._count, start.copy()
        point[working] = 0
        limits = self._limits - self._rows @ point if any_of(point) else self._limits
        rows, identity = self._rows[:, working], np.eye(len(working))
        capped = region.cap_can_bind[working].nonzero()[0]
        bounded = np.concatenate([np.arange(len(working)), capped])
        constraints = np.concatenate([identity, -identity[capped], rows[count:]])
        floors = [region.lower[working], -region.upper[working[capped]], limits[count:]]
        pivoting = _Pivoting(rows[:count], constraints, bounded, is_ratio=is_ratio)
        point[working], shares, prices = pivoting.solve(
            limits[:count], np.concatenate(floors), start[working]
        )
        point = region.onto_bounds(region.canonical(point), SNAP)
        return point, np.concatenate([shares, prices[len(bounded) :]])


@dataclass
class _Vertex:
    """The rows that hold a point in place."""

    #: For each variable, a row at zero. The last row, which is empty, stands for none yet.
    basis: Indices
    #: Column j raises the residual of `basis[j]` by one, and leaves the others at zero.
    edges: Floats
    #: The rows outside the basis that count as below zero.
    below: Mask


class _Pivoting:
    """Hinge rows, and constraints @ x >= limits in rows of unit size.

    The first constraints are bounds, on the variables that `bounded` lists. One that is tight at
    the start must involve no other variable. For a ratio, the sum is divided by the last
    constraint's residual, which must start above zero.
    """

    def __init__(
        self, hinges: Floats, constraints: Floats, bounded: Indices, *, is_ratio: bool = False
    ) -> None:
        self._count, self._bounded, self._is_ratio = len(hinges), bounded, is_ratio
        self._rows = np.concatenate([hinges, _PENALTY * constraints, 0 * constraints[:1]])

    def solve(self, levels: Floats, limits: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the best point, each hinge's multiplier, and each constraint's multiplier.

        Where the constraints cannot all hold, the point breaks some. The caller checks.
        """
        count, rows, point = self._count, self._rows, start.copy()
        limits = np.concatenate([levels, _PENALTY * limits, [0]])
        residuals = rows @ point - limits
        vertex = self._first_vertex(residuals)
        # The ratio depends on every row, so then all are near.
        unplaced = int(np.count_nonzero(vertex.basis == len(rows) - 1))
        wanted = count if self._is_ratio else 10 * unplaced + 40
        for _ in range(_MOST_ROUNDS):
            residuals[vertex.basis] = 0
            # At zero either side is right, and keeping to one prevents cycling.
            np.less(residuals, 0, out=vertex.below, where=np.abs(residuals) > DUST)
            shares = vertex.below.astype(float)
            if self._is_ratio:
                if residuals[-2] <= DUST:
                    break
                shares[-2] = -(shares @ residuals) / residuals[-2]
            falls = (shares @ rows) @ vertex.edges
            if all_of(np.maximum(falls, -falls - (vertex.basis < len(rows) - 1)) <= 2 * DUST):
                shares[vertex.basis] = np.minimum(-falls, 1) * (falls < -DUST)
                return point, shares[:count], _PENALTY * shares[count:-1]
            self._descend(vertex, self._near(residuals, wanted), residuals, falls)
            point -= vertex.edges @ (rows[vertex.basis] @ point - limits[vertex.basis])
            residuals, wanted = rows @ point - limits, wanted + wanted // 2
        raise SolverError("The simplex method did not converge.")

    def _first_vertex(self, residuals: Floats) -> _Vertex:
        """Hold the variables that are at a bound by it, and leave the rest to find their rows."""
        rows, first = self._rows, self._count
        tight = (residuals[first : first + len(self._bounded)] == 0).nonzero()[0]
        basis = np.full(rows.shape[1], len(rows) - 1)
        basis[self._bounded[tight]] = first + tight
        slopes = rows[basis].diagonal()
        return _Vertex(basis, np.diag(1 / (slopes + (slopes == 0))), np.zeros(len(rows), bool))

    def _near(self, residuals: Floats, wanted: int) -> Indices:
        """Choose the hinges nearest to a breakpoint, and every constraint."""
        if wanted >= self._count / 3:
            return np.arange(len(residuals))
        distances = np.abs(residuals)
        distances[self._count :] = 0
        return (distances <= np.partition(distances[: self._count], wanted)[wanted]).nonzero()[0]

    def _descend(self, vertex: _Vertex, near: Indices, residuals: Floats, falls: Floats) -> None:
        """Pivot as if only the `near` rows could bend. `falls` is the sum's fall by edge."""
        basis, costs = near.searchsorted(vertex.basis), 0.5 * (vertex.basis < near[-1])
        # A row counts for a half plus its side: in full if it loses, and for half in the basis.
        # Leaving the basis then costs the other half, whichever way it goes.
        sides = vertex.below[near] - 0.5
        sides[basis], sides[-1] = 0, 1
        if self._is_ratio:
            sides[-2] -= vertex.below @ residuals / residuals[-2]
        # The empty row takes the sum of those halves and the far rows; a last column, residuals.
        whole = np.empty((len(near), len(falls) + 1), order="F")
        tableau, whole[:, -1] = whole[:, :-1], residuals[near]
        np.matmul(vertex.edges.T, self._rows[near].T, out=tableau.T)
        tableau[-1] = falls + costs - sides @ tableau
        residuals, hinges = whole[:, -1], tableau[: near.searchsorted(self._count)].T
        if self._is_ratio:  # Now sides @ residuals is zero just where the ratio is up to date.
            residuals[-1] = -sides.dot(residuals)
        costs += DUST
        last = -2 if self._is_ratio else -1
        for step in range(_STEPS_PER_VARIABLE * len(falls)):
            if step % _STALE == 0:
                lengths = np.sqrt(np.vecdot(hinges, hinges) + DUST**2)
            if self._is_ratio:
                sides[-2] -= sides.dot(residuals) / residuals[-2]
            falls = sides.dot(tableau)
            gains = np.abs(falls) - costs
            edge = (gains / lengths).argmax()
            if (gain := gains[edge]) <= 0:
                break
            sign = 1.0 if falls[edge] > 0 else -1.0
            moves = sign * tableau[:, edge]
            bends = sides * moves
            ahead = (bends[:last] > DUST / 20).nonzero()[0]
            ahead = ahead[(residuals[ahead] / moves[ahead]).argsort()[::-1]]
            stop = np.add.accumulate(bends[ahead]).searchsorted(gain / 2)
            if stop == len(ahead):
                raise SolverError("The simplex method found an unbounded edge.")
            entering, crossed = ahead[stop], ahead[:stop]
            sides[crossed] = -sides[crossed]
            sides[basis[edge]], sides[entering], sides[-1] = -sign / 2, 0, 1
            basis[edge], costs[edge] = entering, 0.5 + DUST
            row = whole[entering].copy()
            pivot = row[edge]
            row[edge] = pivot - 1
            lengths[edge] /= abs(pivot)
            # In place; BLAS's own rank-one update starts threads, which costs more than it saves.
            dgemm(-sign / pivot, moves[:, None], row[None], 1.0, whole, overwrite_c=True)
        sides[-1], held = 0, self._rows[near[basis]]
        # A variable that found no row has not moved, and is held where it is.
        held[costs < 0.5, costs < 0.5] = 1
        inverse, is_singular = dgetri(*dgetrf(held.T)[:2])
        if is_singular:
            raise SolverError("The simplex method's basis is singular.")
        vertex.basis, vertex.edges, vertex.below[near] = near[basis], inverse.T, sides > 0
