"""Worst-case Omega and Farinelli-Tibiletti, which no single convex problem solves."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.errors import SolverError, UnboundedError
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.goals import Goal
from omegaopt.solvers.goals.omega import OMEGA
from omegaopt.solvers.goals.risks import Shortfall
from omegaopt.solvers.goals.sortino import KappaGoal
from omegaopt.solvers.goals.upside import UpsideGoal
from omegaopt.solvers.goals.worst_case import WorstCaseGoal
from omegaopt.solvers.problem import Problem, Regime, Solution
from omegaopt.solvers.reference import CvxpyEngine
from omegaopt.solvers.riskless import best_riskless
from omegaopt.solvers.search.multistart import best_of_many
from omegaopt.solvers.tolerances import OPTIMALITY

if TYPE_CHECKING:
    from omegaopt.solvers.solve import Solver


def solve_worst_case(solver: "Solver", problem: Problem, goal: WorstCaseGoal) -> Solution:
    """Solve exactly if some portfolio's worst mean beats the threshold, and otherwise search."""
    deadline = time.monotonic() + solver.time_limit
    engine = CvxpyEngine(problem, solver.deadline)
    polisher = engine.polisher(goal)

    def highest_worst_mean(radius: float) -> Floats:
        model = engine.model(radius=radius)
        return engine.polytope.snap(model.minimize(-goal.risk.lowest_mean(model.excess)), 1e-10)

    if riskless := best_riskless(engine, goal):
        return riskless
    tops = []
    for top in engine.widening(highest_worst_mean):
        if goal.ambiguity.mean(problem.sample(top)) > 1e4 * problem.noise(top):
            weights = engine.settle(partial(engine.ascend, goal, top), polisher.rank)
            return engine.conclude(goal, weights)
        tops.append(top)
    weights = best_of_many(problem, goal, tops[:1], deadline)
    remaining = replace(solver, time_limit=max(deadline - time.monotonic(), 1e-3))
    bound = _worst_case_bound(remaining, problem, goal, weights)
    return _judged(problem, goal, weights, bound, "below_threshold")


def _worst_case_bound(
    solver: "Solver", problem: Problem, goal: WorstCaseGoal, weights: Floats
) -> float:
    """No portfolio's worst Omega exceeds the best Omega under any one of the probabilities."""
    excess = problem.excess(weights)
    law = min(
        goal.ambiguity.candidates(excess),
        key=lambda law: np.fmin(formulas.omega(SampleExcess(excess, law)), np.inf),
    )
    returns, chances = problem.returns[law > 0], law[law > 0]
    threshold = np.broadcast_to(problem.threshold, len(law))[law > 0]
    # Rules on the mean and the spread refer to the nominal probabilities, so they are let go.
    relaxed = problem.with_rules(min_mean=-np.inf, deviations=())
    under_law = replace(
        relaxed,
        returns=returns,
        threshold=threshold,
        probabilities=chances,
        means=chances @ returns,
    )
    with suppress(SolverError, UnboundedError):
        return min(solver.solve(under_law, OMEGA).bound, 1.0)
    return 1.0


def neighbours(solver: "Solver", problem: Problem, goal: UpsideGoal) -> dict[float, Solution]:
    """Solve Omega, Sortino and the goal's own Kappa, by order: its starts and its bounds."""
    solver = replace(solver, time_limit=solver.time_limit / 5)
    found = {1.0: solver.solve(problem, OMEGA)}
    for order in {2.0, max(goal.risk.order, 1.0)} - {1.0}:
        found[order] = solver.solve(problem, KappaGoal(Shortfall(order)))
    return found


def solve_upside(solver: "Solver", problem: Problem, goal: UpsideGoal) -> Solution:
    """Search from the Omega and Sortino portfolios and many others."""
    deadline = time.monotonic() + solver.time_limit
    convex = neighbours(solver, problem, goal)
    omega, order = convex[1], goal.risk.order
    if omega.regime == "no_downside":
        return omega
    weights = best_of_many(problem, goal, [one.weights for one in convex.values()], deadline)
    # Mean gain over the risk is at most Omega, and at most Kappa + 1. Hoelder's inequality,
    # at the least likely scenario, covers the orders that lie on the other side of 1.
    rarest = problem.probabilities.min()
    bound = min(omega.bound, convex[order].bound + 1) if order > 1 else omega.bound
    with np.errstate(over="ignore"):
        bound *= rarest ** (min(1 / goal.power - 1, 0) + min(1 - 1 / order, 0))
    return _judged(problem, goal, weights, float(bound), omega.regime)


def _judged(
    problem: Problem, goal: Goal, weights: Floats, bound: float, regime: Regime
) -> Solution:
    """Claim the optimum only if the bound meets it, or the rules allow nothing else."""
    rules, value = problem.rules, float(goal.value(problem.sample(weights)))
    if np.count_nonzero(rules.lower < rules.upper) <= (rules.budget is not None):
        bound = value
    return Solution(weights, bound, regime, proved=bound - value <= OPTIMALITY * value)
