"""Solve the goals on compounded wealth on one engine, starting from a portfolio that survives."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from omegaopt.errors import InfeasibleError, SolverError, UnboundedError
from omegaopt.formulations.base.goal import GrowthGoal, ProfileGoal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.risks.base import Floor
from omegaopt.solvers.convex import checked, solve_convex
from omegaopt.solvers.engine import Engine, SolverSettings
from omegaopt.solvers.fast import FastEngine
from omegaopt.solvers.regimes import best_riskless
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY

#: A start that keeps this share of its wealth in every row is far enough from ruin.
_SAFE = 0.1
#: How closely the risk aversion is found, as a share. The gap goes by its square.
_AVERSION = 2e-5
#: A portfolio whose excess has shrunk by this factor is on its way to having none.
_VANISHING = 1e4


class RuinError(InfeasibleError, NoSolutionError):
    """Every allowed portfolio can lose everything. A search takes it for an empty branch."""


def maximise_growth(
    make_engine: Callable[[Problem], Engine],
    problem: Problem,
    goal: GrowthGoal,
    settings: SolverSettings,
    start: Floats | None = None,
) -> Solution:
    """Solve for one risk aversion."""
    if start is None or not problem.allows(start):
        start = FastEngine(problem.without_nonlinear_rules()).promising_start()
    if problem.net(start).min() < _SAFE - 1:
        start = _survivor(make_engine, problem)
    try:
        best = solve_convex(make_engine, problem, goal, settings, start)
        if goal.value(problem.sample(best.weights)) == -np.inf:
            raise SolverError("The solvers' answer loses everything in some row.")
    except (SolverError, NoSolutionError):
        _survivor(make_engine, problem)
        raise
    return best


def _survivor(make_engine: Callable[[Problem], Engine], problem: Problem) -> Floats:
    """Return the portfolio of highest worst return, or any with no loss."""
    engine = make_engine(replace(problem, threshold=0.0))
    for weights in engine.widening(lambda r: engine.highest_above(None, Floor(-np.inf, 0.0), r)):
        if problem.net(weights).min() > FEASIBILITY - 1:
            return weights
    raise RuinError(
        "Every allowed portfolio loses everything in some row, so none grows in the long run",
        remedy="allow cash or less leverage, or check the returns of -100% or below.",
    )


class _Point(NamedTuple):
    """The best portfolio at one risk aversion, with a bound on its score and that score's slope."""

    aversion: float
    solution: Solution
    bound: float
    slope: float


def search_aversion(
    make_engine: Callable[[Problem], Engine],
    problem: Problem,
    goal: ProfileGoal,
    settings: SolverSettings,
    start: Floats | None = None,
) -> Solution:
    """Find the risk aversion at which the best score peaks, by Brent's method on its slope.

    The score is concave in the risk aversion, so the tangents on either side bound it.
    """
    kelly = maximise_growth(make_engine, problem, goal.at(0), settings, start)
    if not goal.beats_threshold(problem, kelly.weights):
        return Solution(kelly.weights, 0.0, "below_threshold", engine=kelly.engine)
    if riskless := best_riskless(engine := make_engine(problem), goal):
        return checked(problem, riskless, engine.name)
    points: list[_Point] = []

    @cache
    def slope(k: float) -> float:
        near = points[-1].solution if points else kelly
        found = maximise_growth(make_engine, problem, goal.at(k), settings, near.weights)
        rise = goal.per_aversion(problem.sample(found.weights), k)
        points.append(_Point(k, found, k * found.bound, rise))
        return rise

    if not 0 < (first := goal.best_aversion(problem.sample(kelly.weights))) < np.inf:
        raise SolverError("The portfolio of highest growth has no finite risk aversion.")
    near, factor = first, 2.0 if slope(first) > 0 else 1 - _AVERSION
    while (slope(near * factor) > 0) == (factor > 1):
        near, factor = near * factor, factor if factor > 1 else factor**10
        if not 1 / _VANISHING < near / first < _VANISHING:
            raise UnboundedError(
                "The Stutzer index on wealth has no best portfolio: it keeps rising as the "
                "weights near those that earn exactly the threshold, such as all cash",
                "set the threshold above the return of cash, or leave the cash out.",
            )
    scipy.optimize.brentq(slope, near, near * factor, xtol=_AVERSION * near)
    low = max((one for one in points if one.slope > 0), key=lambda one: one.aversion)
    high = min((one for one in points if one.slope <= 0), key=lambda one: one.aversion)
    width = high.aversion - low.aversion
    crossing = (high.bound - low.bound - high.slope * width) / (low.slope - high.slope)
    bound = max(low.bound + low.slope * min(max(crossing, 0), abs(width)), high.bound)
    best = max(points, key=lambda one: goal.value(problem.sample(one.solution.weights))).solution
    value = goal.value(problem.sample(best.weights))
    proved = bound - value <= 2 * OPTIMALITY * value + high.aversion * problem.noise(best.weights)
    return Solution(best.weights, bound, proved=bool(proved), engine=best.engine)
