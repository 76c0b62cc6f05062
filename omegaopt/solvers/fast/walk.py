"""The least sum of hinges, by a walk along edges from a point that is near it.

Minimise sum(max(limits - rows @ x, 0)). The sum bends wherever a row's residual is zero, so its
least value is at a vertex, where one row for each variable is. Each step frees one of those rows
and follows the edge, across as many bends as it pays to (Barrodale & Roberts 1973). A rule is a
hinge too steep to be worth crossing. To minimise the sum over a linear function, each step
subtracts that function times the ratio so far (Dinkelbach 1967).

It beats HiGHS where the program is small, or is solved many times over from good guesses.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgetrf, dgetri

from omegaopt.errors import SolverError
from omegaopt.support.arrays import Floats, Indices, Mask, all_of
from omegaopt.support.tolerances import DUST

#: A rule's slope, where the scenarios' slopes add up to about 1.
_STEEP = 100.0
_MOST_ROUNDS, _STEPS_PER_VARIABLE = 12, 10
#: The edges' lengths only guide the choice among them, so they may be this many steps old.
_STALE = 5


@dataclass
class _Vertex:
    """The rows that hold a point in place."""

    #: For each variable, a row at zero. The last row, which is empty, stands for none yet.
    basis: Indices
    #: Column j raises the residual of `basis[j]` by one, and leaves the others at zero.
    edges: Floats
    #: The rows outside the basis that count as below zero.
    losing: Mask


class Walk:
    """Scenario rows, and rules @ x >= limits in rows of unit size.

    The first rules are bounds, on the variables that `bounded` lists. One that is tight at the
    start must involve no other variable. For a ratio, the sum is divided by the last rule's
    residual, which must start above zero.
    """

    def __init__(
        self, scenarios: Floats, rules: Floats, bounded: Indices, *, is_ratio: bool = False
    ) -> None:
        self._count, self._bounded, self._is_ratio = len(scenarios), bounded, is_ratio
        self._rows = np.concatenate([scenarios, _STEEP * rules, 0 * rules[:1]])

    def solve(self, levels: Floats, limits: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the best point, each scenario's share in the loss, and each rule's multiplier.

        Where the rules cannot all hold, the point breaks some. The caller checks.
        """
        count, rows, point = self._count, self._rows, start.copy()
        limits = np.concatenate([levels, _STEEP * limits, [0]])
        residuals = rows @ point - limits
        vertex = self._first_vertex(residuals)
        # The ratio depends on every row, so then all are near.
        unplaced = int(np.count_nonzero(vertex.basis == len(rows) - 1))
        wanted = count if self._is_ratio else 10 * unplaced + 40
        for _ in range(_MOST_ROUNDS):
            residuals[vertex.basis] = 0
            # At zero either side is right, and keeping to one stops the walk from going in circles.
            np.less(residuals, 0, out=vertex.losing, where=np.abs(residuals) > DUST)
            shares = vertex.losing.astype(float)
            if self._is_ratio:
                if residuals[-2] <= DUST:
                    break
                shares[-2] = -(shares @ residuals) / residuals[-2]
            falls = (shares @ rows) @ vertex.edges
            if all_of(np.maximum(falls, -falls - (vertex.basis < len(rows) - 1)) <= 2 * DUST):
                shares[vertex.basis] = np.minimum(-falls, 1) * (falls < -DUST)
                return point, shares[:count], _STEEP * shares[count:-1]
            self._descend(vertex, self._near(residuals, wanted), residuals, falls)
            point -= vertex.edges @ (rows[vertex.basis] @ point - limits[vertex.basis])
            residuals, wanted = rows @ point - limits, wanted + wanted // 2
        raise SolverError("The walk did not settle.")

    def _first_vertex(self, residuals: Floats) -> _Vertex:
        """Hold the variables that are at a bound by it, and leave the rest to find their rows."""
        rows, first = self._rows, self._count
        tight = (residuals[first : first + len(self._bounded)] == 0).nonzero()[0]
        basis = np.full(rows.shape[1], len(rows) - 1)
        basis[self._bounded[tight]] = first + tight
        slopes = rows[basis].diagonal()
        return _Vertex(basis, np.diag(1 / (slopes + (slopes == 0))), np.zeros(len(rows), bool))

    def _near(self, residuals: Floats, wanted: int) -> Indices:
        """Choose the scenarios nearest to a bend, and every rule."""
        if wanted >= self._count / 3:
            return np.arange(len(residuals))
        distances = np.abs(residuals)
        distances[self._count :] = 0
        return (distances <= np.partition(distances[: self._count], wanted)[wanted]).nonzero()[0]

    def _descend(self, vertex: _Vertex, near: Indices, residuals: Floats, falls: Floats) -> None:
        """Walk as if only the `near` rows could bend. `falls` is the sum's fall along each edge."""
        basis, costs = near.searchsorted(vertex.basis), 0.5 * (vertex.basis < near[-1])
        # A row counts for a half plus its side: in full if it loses, and for half in the basis.
        # Leaving the basis then costs the other half, whichever way it goes.
        sides = vertex.losing[near] - 0.5
        sides[basis], sides[-1] = 0, 1
        if self._is_ratio:
            sides[-2] -= vertex.losing @ residuals / residuals[-2]
        # The empty row takes the sum of those halves and the far rows; a last column, residuals.
        whole = np.empty((len(near), len(falls) + 1), order="F")
        tableau, whole[:, -1] = whole[:, :-1], residuals[near]
        np.matmul(vertex.edges.T, self._rows[near].T, out=tableau.T)
        tableau[-1] = falls + costs - sides @ tableau
        residuals, scenarios = whole[:, -1], tableau[: near.searchsorted(self._count)].T
        if self._is_ratio:  # Now sides @ residuals is zero just where the ratio is up to date.
            residuals[-1] = -sides.dot(residuals)
        costs += DUST
        last = -2 if self._is_ratio else -1
        for step in range(_STEPS_PER_VARIABLE * len(falls)):
            if step % _STALE == 0:
                lengths = np.sqrt(np.vecdot(scenarios, scenarios) + DUST**2)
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
                raise SolverError("The walk found no end to an edge.")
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
            raise SolverError("The walk lost its accuracy.")
        vertex.basis, vertex.edges, vertex.losing[near] = near[basis], inverse.T, sides > 0
