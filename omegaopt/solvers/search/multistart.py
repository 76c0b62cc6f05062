"""Multistart local search, for a ratio with several local optima.

From each start, the convex-concave procedure replaces what curves the wrong way by its tangent,
solves that convex problem, and repeats until the ratio stops rising.
"""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import Goal, NonconvexGoal, Regime, RiskGoal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.conic import CvxpyEngine
from omegaopt.solvers.convex import checked
from omegaopt.solvers.engine import Engine, Solver, SolverSettings
from omegaopt.solvers.relaxation import fast_engine
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import OPTIMALITY

_CORNERS = 12
_CLIMBS = 6
#: Each round of sampling scores about this many returns.
_SAMPLE_SIZE = 400_000


def multistart(
    solve: Solver, problem: Problem, goal: NonconvexGoal, settings: SolverSettings
) -> Solution:
    """Climb from the optima of the goal's warm_start_goals, and from many other starts."""
    deadline = time.monotonic() + settings.time_limit
    brief = settings.within(settings.time_limit / 5)
    seeds = [solve(problem, relative, brief, None) for relative in goal.warm_start_goals()]
    if seeds[0].regime == "no_downside":
        return replace(seeds[0], engine=CvxpyEngine.name)
    weights = best_of_many(problem, goal, [seed.weights for seed in seeds], deadline)
    bound = goal.bound([seed.bound for seed in seeds], problem.probabilities)
    return judged(problem, goal, weights, bound, seeds[0].regime)


def judged(problem: Problem, goal: Goal, weights: Floats, bound: float, regime: Regime) -> Solution:
    """Claim the optimum only if the bound meets it, or the rules allow nothing else."""
    rules, value = problem.rules, float(goal.value(problem.sample(weights)))
    if np.count_nonzero(rules.box.lower < rules.box.upper) <= (rules.budget is not None):
        bound = value
    proved = bound - value <= OPTIMALITY * value < np.inf
    return checked(problem, Solution(weights, bound, regime, proved), CvxpyEngine.name)


def best_of_many(problem: Problem, goal: RiskGoal, seeds: list[Floats], deadline: float) -> Floats:
    """Return the best portfolio found, which is at least as good as every seed."""
    engine = CvxpyEngine(problem, deadline)
    polisher = engine.polisher(goal)
    corners_from = fast_engine(problem) if problem.rules.suit_fast_engine else engine
    found = list(seeds)

    def search(radius: float) -> Floats:
        radius = max(radius, float(np.abs(found).max()))
        anchors = np.array([*found, *_corners(corners_from, goal, radius)])
        starts = _promising(problem, goal, anchors, deadline)
        found.extend(filter(problem.allows, map(polisher.clean, starts)))
        for start in [*starts, *seeds]:
            # A climb that fails or runs out of time only costs that one start.
            with suppress(SolverError, NoSolutionError):
                if np.isfinite(polisher.rank(start)) and time.monotonic() < deadline:
                    found.extend(filter(problem.allows, [engine.ascend(goal, start, radius)]))
        return max(found, key=polisher.rank)

    best = engine.settle(search, polisher.rank)
    return engine.best_among_ties(goal, best) if time.monotonic() < deadline else best


def _corners(engine: Engine, goal: RiskGoal, radius: float) -> list[Floats]:
    """Find extreme portfolios: towards the assets that do best alone, and in random directions."""
    count = len(engine.problem.means)
    alone = goal.rank(engine.problem.sample(np.eye(count)))
    directions = np.random.default_rng(0).normal(size=(2 * _CORNERS, count))
    for direction, asset in zip(directions, np.argsort(-alone)[:_CORNERS], strict=False):
        direction[asset] = 10
    corners = []
    with suppress(SolverError, NoSolutionError):
        for direction in directions:
            corners.append(engine.furthest(direction, radius))
    return corners


def _promising(problem: Problem, goal: RiskGoal, anchors: Floats, deadline: float) -> list[Floats]:
    """Pick starts that lie apart from mixtures of the anchors, all of which are allowed."""
    rng = np.random.default_rng(0)
    size = int(np.clip(_SAMPLE_SIZE // len(problem.returns), 20, 2000))

    def mixtures(count: int) -> Floats:
        return rng.dirichlet(np.full(len(anchors), 2 / len(anchors)), count) @ anchors

    def best_first(candidates: Floats) -> Floats:
        return candidates[np.argsort(-goal.rank(problem.sample(candidates)), kind="stable")]

    pool = best_first(np.vstack([anchors, mixtures(size)]))
    starts: list[Floats] = []
    reach = np.ptp(anchors, axis=0).max()
    while len(pool) and len(starts) < _CLIMBS:
        start = pool[0]
        pool = pool[np.abs(pool - start).max(axis=1) > reach / 8]
        # Short random moves hop over the small peaks that a climb would stop on.
        for share in (0.3, 0.1, 0.03) if time.monotonic() < deadline else ():
            moves = share * rng.random((size // 4, 1)) * (mixtures(size // 4) - start)
            start = best_first(np.vstack([start, start + moves]))[0]
        starts.append(start)
    return starts
