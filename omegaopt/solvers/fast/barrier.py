"""A primal-dual interior point method for hinge programs too dense for the simplex method.

It minimises sum(max(-rows @ z, 0)) over a cone by Mehrotra's predictor and corrector. The
scenario rows and the cone's inequalities are treated alike: each has a slack and a multiplier
y >= 0, and a scenario also has a shortfall, paired with 1 - y.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsv

from omegaopt.arrays import Floats, Indices
from omegaopt.caching import cached_property
from omegaopt.errors import SolverError
from omegaopt.tolerances import FEASIBILITY, ROUNDING

_MOST_STEPS = 60
_GAP = 1e-11
#: Until the gap is this small, a single-precision Gram matrix is good enough, and twice as quick.
_ROUGH_GAP = 1e-3
#: A row with this share of the weight of those that pin the answer is left out of the Gram matrix.
_LIGHT_ROW = 1e-5
#: Shares of its diagonal added in turn, until the Gram matrix factors.
_RIDGES = (1e-14, 1e-11, 1e-8, 1e-5)
#: The gap is a share of the loss, or of this share of the first loss if it is heading for zero.
_LEAST_LOSS = 1e-3
_TINY = 1e-100


@dataclass(frozen=True)
class HingeProgram:
    """Rows of unit size: scenarios first, then bounds, then other inequalities."""

    matrix: Floats
    scenarios: int
    #: The one variable, beside the last, in each bound's row.
    bounded: Indices
    equations: Floats
    targets: Floats

    def gram(self, weights: Floats, *, rough: bool) -> Floats:
        """Return matrix' diag(weights) matrix, closely enough for a Newton step."""
        first, last = self.scenarios, self.scenarios + len(self.bounded)
        width = self.matrix.shape[1]
        scaled: NDArray[np.floating]
        if rough:
            scaled = self._rough_rows * np.sqrt(weights[:first, np.newaxis], dtype=np.float32)
        else:
            # Near the end about `width` rows pin the answer, and most others weigh next to nothing.
            pinning = np.sort(weights)[-min(width, len(weights))]
            heavy = np.flatnonzero(weights[:first] > _LIGHT_ROW * pinning)
            scaled = self.matrix[heavy]
            scaled *= np.sqrt(weights[heavy, np.newaxis])
        others, bounds = self.matrix[last:], self.matrix[first:last]
        gram = (others.T * weights[last:]) @ others
        gram += scaled.T @ scaled
        own, slack = bounds[np.arange(len(bounds)), self.bounded], bounds[:, -1]
        edge = np.bincount(self.bounded, weights[first:last] * own * slack, width)
        gram[-1] += edge
        gram[:, -1] += edge
        gram[-1, -1] += weights[first:last] @ slack**2
        gram.flat[:: width + 1] += np.bincount(self.bounded, weights[first:last] * own**2, width)
        return gram

    @cached_property
    def _rough_rows(self) -> NDArray[np.float32]:
        return self.matrix[: self.scenarios].astype(np.float32)


class _State(NamedTuple):
    """An iterate, or a move from one."""

    vector: Floats
    #: Slacks, then shortfalls.
    primal: Floats
    #: Multipliers, then the scenarios' distances from 1.
    dual: Floats
    #: The equations' multipliers.
    balance: Floats


class _NormalEquations:
    """The factored system for one step, with the equations eliminated by a Schur complement."""

    def __init__(self, program: HingeProgram, weights: Floats, *, rough: bool) -> None:
        self._program, self._weights = program, weights
        gram, equations = program.gram(weights, rough=rough), program.equations
        self._penalty = np.diagonal(gram).min()
        gram += (self._penalty * equations.T) @ equations
        for ridge in _RIDGES:
            gram.flat[:: len(gram) + 1] *= 1 + ridge
            with suppress(np.linalg.LinAlgError):
                self._factor = np.linalg.cholesky(gram).T
                break
        else:
            raise SolverError("The interior point method's matrix could not be factored.")
        self._through = np.array([self._divide(row) for row in equations])
        schur = equations @ self._through.T
        self._schur = np.linalg.inv(schur + np.diag(10 * ROUNDING * np.diagonal(schur) + _TINY))

    def solve(self, target: Floats, misses: Floats) -> tuple[Floats, Floats]:
        """Solve gram @ move - balance @ equations = target with equations @ move = misses."""
        equations = self._program.equations
        move = self._divide(target + self._penalty * misses @ equations)
        balance = self._schur @ (misses - equations @ move)
        return move + balance @ self._through, balance

    def step(self, state: _State, misses: Floats, wanted: Floats) -> _State:
        """Take the Newton step that changes each product primal x dual by `wanted`."""
        program, size = self._program, len(misses)
        shares = wanted / state.dual
        shift = shares[:size] - misses
        shift[: program.scenarios] -= shares[size:]
        move, balance = self.solve(
            (state.dual[:size] + self._weights * shift) @ program.matrix
            + state.balance @ program.equations,
            program.targets - program.equations @ state.vector,
        )
        change = self._weights * (shift - program.matrix @ move)
        dual = np.concatenate([change, -change[: program.scenarios]])
        return _State(move, shares - state.primal * dual / state.dual, dual, balance)

    def _divide(self, vector: Floats) -> Floats:
        # SciPy's threaded solvers would fight NumPy's thread pool; this one has no threads.
        return dtrsv(self._factor, dtrsv(self._factor, vector, trans=1))


def solve_by_barrier(program: HingeProgram) -> tuple[Floats, Floats, Floats]:
    """Return z, the rows' multipliers (zero where an inequality is slack) and the equations'."""
    count, size = program.scenarios, len(program.matrix)
    state, margin = _start(program)
    for _ in range(_MOST_STEPS):
        products = state.primal * state.dual
        gap = products.sum() / max(state.primal[size:].sum(), _LEAST_LOSS * margin * count)
        if gap < _GAP:
            break
        misses = program.matrix @ state.vector - state.primal[:size]
        misses[:count] += state.primal[size:]
        ratios = state.primal / state.dual
        ratios[:count] += ratios[size:]
        system = _NormalEquations(program, 1 / ratios[:size], rough=gap > _ROUGH_GAP)
        bold = system.step(state, misses, -products)
        reached = _advance(state, bold, _lengths(state, bold))
        centre = (reached.primal @ reached.dual / products.sum()) ** 3 * products.mean()
        wanted = centre - products - bold.primal * bold.dual
        move = system.step(state, misses, wanted)
        # Gondzio's corrections lengthen the step, which pays where factoring is the main cost.
        for _ in range(min(len(state.vector) // 150, 3)):
            lengths = _lengths(state, move)
            trial = _advance(state, move, np.minimum(1.5 * lengths + 0.1, 1))
            products = trial.primal * trial.dual
            wanted = wanted + np.maximum(
                products.clip(centre / 10, 10 * centre) - products, -10 * centre
            )
            corrected = system.step(state, misses, wanted)
            if _lengths(state, corrected).sum() < 1.02 * lengths.sum():
                break
            move = corrected
        state = _advance(state, move, max(0.98, 1 - gap) * _lengths(state, move))
    multipliers = state.dual[:size]
    multipliers[count:] *= multipliers[count:] * margin > state.primal[count:size]
    return state.vector, multipliers, state.balance


def _start(program: HingeProgram) -> tuple[_State, float]:
    """Start at the least-squares point, with every slack padded by a typical scenario's size."""
    count, (size, width) = program.scenarios, program.matrix.shape
    system = _NormalEquations(program, np.ones(size), rough=True)
    vector, balance = system.solve(np.zeros(width), program.targets)
    levels = program.matrix @ vector
    margin = float(np.abs(levels[:count]).mean() + FEASIBILITY * np.abs(levels).max())
    primal = np.append(levels, -levels[:count]).clip(0) + margin
    dual = np.full(size + count, 0.5)
    dual[count:size] = margin / primal[count:size]
    return _State(vector, primal, dual, 0 * balance), margin


def _lengths(state: _State, move: _State) -> Floats:
    """Return the longest primal and dual steps, up to 1, that keep every variable positive."""
    falls = [-(move.primal / state.primal).min(), -(move.dual / state.dual).min()]
    return 1 / np.maximum(falls, 1)


def _advance(state: _State, move: _State, lengths: Floats) -> _State:
    shares = lengths[[0, 0, 1, 1]]
    return _State(
        *(old + share * step for old, share, step in zip(state, shares, move, strict=True))
    )
