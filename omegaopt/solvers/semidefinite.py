"""A tight limit on a ratio below the threshold, from a semidefinite relaxation.

Scale each variable to lie in [-1, 1] and append a 1, to make v. The mean is then g @ v < 0, and
the risk is at most |F v| + tilt |g @ v| for a matrix F that suits it. If, for some d >= 0,

    S(v) = k (g @ v)^2 + sum of d_i (v_i^2 - v_last^2) - |F v|^2

is never negative, then no portfolio has more than sqrt(k) + tilt of risk for each unit by which
its mean falls short (Shor 1987). A barrier method lowers k, and a Cholesky factor proves each
step. The inverse of S holds the moments of the portfolios that keep k up, so F is refitted to it.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from omegaopt.formulations.base.goal import RiskRatio
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.numerics.functions import Hinge, HingeSum, PowerLoss, VarianceLoss
from omegaopt.numerics.semidefinite import SETTLED, ShorBarrier
from omegaopt.risks.base import Risk
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import OPTIMALITY

_MOST_FITS = 30
#: A step takes time as the cube of the number of variables.
_MOST_VARIABLES = 600


class _QuadraticLimit(NamedTuple):
    """The risk of the excess rows @ v is at most |factor @ v| - tilt x its mean."""

    factor: Floats
    tilt: float = 0.0


def tightened(problem: Problem, goal: RiskRatio, found: Solution, deadline: float) -> Solution:
    """Lower the bound of a portfolio below the threshold, until that stalls or time is up."""
    polytope, sample = Polytope.of(problem), problem.sample(found.weights)
    if not polytope.is_bounded or len(polytope.lower) > _MOST_VARIABLES or sample.mean() >= 0:
        return found
    attained = float(goal.risk._score(sample) / -sample.mean())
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
    if probabilities @ polytope.excess.at(polytope.maximize(polytope.excess.mean).point) >= 0:
        return np.inf  # Only a rule that is not linear keeps the mean below the threshold.
    equations, prices = _as_equations(polytope, centre, half)
    basis, point = null_space(equations), polytope.lift(weights)
    unit = -float(probabilities @ polytope.excess.at(point))
    rows, best = np.zeros((len(probabilities), len(basis))), np.zeros(len(basis))
    rows[:, :count] = polytope.excess.block(slice(None), np.arange(count)) * (half / unit)
    rows[:, -1] = polytope.excess.at(centre) / unit
    best[:count], best[-1] = (point - centre) / np.where(half > 0, half, 1), 1
    moments = np.outer(best, best) + np.diag(np.arange(len(best)) < count) / 10
    terms, limit = np.vstack([basis, probabilities @ rows @ basis]), np.inf
    for fit in range(_MOST_FITS):
        quadratic = _quadratic_limit(risk, rows, probabilities, moments)
        if quadratic is None or time.monotonic() > deadline:
            break
        factor = quadratic.factor @ basis
        barrier = ShorBarrier(terms, factor.T @ factor)
        if not barrier.minimise(prices / unit, (attained - quadratic.tilt) ** 2, deadline):
            break
        latest = float(np.sqrt(barrier.level)) + quadratic.tilt
        is_settled = abs(limit - latest) <= SETTLED * (latest - attained) + OPTIMALITY * latest
        limit = min(limit, latest)
        if is_settled:
            break
        found = basis @ barrier.inverse @ basis.T
        moments += (found / found[-1, -1] - moments) / min(fit + 1, 3)
    return limit


def _quadratic_limit(
    risk: Risk, rows: Floats, probabilities: Floats, moments: Floats
) -> _QuadraticLimit | None:
    """Overstate the risk least for vectors v with these second moments and a last entry of 1."""
    match risk._structure(probabilities):
        case VarianceLoss():
            scales = np.sqrt(probabilities / (1 - probabilities @ probabilities))
            return _QuadraticLimit((rows - probabilities @ rows) * scales[:, np.newaxis])
        case HingeSum(hinges=[Hinge(mass=None)], gains=None):
            # The average loss is (E|X| - E[X]) / 2, and E|X|^2 <= E[c] E[X^2 / c].
            sizes = np.sqrt(np.vecdot(rows @ moments, rows).clip(0))
            sizes += 1e-4 * sizes.mean()
            scales = np.sqrt(probabilities @ sizes * probabilities / sizes) / 2
            return _QuadraticLimit(rows * scales[:, np.newaxis], tilt=0.5)
        case PowerLoss(order=order) if order <= 2:
            shifted = rows.copy()  # A shortfall is no more than the distance to any gain.
            shifted[:, -1] -= (rows @ moments[-1]).clip(0)
            return _QuadraticLimit(shifted * np.sqrt(probabilities)[:, np.newaxis])
    return None


def _as_equations(polytope: Polytope, centre: Floats, half: Floats) -> tuple[Floats, Floats]:
    """State the rows as equations @ v = 0, with slack variables; price each variable's bounds."""
    rows = polytope.rows * half
    levels, reach = polytope.rows @ centre, np.abs(rows).sum(axis=1)
    floors = np.maximum(polytope.row_lower - levels, -reach)
    caps = np.minimum(polytope.row_upper - levels, reach)
    slack = (caps - floors) / 2
    duals = polytope.maximize(polytope.excess.mean).duals
    prices = np.abs(np.append((polytope.excess.mean - duals @ polytope.rows) * half, duals * slack))
    return np.column_stack([rows, -np.diag(slack), -(caps + floors) / 2]), prices
