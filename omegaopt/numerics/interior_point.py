"""A primal-dual interior point method, by Mehrotra's predictor and corrector.

It solves a `DenseProgram` by Newton steps on the optimality conditions, with each product of a
slack s and its multiplier u held at a value mu that falls to zero:

    gradient of the objective = A' u,  A z = s,  s u = mu.

A hinge also has a shortfall, paired with its cap less u. The cap is 1 in the objective, and in a
sum it is that sum's own multiplier. Eliminating all these leaves a row for each variable.
A term -b ln(s) in the objective is an inequality whose product falls to b, not to zero.

A second-order cone, {v: v[0] >= |v[1:]|}, has Nesterov and Todd's scaling: one matrix W with
W dual = slack / W, under which it acts like a single inequality.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsv

from omegaopt.errors import SolverError
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import FEASIBILITY, ROUNDING

#: A row with this share of the weight of the heaviest is left out of the Gram matrix.
_LIGHT_ROW = 1e-4
#: Shares of its diagonal added in turn, until the Gram matrix factors.
_RIDGES = (1e-15, 1e-13, 1e-11, 1e-8, 1e-5)
_TINY = 1e-100
#: Once the bounds' rows hold this many numbers, it pays to skip their zeros.
_SPARSE = 100_000
_MOST_STEPS = 80
GAP = 1e-11
#: Until the gap is this small, a single-precision Gram matrix is good enough, and twice as quick.
_ROUGH_GAP = 1e-3
#: The gap is a share of the objective, or of this share of its first size if it heads for zero.
_LEAST_LOSS = 1e-3
#: Below this error, so many steps without progress mean that rounding has taken over.
_NEAR_OPTIMUM, _MOST_STALLS = 1e-7, 2
#: Below this gap, the steps of a program with limits are refined, up to so many times.
_FINE_GAP, _REFINEMENTS = 1e-6, 3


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


class _Residuals(NamedTuple):
    """The residuals of the optimality (KKT) conditions at an iterate."""

    rows: Floats
    cones: list[Floats]
    equality_error: Floats
    dual: Floats


class _Newton:
    """An iterate's residuals, and the Newton steps that would remove them."""

    def __init__(self, program: DenseProgram, state: State) -> None:
        self._program, self._state, size = program, state, len(program.matrix)
        residuals = program.levels(state.vector) - state.primal[:size]
        residuals[: program.hinges] += state.primal[size:]
        for row, rows in enumerate(program.sums, program.first_sum):
            residuals[row] -= state.primal[size:][rows].sum()
        cones = zip(program.cones, state.slacks, strict=True)
        residual, self._hessian = self._dual_rows(state), None
        if program.cost is not None:
            residual -= program.cost
        if program.smooth is not None:
            gradient, self._hessian = program.smooth(state.vector)
            residual -= gradient
        self._residuals = _Residuals(
            residuals,
            [cone @ state.vector - slack for cone, slack in cones],
            program.targets - program.equations @ state.vector,
            residual,
        )

    def error(self) -> float:
        """Return roughly how far the residuals could move the objective."""
        state, residuals = self._state, self._residuals
        pairs = zip(
            (residuals.rows, residuals.equality_error, *residuals.cones),
            (state.dual[: len(residuals.rows)], state.equality_dual, *state.duals),
            strict=True,
        )
        primal = sum(np.abs(miss) @ np.abs(dual) for miss, dual in pairs)
        return float(primal + np.abs(residuals.dual).max() * np.abs(state.vector).max())

    def factor(self, *, rough: bool) -> None:
        """Eliminate everything but the variables, and factor what is left."""
        program, state, size = self._program, self._state, len(self._residuals.rows)
        ratios = self._ratios = state.primal / state.dual
        spread = ratios[:size].copy()
        spread[: program.hinges] += ratios[size:]
        # The share of a rise in a sum's multiplier that goes to each of its hinges.
        self._shares = ratios[size:] / spread[: program.hinges]
        self._sum_rows = program.matrix[program.first_sum :].copy()
        for at, rows in enumerate(program.sums):
            spread[program.first_sum + at] += ratios[rows] @ self._shares[rows]
            self._sum_rows[at] += self._shares[rows] @ program.matrix[rows]
        self._weights = 1 / spread
        gram = program.gram(self._weights, rough=rough)
        if program.sums:
            gram += (self._sum_rows.T * self._weights[program.first_sum :]) @ self._sum_rows
        self.scalings = list(map(Scaling, state.slacks, state.duals))
        for part in map(Scaling.gram, self.scalings, program.cones, program.signed_grams):
            gram += part
        if self._hessian is not None:
            gram += self._hessian
        self._system = NormalEquations(gram, program.equations)

    def step(self, wanted: Floats, cone_shares: list[Floats]) -> State:
        """Take the step that changes each product primal x dual by `wanted`."""
        return self._solve(wanted / self._state.dual, cone_shares, self._residuals)

    def refined(self, move: State) -> State:
        """Take out the rounding error of a step, which a cone's edge magnifies."""
        for _ in range(_REFINEMENTS):
            residual = self._residuals.dual + self._dual_rows(move)
            if self._hessian is not None:
                residual -= self._hessian @ move.vector
            if np.abs(residual).max() < GAP:
                break
            zeros = [0 * slack for slack in move.slacks]
            equality_error = self._residuals.equality_error - self._program.equations @ move.vector
            left = _Residuals(0 * self._residuals.rows, zeros, equality_error, residual)
            move = move.advance(self._solve(0 * move.dual, zeros, left), 1, 1)
        return move

    def _dual_rows(self, state: State) -> Floats:
        """Return the sum of each row times its multiplier."""
        program = self._program
        total = program.total(state.dual[: len(program.matrix)])
        return (
            total
            + state.equality_dual @ program.equations
            + sum(map(np.dot, state.duals, program.cones))
        )

    def _solve(self, shares: Floats, cone_shares: list[Floats], residuals: _Residuals) -> State:
        program, size = self._program, len(residuals.rows)
        count, first_sum = program.hinges, program.first_sum
        shift = shares[:size] - residuals.rows
        shift[:count] -= shares[size:]
        for row, rows in enumerate(program.sums, first_sum):
            shift[row] += shares[size:][rows].sum() + self._shares[rows] @ shift[rows]
        weighted = self._weights * shift
        target = residuals.dual + program.total(weighted[:first_sum])
        if program.sums:
            target += weighted[first_sum:] @ self._sum_rows
        cones = list(zip(program.cones, self.scalings, cone_shares, residuals.cones, strict=True))
        for cone, scaling, share, miss in cones:
            target += scaling.weigh(share - miss) @ cone
        move, equality_dual = self._system.solve(target, residuals.equality_error)
        change = weighted - self._weights * program.levels(move)
        distances = -change[:count]
        for row, rows in enumerate(program.sums, first_sum):
            change[row] = weighted[row] - self._weights[row] * (
                self._sum_rows[row - first_sum] @ move
            )
            change[rows] += self._shares[rows] * change[row]
            distances[rows] = change[row] - change[rows]
        dual = np.concatenate([change, distances])
        slacks = tuple(cone @ move + miss for cone, _, _, miss in cones)
        duals = tuple(
            one[1].weigh(one[2] - slack) for one, slack in zip(cones, slacks, strict=True)
        )
        return State(move, shares - self._ratios * dual, dual, equality_dual, slacks, duals)


def follow_central_path(program: DenseProgram, state: State, gap: float = GAP) -> State:
    """Return the iterate with the least error. It need not be optimal: the caller checks."""
    least = _LEAST_LOSS * program.shortfall(state) if program.is_plain else 1.0
    best, lowest, stalled = state, np.inf, 0
    # With no interior the iterates run to zero or infinity, where any of the arithmetic can fail.
    with suppress(SolverError, ArithmeticError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            scale = max(program.shortfall(state), least)
            own = program.gap(state) / scale
            newton = _Newton(program, state)
            error = own + (newton.error() / scale if own < _ROUGH_GAP else 0)
            stalled = 0 if error < lowest / 2 or lowest > _NEAR_OPTIMUM else stalled + 1
            if error < lowest or own > _ROUGH_GAP:
                best, lowest = state, error
            if (
                (own < gap and error < 100 * gap)
                or stalled > _MOST_STALLS
                or not np.isfinite(error)
            ):
                break
            newton.factor(rough=own > _ROUGH_GAP)
            move = _direction(program, state, newton)
            if own < _FINE_GAP and not program.is_plain:
                move = newton.refined(move)
            lengths = max(0.98, min(1 - own, 0.999)) * _lengths(program, state, move)
            state = state.advance(move, *lengths)
    return best


def _direction(program: DenseProgram, state: State, newton: _Newton) -> State:
    products, gap = program.products(state), program.gap(state)
    shares = [-slack for slack in state.slacks]
    predictor = newton.step(-products, shares)
    reached = state.advance(predictor, *_lengths(program, state, predictor))
    centre = (program.gap(reached) / gap) ** 3 * gap / (len(products) + len(shares))
    wanted = centre - products - predictor.primal * predictor.dual
    for at, scaling in enumerate(newton.scalings):
        shares[at] = shares[at] + scaling.correction(
            centre, predictor.slacks[at], predictor.duals[at]
        )
    move = newton.step(wanted, shares)
    # Gondzio's corrections lengthen the step, which pays where factoring is the main cost.
    for _ in range(min(len(state.vector) // 150, 3)):
        lengths = _lengths(program, state, move)
        trial = state.advance(move, *np.minimum(1.5 * lengths + 0.1, 1))
        products = program.products(trial)
        wanted = wanted + np.maximum(
            products.clip(centre / 10, 10 * centre) - products, -10 * centre
        )
        corrected = newton.step(wanted, shares)
        if _lengths(program, state, corrected).sum() < 1.02 * lengths.sum():
            break
        move = corrected
    return move


def _lengths(program: DenseProgram, state: State, move: State) -> Floats:
    """Return the longest primal and dual steps, up to 1, that stay inside every cone."""
    primal = max(1, -(move.primal / state.primal).min(), *map(fall, state.slacks, move.slacks))
    dual = max(1, -(move.dual / state.dual).min(), *map(fall, state.duals, move.duals))
    # A smooth objective's gradient ties the two halves together.
    is_tied = program.smooth or len(program.powers)
    return 1 / np.array([max(primal, dual)] * 2 if is_tied else [primal, dual])


def least_squares_start(program: DenseProgram) -> State:
    """Start a plain hinge program, with every slack padded by a typical hinge's size."""
    count, (size, width) = program.hinges, program.matrix.shape
    system = NormalEquations(program.gram(np.ones(size), rough=True), program.equations)
    vector, equality_dual = system.solve(np.zeros(width), program.targets)
    levels = program.matrix @ vector
    margin = float(np.abs(levels[:count]).mean() + FEASIBILITY * np.abs(levels).max())
    primal = np.append(levels, -levels[:count]).clip(0) + margin
    dual = np.full(size + count, 0.5)
    dual[count:size] = margin / primal[count:size]
    return State(vector, primal, dual, 0 * equality_dual)


def start_near(program: DenseProgram, vector: Floats) -> State:
    """Start a program whose objective, sums and cones are each about 1 in size at this z."""
    count, size = program.hinges, len(program.matrix)
    levels = program.matrix @ vector
    margins = np.ones(size)
    margins[count : count + len(program.bounded)] = margins[program.logarithms] = 1 / len(vector)
    for rows in (slice(program.counted), *program.sums):
        if len(part := np.abs(levels[rows])):
            margins[rows] = (part + part.mean()) / 2 + FEASIBILITY / len(part)
    primal = np.append(levels, -levels[:count]).clip(0) + np.append(margins, margins[:count])
    dual = np.append(margins / primal[:size], np.full(count, 0.5))
    dual[:count], dual[program.first_sum : size] = 0.5, 1
    dual[program.logarithms] += program.powers / primal[program.logarithms]
    slacks = [cone @ vector for cone in program.cones]
    for slack in slacks:
        slack[0] = np.linalg.norm(slack[1:]) + 1
    duals = tuple(np.eye(1, len(slack))[0] for slack in slacks)
    return State(vector, primal, dual, np.zeros(len(program.equations)), tuple(slacks), duals)


def tight_rows(program: DenseProgram, start: State, end: State) -> Mask:
    """Mark the inequalities whose slack has fallen further than their multiplier."""
    rows = slice(program.hinges, len(program.matrix))
    unit = np.median(start.primal[rows] / start.dual[rows])
    return end.dual[rows] * min(unit, 1) > end.primal[rows]


class Scaling:
    """W for one cone, at a slack and a dual that are both inside it."""

    def __init__(self, slack: Floats, dual: Floats) -> None:
        depths = _depth(slack), _depth(dual)
        self._size = math.sqrt(depths[0] / depths[1])
        unit_slack, unit_dual = slack / depths[0], dual / depths[1]
        self._axis = (unit_slack + _mirror(unit_dual)) / np.sqrt(2 + 2 * unit_slack @ unit_dual)
        self._middle = self._times(dual)

    def gram(self, rows: Floats, signed_gram: Floats) -> Floats:
        """Return rows' W^-2 rows. `signed_gram` is rows' rows with the first row counted minus."""
        edge = _mirror(self._axis) @ rows
        return (np.outer(2 * edge, edge) + signed_gram) / self._size**2

    def weigh(self, vector: Floats) -> Floats:
        """Return W^-2 vector."""
        mirrored = _mirror(self._axis)
        return (2 * (mirrored @ vector) * mirrored - _mirror(vector)) / self._size**2

    def correction(self, centre: float, slack_move: Floats, dual_move: Floats) -> Floats:
        """Return what centring, and the predictor's second-order error, add to the slack's move."""
        one = _mirror(self._times(_mirror(slack_move))) / self._size**2
        other = self._times(dual_move)
        wanted = -(one[0] * other + other[0] * one)
        wanted[0] = centre - one @ other
        middle = self._middle
        first = (_mirror(middle) @ wanted) / _depth(middle) ** 2
        quotient = (wanted - first * middle) / middle[0]
        quotient[0] = first
        return self._times(quotient)

    def _times(self, vector: Floats) -> Floats:
        axis = self._axis
        along = axis[1:] @ vector[1:]
        product = vector + (vector[0] + along / (1 + axis[0])) * axis
        product[0] = axis[0] * vector[0] + along
        return self._size * product


def fall(point: Floats, move: Floats) -> float:
    """Return 1 over the share of the move that reaches the cone's edge; 0 or less if none does."""
    depth = _depth(point)
    unit = point / depth
    first = _mirror(unit) @ move
    rest = move[1:] - (first + move[0]) / (unit[0] + 1) * unit[1:]
    return float((math.sqrt(rest @ rest) - first) / depth)


def _depth(point: Floats) -> float:
    length = math.sqrt(point[1:] @ point[1:])
    if not point[0] > length:
        raise SolverError("The interior point method reached the edge of a cone.")
    return math.sqrt((point[0] - length) * (point[0] + length))


def _mirror(vector: Floats) -> Floats:
    mirrored = -vector
    mirrored[0] = vector[0]
    return mirrored
