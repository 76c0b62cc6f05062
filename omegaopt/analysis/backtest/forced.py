"""The least trade that restores the other rules, when none within `Turnover` does."""

import time
from dataclasses import replace

import numpy as np

from omegaopt.analysis.backtest.events import Event
from omegaopt.constraints import Constraint, Turnover
from omegaopt.formulations.base.goal import HIGHEST_MEAN
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.conic import CvxpyEngine
from omegaopt.solvers.methods import is_feasible, solve
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import FEASIBILITY
from omegaopt.task import Task

#: A trade within this much of a limit keeps it. The least trade is found as closely.
_ACCURACY = 100 * FEASIBILITY


def with_least_trade(task: Task) -> tuple[Task, Floats | None]:
    """Raise a `Turnover` limit that leaves no way to keep the other rules, to the least that does.

    Weights that make that trade are returned too, if they are known.
    """
    others = tuple(rule for rule in task.constraints if not isinstance(rule, Turnover))
    held = task.trading.holdings
    if len(others) == len(task.constraints) or task.problem.allows(held):
        return task, None
    if is_feasible(task.problem, task.settings) is not False:
        return task, None
    free = replace(task, constraints=others)
    try:
        weights = CvxpyEngine(free.problem.without_integer_rules()).nearest(held)
        if free.problem.allows(weights):
            return _limited(free, _traded(free, weights)), weights
        return _limited(free, _bisected(free, _traded(free, weights))), None
    except NoSolutionError:
        return free, None  # Its solve explains the conflict, in which `Turnover` has no part.


def forced_events(rules: tuple[Constraint, ...], held: Floats | None, new: Floats) -> list[Event]:
    """Log a trade that is beyond `Turnover`."""
    limit = min((rule.limit for rule in rules if isinstance(rule, Turnover)), default=np.inf)
    if held is None or not (held.any() and new.any()):
        return []
    if (traded := np.abs(new - held).sum()) <= limit + _ACCURACY:
        return []
    detail = f"Traded {traded:.2%}, over the limit of {limit:.2%}: the least that keeps the rules."
    return [Event("forced", detail)]


def _bisected(free: Task, too_little: float) -> float:
    """Find the least turnover under integer rules, as nearly as the time limit allows."""
    deadline = time.monotonic() + free.settings.time_limit
    brief = free.settings.within(free.settings.time_limit / 4)
    enough = _traded(free, solve(free.problem, HIGHEST_MEAN, brief).weights)
    while enough - too_little > _ACCURACY and time.monotonic() < deadline:
        middle = (enough + too_little) / 2
        if is_feasible(_limited(free, middle).problem, brief):
            enough = middle
        else:
            too_little = middle
    return enough


def _traded(task: Task, weights: Floats) -> float:
    return float(np.abs(weights - task.trading.holdings).sum() + task.trading.forced_turnover)


def _limited(free: Task, limit: float) -> Task:
    return replace(free, constraints=(*free.constraints, Turnover(limit)))
