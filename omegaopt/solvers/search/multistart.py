"""Climb from many starts, for ratios that have several local optima."""

import time
from contextlib import suppress

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import RiskGoal
from omegaopt.formulations.base.problem import NoPortfolioError, Problem
from omegaopt.solvers.conic.engine import CvxpyEngine
from omegaopt.solvers.convex import fast_engine
from omegaopt.solvers.engine import Engine
from omegaopt.support.arrays import Floats

_CORNERS = 12
_CLIMBS = 6
#: Each round of sampling scores about this many returns.
_SAMPLE_SIZE = 400_000


def best_of_many(problem: Problem, goal: RiskGoal, seeds: list[Floats], deadline: float) -> Floats:
    """Return the best portfolio found, which is at least as good as every seed."""
    engine = CvxpyEngine(problem, deadline)
    polisher = engine.polisher(goal)
    corners_from = fast_engine(problem, goal) if problem.rules.are_refinable else engine
    found = list(seeds)

    def search(radius: float) -> Floats:
        radius = max(radius, float(np.abs(found).max()))
        anchors = np.array([*found, *_corners(corners_from, goal, radius)])
        starts = _promising(problem, goal, anchors, deadline)
        found.extend(filter(problem.allows, map(polisher.clean, starts)))
        for start in [*starts, *seeds]:
            # A climb that fails or runs out of time only costs that one start.
            with suppress(SolverError, NoPortfolioError):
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
    with suppress(SolverError, NoPortfolioError):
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
