"""Barrodale and Roberts's simplex method, for the mean shortfall on a small program.

    minimise  sum of max(levels - rows @ x, 0)

The sum bends wherever a row's residual is zero, so its least value is at a vertex, where one row
for each variable is. Each pivot frees one of those rows and follows the edge, across as many
breakpoints as it pays to (Barrodale & Roberts 1973). Constraints enter as exact L1 penalties. For
a ratio, each pivot prices the denominator at the ratio so far (Martos 1964).

A start that solved a similar program is still on most rows of that optimum's basis. The tableau
begins on those rows, so the next window, draw or point of a frontier takes few pivots.

It beats HiGHS where the program is small, or is solved many times over from good starts. It can
cycle where many rows bend at once, and then another method takes over.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgesv, dgetrf

from omegaopt.errors import SolverError
from omegaopt.numerics.certificate import certify
from omegaopt.numerics.program import Candidate, Duals, Minorant, StandardProgram
from omegaopt.numerics.working_set import entering
from omegaopt.support.arrays import Floats, Indices, Mask, all_of, any_of, largest_size
from omegaopt.support.tolerances import DUST, OPTIMALITY, ROUNDING, SNAP

#: Beyond these, Newton's method on a working set is quicker. Cells are rows x variables.
_MOST_VARIABLES, MOST_ROWS, _MOST_CELLS = 100, 6000, 250_000
#: The same for cells x variables on the way to the best ratio, which takes a pivot or two for each.
_MOST_WORK, _MOST_WARM_WORK = 800_000, 5_000_000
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
#: The least pivot of a starting basis, and the least multiplier that rules out a tie.
_INDEPENDENT, _FIRM = 1e-4, 1e-5
#: After so few pivots, the tableau is still accurate enough to read the answer from.
_FRESH = 30


def suits_simplex(program: StandardProgram, *, warm: bool) -> bool:
    """Tell whether a program is a ratio of the mean shortfall that is small and bounded."""
    region, rows = program.region, len(program.residuals.weights)
    width = len(region.lower)
    most = _MOST_WARM_WORK if warm else _MOST_WORK
    is_small = rows <= MOST_ROWS and width <= _MOST_VARIABLES and rows * width**2 <= most
    is_ratio = program.normalization.fixes_mean and program.is_mean_shortfall
    return is_small and is_ratio and region.is_bounded and any_of(region.movable)


def simplex(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    """Minimise the mean shortfall over the mean, from a point where the mean is positive."""
    yield MeanShortfall(program).per_mean(start)


class MeanShortfall:
    """A bounded program for the mean shortfall, as dense rows, to be solved many times."""

    def __init__(self, program: StandardProgram) -> None:
        region, residuals = program.region, program.residuals
        self._program, width = program, len(region.lower)
        self._region = region if region.lower.min() > -np.inf else region.closed()
        hinges = residuals.block(slice(None), np.arange(width))
        self._unit = _PENALTY * (residuals.weights @ np.abs(hinges)).sum() / width or 1.0
        self._size = largest_size(residuals.mean) or 1.0
        hinges *= (scales := residuals.weights / self._unit)[:, np.newaxis]
        levels = -scales * residuals.at(np.zeros(width))
        rows, limits, fixed = self._region.one_sided
        mean = residuals.mean[np.newaxis] / self._size
        #: Hinges, constraints and last the mean, each as rows @ x >= limits.
        self._rows = np.concatenate([hinges.T, rows.T, -rows[fixed].T, mean.T], axis=1).T
        self._limits = np.concatenate([levels, limits, -limits[fixed], [0]])
        #: The last limit, for a mean of zero.
        self._zero_mean = levels.sum() * self._unit / self._size
        self._count, self._most = len(hinges), min(_MOST_VARIABLES, _MOST_CELLS // len(hinges))
        #: The variables that were last off their bounds or nearly so; at first all that fit.
        self._likely = self._region.movable & (width <= self._most)

    def per_mean(self, start: Floats) -> Candidate:
        """Minimise the ratio to the mean."""
        self._limits[-1] = self._zero_mean
        working = self._region.movable.nonzero()[0]
        point, prices, is_unique = self._pivot(start, working, is_ratio=True)
        slacks = self._rows[self._count :] @ point - self._limits[self._count :]
        if not (slacks.min() >= -SNAP and slacks[-1] > _LEAST_MEAN):
            raise SolverError("The simplex method ended outside the constraints.")
        if slacks.min() < -ROUNDING:
            point = self._region.polish(point, SNAP)
        duals = Duals(Minorant(prices[: self._count] * self._program.residuals.weights))
        return Candidate(point, duals, is_unique=is_unique)

    def at_mean(self, mean: float, start: Floats) -> tuple[Floats, float] | None:
        """Return the certified optimum under a floor on the mean, and its bound, or else None."""
        region, residuals = self._region, self._program.residuals
        self._limits[-1] = self._zero_mean + mean / self._size
        point, working = start, self._likely | region.interior(start)
        for _ in range(_MOST_SOLVES):
            if not 0 < np.count_nonzero(working) <= self._most:
                break
            try:
                point, prices, _ = self._pivot(point, working.nonzero()[0])
            except SolverError:
                break
            price = prices[-1] * self._unit / self._size
            shares = Minorant(prices[: self._count] * residuals.weights)
            duals = Duals(shares, Minorant(price * residuals.weights, 0.0, price * mean))
            proof = certify(self._program, Candidate(point, duals), residuals.at(point))
            is_proved = (
                proof.gap < OPTIMALITY * proof.value and prices[-1] > _LEAST_PRICE / _PENALTY
            )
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
    ) -> tuple[Floats, Floats, bool]:
        """Move the `working` variables. Return the point, the multipliers and if it is unique."""
        region, count, point = self._region, self._count, start.copy()
        point[working] = 0
        limits = self._limits - self._rows @ point if any_of(point) else self._limits
        capped, width = region.cap_can_bind[working].nonzero()[0], len(working)
        first = count + width + len(capped)
        rows = np.zeros((first + len(limits) - count, width), order="F")
        own = self._rows if width == len(point) else self._rows[:, working]
        rows[:count], rows[first:] = own[:count], own[count:]
        np.fill_diagonal(rows[count : count + width], 1)
        rows[np.arange(count + width, first), capped] = -1
        bounds = region.lower[working], -region.upper[working[capped]]
        limits = np.concatenate([limits[:count], *bounds, limits[count:]])
        point[working], shares, held = _minimise(rows, limits, count, start[working], is_ratio)
        # The optimum is unique if every edge costs something. An equation has no edge.
        costs, fixed = np.minimum(shares, 1 - shares), region.one_sided[2]
        costs[count:] *= _PENALTY
        costs[first : first + len(fixed)][fixed] = costs[first + len(fixed) : -1] = 1
        is_unique = np.count_nonzero(costs[held] > _FIRM) == width
        point = region.onto_bounds(region.canonical(point), SNAP)
        return point, np.concatenate([shares[:count], shares[first:]]), bool(is_unique)


def _minimise(
    rows: Floats, limits: Floats, count: int, point: Floats, is_ratio: bool
) -> tuple[Floats, Floats, Mask]:
    """Minimise the sum of max(limits - rows @ x, 0), or its ratio to the last row's residual.

    The first `count` rows are hinges, and the next are a floor on each variable. Return the best
    point, the share of each row's slope that counts there, and the rows of the basis.
    """
    residuals = _PENALTY * (rows @ point - limits)
    held, below = np.abs(residuals) < 10 * ROUNDING, residuals < -DUST
    # The ratio depends on every row, so then all are near.
    wanted = count if is_ratio else 10 * max(len(point) - int(held.sum()), 0) + 40
    for _ in range(_MOST_ROUNDS):
        if is_ratio and residuals[-1] <= DUST:
            break
        tableau = _Tableau(rows, residuals, below, count, wanted)
        tableau.enter(held[tableau.near])
        shares = tableau.descend(is_ratio=is_ratio)
        point = tableau.vertex(rows, limits)
        held[:], held[tableau.basis()], below[tableau.near] = False, True, tableau.below()
        if shares is None or len(shares) < len(rows):
            residuals, counted = _PENALTY * (rows @ point - limits), below.copy()
            # At zero either side is right, and keeping to one prevents cycling.
            np.less(residuals, 0, out=below, where=~held & (np.abs(residuals) > DUST))
            if shares is None or any_of(below != counted):
                wanted += wanted // 2
                continue
        (whole := below.astype(float))[tableau.near] = shares
        return point, whole, held
    raise SolverError("The simplex method did not converge.")


class _Tableau:
    """How the residuals of the rows near a breakpoint change along each edge of a vertex.

    Column j raises the residual of basic row j by one, and leaves the others at zero. The last
    column holds the residuals. A row counts for a half plus its side: in full if it is below
    zero, and for half in the basis, so that leaving the basis costs the other half either way.
    The last row is the sum of those halves and of the far rows that are below zero.
    """

    def __init__(
        self, rows: Floats, residuals: Floats, below: Mask, count: int, wanted: int
    ) -> None:
        self.near: Indices | slice = slice(None)
        self._numbers = np.arange(len(rows))
        if wanted < count / 3:
            distances = np.abs(residuals)
            distances[count:] = 0
            self.near = (distances <= np.partition(distances[:count], wanted)[wanted]).nonzero()[0]
            self._numbers, count = self.near, int(self.near.searchsorted(count))
        (fixed := below.astype(float))[self.near] = 0.5
        self._count, self._width = count, rows.shape[1]
        self._table = table = np.empty((len(self._numbers) + 1, self._width + 1), order="F")
        table[:-1, :-1], table[:-1, -1] = rows[self.near], residuals[self.near]
        table[-1, :-1], table[-1, -1] = fixed @ rows, fixed @ residuals
        self._sides = np.concatenate([below[self.near] - 0.5, [1.0]])
        #: For each column, its basic row. The last row stands for none yet.
        self._basis = np.full(self._width, len(table) - 1)

    def enter(self, held: Mask) -> None:
        """Make as many of these rows basic as are independent, in one block pivot."""
        table, count, held = self._table, self._count, held.copy()
        on_floor = held[count : count + self._width]
        tight, free = on_floor.nonzero()[0], (~on_floor).nonzero()[0]
        self._basis[tight], on_floor[:] = count + tight, False
        if len(known := held.nonzero()[0][: len(free)]):
            block = table[known]
            part = block[:, free].T
            factors, swaps, _ = dgetrf(part / (np.abs(part).max(axis=0) + DUST))
            is_small = np.abs(factors.diagonal()) < _INDEPENDENT
            rank, order = is_small.argmax() if any_of(is_small) else len(known), free.tolist()
            for one, other in enumerate(swaps.tolist()):
                order[one], order[other] = order[other], order[one]
            if len(columns := np.array(order[:rank])):
                block, self._basis[columns] = block[:rank], known[:rank]
                square = block[:, columns]
                block[np.arange(rank), columns] -= 1
                update = dgesv(square, block)[2]
                dgemm(-1.0, table[:, columns], update, 1.0, table, overwrite_c=True)
        self._sides[self._basis], self._sides[-1] = 0, 1

    def descend(self, *, is_ratio: bool) -> Floats | None:
        """Pivot to the optimum. Return the rows' shares, or None if it needs a fresh tableau."""
        table, sides, basis = self._table, self._sides, self._basis
        tableau, residuals, hinges = table[:, :-1], table[:, -1], table[: self._count, :-1].T
        costs = 0.5 * (basis < len(table) - 1) + DUST
        last = -2 if is_ratio else -1
        for step in range(_STEPS_PER_VARIABLE * len(basis)):
            if step % _STALE == 0:
                lengths = np.sqrt(np.vecdot(hinges, hinges) + DUST**2)
            if is_ratio:  # Price the denominator at the ratio so far.
                sides[-2] -= sides.dot(residuals) / residuals[-2]
            falls = sides.dot(tableau)
            gains = np.abs(falls) - costs
            edge = (gains / lengths).argmax()
            if (gain := gains[edge]) <= 0:
                shares = sides + 0.5
                shares[basis] = np.minimum(np.maximum(0.5 - falls, 0), 1)
                return shares[:-1] if step <= _FRESH else None
            sign = 1.0 if falls[edge] > 0 else -1.0
            moves = tableau[:, edge] * sign
            bends = sides * moves
            # Cross breakpoints, nearest first, until the edge stops falling.
            nearness, left = bends[:last] / (np.abs(residuals[:last]) + DUST), gain / 2
            while (bend := bends[entering := nearness.argmax()]) < left:
                if nearness[entering] <= 0:
                    raise SolverError("The simplex method found an unbounded edge.")
                sides[entering], nearness[entering] = -sides[entering], -np.inf
                left -= bend
            sides[basis[edge]], sides[entering], sides[-1] = -sign / 2, 0, 1
            basis[edge], costs[edge] = entering, 0.5 + DUST
            row = table[entering].copy()
            pivot = row[edge]
            row[edge] = pivot - 1
            lengths[edge] /= abs(pivot)
            # In place; BLAS's own rank-one update starts threads, which costs more than it saves.
            dgemm(-sign / pivot, moves, row, 1.0, table, trans_b=True, overwrite_c=True)
        return None

    def vertex(self, rows: Floats, limits: Floats) -> Floats:
        """Return the point of this basis, after one step of iterative refinement."""
        floors = slice(self._count, self._count + self._width)
        edges = self._table[floors]
        point = limits[self._numbers[floors]] + edges[:, -1] / _PENALTY
        errors = np.concatenate([(rows @ point - limits)[self.near], [0]])[self._basis]
        return point - edges[:, :-1] @ errors

    def basis(self) -> Indices:
        """Return the basic rows, by their numbers in the whole program."""
        return self._numbers[self._basis[self._basis < len(self._numbers)]]

    def below(self) -> Mask:
        """Mark the near rows that count as below zero."""
        return self._sides[:-1] > 0
