"""A tight limit on a ratio below the threshold, from a semidefinite relaxation.

Scale each variable to lie in [-1, 1] and append a 1, to make v. The mean is then g @ v < 0, and
the risk is at most |F v| + lean |g @ v| for a matrix F that it supplies. If, for some d >= 0,

    S(v) = k (g @ v)^2 + sum of d_i (v_i^2 - v_last^2) - |F v|^2

is never negative, then no portfolio has more than sqrt(k) + lean of risk for each unit by which
its mean falls short (Shor 1987). A barrier method lowers k, and a Cholesky factor proves each
step. The inverse of S holds the moments of the portfolios that keep k up, so F is refitted to it.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from omegaopt.formulations.base.goal import Ratio
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk import Risk
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import OPTIMALITY

#: Work stops when it would close less than this share of the gap.
_SETTLED = 2e-3
_MOST_FITS = 30
#: A step takes time as the cube of the number of variables.
_MOST_VARIABLES = 600


def tightened(problem: Problem, goal: Ratio, found: Solution, deadline: float) -> Solution:
    """Lower the bound of a portfolio below the threshold, until that stalls or time is up."""
    polytope, sample = Polytope.of(problem), problem.sample(found.weights)
    if not polytope.is_bounded or len(polytope.lower) > _MOST_VARIABLES or sample.mean() >= 0:
        return found
    attained = float(goal.risk.measure(sample) / -sample.mean())
    limit = _most_risk(polytope.closed(), goal.risk, found.weights, attained, deadline)
    if limit == np.inf:  # Not even `par` is proved: a search may have missed a higher mean.
        return found
    bound, value = min(goal.par - 1 / limit, found.bound), float(goal.value(sample))
    return replace(found, bound=bound, proved=bound - value <= OPTIMALITY * abs(value) < np.inf)


def _most_risk(
    polytope: Polytope, risk: Risk, weights: Floats, attained: float, deadline: float
) -> float:
    """Limit risk / -mean, of which the `weights` have `attained` so much."""
    probabilities, count = polytope.problem.probabilities, len(polytope.lower)
    centre, half = (polytope.upper + polytope.lower) / 2, (polytope.upper - polytope.lower) / 2
    if probabilities @ polytope.excess(polytope.maximize(polytope.gains).point) >= 0:
        return np.inf  # Only a rule that is not linear keeps the mean below the threshold.
    equations, prices = _as_equations(polytope, centre, half)
    basis, point = null_space(equations), polytope.lift(weights)
    unit = -float(probabilities @ polytope.excess(point))
    rows, best = np.zeros((len(probabilities), len(basis))), np.zeros(len(basis))
    rows[:, :count] = polytope.block(slice(None), np.arange(count)) * (half / unit)
    rows[:, -1] = polytope.excess(centre) / unit
    best[:count], best[-1] = (point - centre) / np.where(half > 0, half, 1), 1
    moments = np.outer(best, best) + np.diag(np.arange(len(best)) < count) / 10
    terms, limit = np.vstack([basis, probabilities @ rows @ basis]), np.inf
    for fit in range(_MOST_FITS):
        quadratic = risk.quadratic_limit(rows, probabilities, moments)
        if quadratic is None or time.monotonic() > deadline:
            break
        factor = quadratic.factor @ basis
        barrier = _Barrier(terms, factor.T @ factor)
        if not barrier.minimise(prices / unit, (attained - quadratic.lean) ** 2, deadline):
            break
        latest = float(np.sqrt(barrier.level)) + quadratic.lean
        is_settled = abs(limit - latest) <= _SETTLED * (latest - attained) + OPTIMALITY * latest
        limit = min(limit, latest)
        if is_settled:
            break
        found = basis @ barrier.inverse @ basis.T
        moments += (found / found[-1, -1] - moments) / min(fit + 1, 3)
    return limit


def _as_equations(polytope: Polytope, centre: Floats, half: Floats) -> tuple[Floats, Floats]:
    """State the rows as equations @ v = 0, with slack variables; price each variable's bounds."""
    rows = polytope.rows * half
    levels, reach = polytope.rows @ centre, np.abs(rows).sum(axis=1)
    floors = np.maximum(polytope.row_lower - levels, -reach)
    caps = np.minimum(polytope.row_upper - levels, reach)
    slack = (caps - floors) / 2
    duals = polytope.maximize(polytope.gains).duals
    prices = np.abs(np.append((polytope.gains - duals @ polytope.rows) * half, duals * slack))
    return np.column_stack([rows, -np.diag(slack), -(caps + floors) / 2]), prices


class _Barrier:
    """Minimises k. Each row of `terms` is one of v's entries, and the last is the mean."""

    def __init__(self, terms: Floats, gram: Floats) -> None:
        self._terms, self._gram = terms, gram
        count = len(terms) - 2
        #: From (d, k) to the weight of each term's square in S.
        self._spread = np.insert(np.eye(count + 1), count, np.append(-np.ones(count), 0), axis=0)
        self._point, self.inverse = np.zeros(count + 1), np.zeros_like(gram)

    @property
    def level(self) -> float:
        """The lowest k so far."""
        return float(self._point[-1])

    def minimise(self, prices: Floats, floor: float, deadline: float) -> bool:
        """Follow the central path down towards `floor`; tell whether it had a start."""
        # These d are the multipliers that prove the mean to be below the threshold.
        start = np.append(prices + 1e-3 * prices.mean(), 1.0)
        ratios, sizes = 4.0 ** np.arange(-4, 3), 100.0 ** np.arange(1, 6)
        guesses = (size * np.append(ratio * start[:-1], 1) for size in sizes for ratio in ratios)
        if not any(map(self._move_to, guesses)):
            return False
        weight = self.level / len(start)
        with suppress(np.linalg.LinAlgError):
            while time.monotonic() < deadline:
                if weight * len(start) < max(
                    _SETTLED * (self.level - floor), OPTIMALITY * floor / 10
                ):
                    break
                if self._step(weight) < 1:
                    weight /= 4
        return True

    def _step(self, weight: float) -> float:
        """Take a Newton step on k / weight - ln det S - sum(ln(d, k)); return its decrement."""
        products = self._terms @ self.inverse @ self._terms.T
        gradient = -products.diagonal() @ self._spread - 1 / self._point
        gradient[-1] += 1 / weight
        hessian = self._spread.T @ products**2 @ self._spread + np.diag(self._point**-2)
        step = np.linalg.solve(hessian, -gradient)
        decrement = float(np.sqrt(abs(gradient @ step)))
        shares = (share / np.sqrt(1 + decrement) for share in 0.5 ** np.arange(20))
        if not any(self._move_to(self._point + share * step, share * step / 2) for share in shares):
            raise np.linalg.LinAlgError
        return decrement

    def _move_to(self, point: Floats, beyond: Floats | float = 0.0) -> bool:
        """Accept a point if S is positive definite there, and a little `beyond`."""
        try:
            np.linalg.cholesky(self._form(point + beyond))
        except np.linalg.LinAlgError:
            return False
        if is_inside := bool((point + beyond).min() > 0):
            self._point, self.inverse = point, np.asarray(np.linalg.inv(self._form(point)), float)
        return is_inside

    def _form(self, point: Floats) -> Floats:
        return (self._terms.T * (self._spread @ point)) @ self._terms - self._gram
