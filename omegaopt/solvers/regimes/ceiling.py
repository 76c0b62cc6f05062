"""A limit on any ratio below the threshold, for when the optimum cannot be proved."""

from collections.abc import Callable

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import ROUNDING


def ceiling(polytope: Polytope, goal: ConvexGoal) -> float:
    """Return a value that no point of a bounded polytope exceeds.

    Risk is convex, so it is at most the sum of the positions' own risks. With a negative mean,
    overstating the risk overstates the ratio, and the overstated ratio is linear-fractional.
    """
    slopes, base = _risk_limit(polytope, goal)
    base_mean = polytope.problem.probabilities @ polytope.excess(np.zeros(len(slopes)))
    ratio, point = -np.inf, polytope.maximize(polytope.gains).point
    while (risk := base + slopes @ point) > 0:
        better = float((base_mean + polytope.gains @ point) / risk)
        if better <= ratio + 10 * ROUNDING:
            return goal.bound_below_threshold(min(max(better, ratio), 0.0))
        ratio, point = better, polytope.maximize(polytope.gains - better * slopes).point
    return goal.par


def _risk_limit(polytope: Polytope, goal: ConvexGoal) -> tuple[Floats, float]:
    """Return (slopes, base) such that the risk at x is at most base + slopes @ x."""
    problem = polytope.problem

    def risk(excess: Floats) -> Floats:
        return goal.risk.measure(SampleExcess(excess, problem.probabilities))

    threshold = np.broadcast_to(problem.threshold, len(problem.returns))
    if budget := problem.rules.budget:
        # With a fixed budget, each position can carry its own share of the threshold.
        columns, base = problem.returns - threshold[:, np.newaxis] / budget, 0.0
    else:
        columns, base = problem.returns, float(risk(-threshold))
    long, short = risk(columns), risk(-columns)

    def by_asset(weights: Floats) -> Floats:
        return np.maximum(weights, 0) * long + np.maximum(-weights, 0) * short

    slopes, offset = _chords(by_asset, polytope)
    per_cost = float(risk(-np.ones(len(threshold))))
    return slopes + per_cost * polytope.charge, base + offset + per_cost * polytope.anchor_cost


def _chords(convex: Callable[[Floats], Floats], polytope: Polytope) -> tuple[Floats, float]:
    """Overstate a sum of convex functions, one of each weight, by their chords."""
    lowest, highest = polytope.weights(polytope.lower), polytope.weights(polytope.upper)
    room = highest - lowest
    slopes = (convex(highest) - convex(lowest)) / np.where(room > 0, room, 1)
    return slopes[polytope.asset], float(convex(lowest).sum() + slopes @ (polytope.anchor - lowest))
