"""Column scaling, for a badly scaled ratio: some columns' excess is tiny beside the others'.

A ratio does not depend on size, so a portfolio almost wholly in such a column can be the best,
with weights in the others that are below any solver's tolerance. With every column scaled to the
same size and only the signs of the weights kept, the problem is easy. That gives a bound, and
usually the answer.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import Goal
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.problem import Problem, Rules, Solution
from omegaopt.formulations.base.rule import Box
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import OPTIMALITY, RETURN_ROUNDING

#: A column is small if its excess never exceeds this share of the largest return.
_SMALL = 1e-4


class Rescaled(NamedTuple):
    """A relaxation whose weights, divided by `sizes`, are in proportion to the true ones."""

    problem: Problem
    sizes: Floats


def rescale_small_columns(problem: Problem) -> Rescaled | None:
    """Return the relaxation, if the rules allow a portfolio that is nearly all small columns."""
    limit, budget = _SMALL * problem.magnitude, problem.rules.budget
    # With a fixed budget, each position can carry its own share of the threshold.
    share = np.zeros(len(problem.returns)) + problem.threshold / (budget or 1)
    suspects = (np.abs(problem.returns[0] - share[0]) < limit).nonzero()[0]
    if not len(suspects) or (not budget and share.any()):
        return None
    suspects = suspects[np.abs(problem.means[suspects] - problem.probabilities @ share) < limit]
    dust = RETURN_ROUNDING * share.any()
    if not any(dust < np.abs(problem.returns[:, at] - share).max() < limit for at in suspects):
        return None
    columns = problem.returns - share[:, np.newaxis]
    sizes, box = np.abs(columns).max(axis=0), problem.rules.box
    reach = np.where(sizes < limit, np.inf, _SMALL)
    try:
        inner = Polytope.of(problem.plus(Box(-reach, reach)))
        inner.within(1 / _SMALL).maximize(inner.excess.mean)
    except NoSolutionError:
        return None
    columns[:, sizes <= dust], sizes = 0, np.where(sizes > dust, sizes, 1.0)
    columns /= sizes
    nothing, probabilities = np.zeros(len(sizes)), problem.probabilities
    signs = Rules.none(len(sizes)).plus(
        Box(np.sign(box.lower).clip(max=0), np.sign(box.upper).clip(0))
    )
    relaxed = Problem(
        columns, 0.0, probabilities, probabilities @ columns, 1.0, Trading(nothing, nothing), signs
    )
    return Rescaled(relaxed, sizes)


def solve_with_rescaled(
    problem: Problem, rescaled: Rescaled, goal: Goal, solve: Callable[[Problem], Solution]
) -> Solution:
    """Return the better of the plain and the rescaled answer, under a bound that sees both."""
    relaxed = solve(rescaled.problem)
    if relaxed.regime == "below_threshold":  # Listing vertices does not mind their size.
        return solve(problem)
    weights, found = relaxed.weights / rescaled.sizes, []
    budget = problem.rules.budget
    size = weights.sum() / budget if budget else np.abs(weights).sum()
    if size > 0 and problem.allows(weights := weights / size):
        found.append(replace(relaxed, weights=weights))
    plain = None
    with suppress(*[SolverError] * len(found)):
        found.insert(0, plain := solve(problem))
    ranks = [float(goal.rank(problem.sample(one.weights))) for one in found]
    # The plain answer has broken any tie by the true mean, so it stays unless it is beaten.
    best = found[0] if ranks[0] >= min(ranks[-1], ranks[-1] * (1 - OPTIMALITY / 2)) else found[-1]
    value = float(goal.value(problem.sample(best.weights)))
    is_plain = best is plain and best.proved and best.regime == "normal"
    # The conversion is good to first order, so a gap that it leaves wide is no bound.
    if is_plain and (gap := _magnified_gap(problem, rescaled, best, value)) <= OPTIMALITY * value:
        return replace(best, bound=value + gap)
    return replace(best, bound=relaxed.bound, proved=value >= relaxed.bound * (1 - OPTIMALITY))


def _magnified_gap(problem: Problem, rescaled: Rescaled, plain: Solution, value: float) -> float:
    """Convert a gap, proved at the answer's own size, to the size of the smallest column."""
    sizes = rescaled.sizes * (problem.probabilities @ np.abs(rescaled.problem.returns))
    size = problem.probabilities @ np.abs(problem.excess(plain.weights))
    gap = max(plain.bound - value, 0) * size + (1 + value) * problem.noise(plain.weights)
    return float(gap / sizes[sizes > 0].min())
