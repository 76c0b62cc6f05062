"""Solve a risk budget on one engine: check that one can be met, meet it, and settle its size."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from omegaopt.errors import InputError, SolverError
from omegaopt.formulations.base.goal import LeastRisk
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk_budget import BudgetGoal
from omegaopt.formulations.base.rule import Rows
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.convex import checked, solve_convex
from omegaopt.solvers.engine import Engine, SolverSettings, furthest_where, runaway_error
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, ROUNDING, RUNAWAY

#: A risk under this share of the largest return is zero to a solver.
_NO_RISK = 1e-9
#: Where any size of a portfolio is as good, it is sought at this share of the largest, or more.
_SMALLEST = 1e-2


def meet_budget(
    make_engine: Callable[[Problem], Engine],
    problem: Problem,
    goal: BudgetGoal,
    settings: SolverSettings,
    start: Floats | None = None,
) -> Solution:
    """Find the long portfolio of least risk for the size of its weights."""
    problem = _long_only(make_engine, problem)
    if problem.rules.budget is None and not problem.excess(0 * goal.budgets).any():
        engine, ones = make_engine(problem), np.ones(len(goal.budgets))
        most = engine.settle(lambda radius: engine.furthest(ones, radius), np.sum).sum()
        problem = problem.plus(Rows.single(ones, _SMALLEST * most))
    least = LeastRisk(goal.risk)
    safest = solve_convex(make_engine, problem, least, settings, start).weights
    if (risk := least.value(problem.sample(safest))) <= _NO_RISK * problem.magnitude:
        raise _riskless_error(problem, goal, safest, float(risk))
    # These cuts are above zero for every allowed portfolio, so they keep the first solves bounded.
    goal._subgradients[:] = least._subgradients
    try:
        best = solve_convex(make_engine, problem, goal, settings, safest)
    except SolverError:
        _check_holdable(make_engine(problem), goal, safest)
        raise
    _check_holdable(make_engine(problem), goal, best.weights)
    return best if problem.rules.budget else _largest_multiple(problem, goal, best)


def _long_only(make_engine: Callable[[Problem], Engine], problem: Problem) -> Problem:
    if (lower := problem.rules.box.lower).min() >= 0:
        return problem
    long = problem.boxed(np.maximum(lower, 0), problem.rules.box.upper)
    try:
        make_engine(long).some_portfolio()
    except NoSolutionError:
        make_engine(problem).some_portfolio()
        raise InputError(
            "RiskBudget is long only, and the limits need a short position", "loosen them."
        ) from None
    return long


def _riskless_error(problem: Problem, goal: BudgetGoal, weights: Floats, risk: float) -> InputError:
    """Name the assets that have no risk alone, or else those of a portfolio that has none."""
    levels = goal.risk._score(problem.sample(np.eye(len(weights))))
    alone = (levels <= _NO_RISK * problem.magnitude) & (problem.rules.box.upper > 0)
    chosen = alone if alone.any() else weights > FEASIBILITY
    names = list_labels([name for name, cause in zip(goal.assets, chosen, strict=True) if cause])
    whose = names if alone.any() else f"a mix of {names}" if chosen.any() else "holding nothing"
    return InputError(
        f"No risk budget can be met, since the {goal.risk._words} of {whose} is "
        + ("below zero" if risk < -_NO_RISK * problem.magnitude else "zero"),
        "leave out or cap such assets, use more rows, or raise the threshold.",
    )


def _check_holdable(engine: Engine, goal: BudgetGoal, weights: Floats) -> None:
    for asset in np.flatnonzero((goal.budgets > 0) & (weights < 100 * FEASIBILITY)).tolist():
        if engine.furthest(np.eye(1, len(weights), asset)[0], RUNAWAY)[asset] < 100 * FEASIBILITY:
            raise InputError(
                f"The limits leave no room for {list_labels([goal.assets[asset]])}, which has a "
                "risk budget",
                "loosen them, or give it a budget of 0.",
            )


def _largest_multiple(problem: Problem, goal: BudgetGoal, best: Solution) -> Solution:
    """Invest as much as the rules allow, if that is just as good."""
    value = goal.value(problem.sample(best.weights))
    if not goal.value(problem.sample(2 * best.weights)) <= value * (1 + OPTIMALITY / 100):
        return best
    if problem.allows(far := RUNAWAY * best.weights / best.weights.max()):
        raise runaway_error()
    weights = furthest_where(lambda one: problem.allows(one, 100 * ROUNDING), best.weights, far)
    if not goal.value(problem.sample(weights)) <= value * (1 + OPTIMALITY / 100):
        return best
    return checked(problem, replace(best, weights=weights), best.engine)
