"""An objective as a strategy, and the least trade that restores its rules."""

import time
from dataclasses import dataclass, replace

import numpy as np

from omegaopt.analysis.backtest.ledger import Event
from omegaopt.analysis.backtest.strategies import Policy, Window
from omegaopt.constraints import Locked, Turnover
from omegaopt.constraints.levels import yielding_to_locks
from omegaopt.errors import (
    BelowThresholdWarning,
    ConstraintWarning,
    InfeasibleError,
    OmegaOptError,
    OverfittingWarning,
    SearchWarning,
    SolverError,
)
from omegaopt.formulations.base.goal import HIGHEST_MEAN
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.objectives import Objective, goal_for, is_on_wealth, threshold_of
from omegaopt.results import Portfolio
from omegaopt.results.portfolio import regime_note
from omegaopt.solvers.conic import CvxpyEngine
from omegaopt.solvers.methods import is_feasible, solve
from omegaopt.support.arrays import Floats, any_of
from omegaopt.support.text import list_labels
from omegaopt.support.tolerances import FEASIBILITY
from omegaopt.task import Task

_REMEDIES = {
    "min_risk": "took the portfolio of least risk",
    "hold": "kept the holdings",
    "cash": "went to cash",
}

#: A trade within this much of a limit keeps it. The least trade is found as closely.
_ACCURACY = 100 * FEASIBILITY


@dataclass(frozen=True, eq=False)
class Optimised(Policy):
    """The best portfolio for an objective."""

    objective: Objective

    @property
    def needs_holdings(self) -> bool:
        """Whether a rule, or a cost that the optimiser weighs, refers to the holdings."""
        return self.cost is not None or super().needs_holdings

    def _choose(self, window: Window, events: list[Event]) -> Floats | None:
        kept, previous = window.admitted.eligible, window.chain.weights
        start = None if previous is None or any_of(previous[~kept]) else previous[kept]
        task = self._pose(window, threshold_of(self.objective))
        rules, outside = yielding_to_locks(task.constraints, task.panel, task.trading)
        if len(outside):
            detail = f"{list_labels(outside)} is locked outside its bounds, and was held there."
            events.append(Event("breach", detail, ConstraintWarning))
        task, least = with_least_trade(
            task if rules == task.constraints else replace(task, constraints=rules)
        )
        try:
            chosen = self._solve(task, start, events)
        except (InfeasibleError, NoSolutionError, SolverError):
            if least is None:
                raise
            chosen = least  # Under a nonlinear rule, the least trade leaves a solver no room.
        if chosen is None:
            return None
        weights = np.zeros(len(kept))
        weights[kept] = chosen
        return weights

    def _review(self, window: Window, weights: Floats) -> list[Event]:
        if (held := window.holdings) is None or not (held.any() and weights.any()):
            return []
        limits = [rule.limit for rule in self.constraints if isinstance(rule, Turnover)]
        traded, limit = np.abs(weights - held).sum(), min(limits, default=np.inf)
        if traded <= limit + _ACCURACY:
            return []
        detail = f"Traded {traded:.2%}, over the limit of {limit:.2%}"
        return [Event("forced", f"{detail}: the least that keeps the rules.")]

    def _solve(self, task: Task, start: Floats | None, events: list[Event]) -> Floats | None:
        policy, goal = self.if_below, goal_for(self.objective, task.panel)
        by_mean = goal.is_ratio and not is_on_wealth(self.objective)
        if policy == "optimal" or not by_mean or not _is_surely_below(task, start):
            best = task.solve(self.objective, start)
            if policy == "optimal" or best.regime != "below_threshold":
                if best.regime != "normal" or not best.proved:
                    events += _remarks(task.describe(self.objective, best))
                return best.weights
        rate = "mean" if by_mean else "growth rate"
        detail = f"No allowed portfolio has a {rate} above the threshold; {_REMEDIES[policy]}."
        events.append(Event("below_threshold", detail))
        if policy != "min_risk":
            locks = task.under([one for one in task.constraints if isinstance(one, Locked)]).rules
            return None if policy == "hold" else np.clip(0.0, locks.box.lower, locks.box.upper)
        safest = solve(task.problem, goal.safest(), task.settings, start)
        if not safest.proved:
            events.append(Event("not_proved", "Not proved to have the least risk.", SearchWarning))
        return safest.weights


def _is_surely_below(task: Task, start: Floats | None) -> bool:
    """Find the regime by one linear program, sparing the search for a portfolio nobody wants."""
    problem = task.problem
    if start is not None and problem.beats_threshold(start) and problem.allows(start):
        return False
    try:
        top = solve(problem, HIGHEST_MEAN, task.settings)
    except (NoSolutionError, OmegaOptError):
        return False  # The objective's own solve either succeeds or explains why not.
    return top.proved and not problem.beats_threshold(top.weights)


def _remarks(best: Portfolio) -> list[Event]:
    categories = {"no_downside": OverfittingWarning, "below_threshold": BelowThresholdWarning}
    events = [
        Event(regime, regime_note(regime, best.objective), category)
        for regime, category in categories.items()
        if regime == best.regime
    ]
    if best.status != "optimal":
        events.append(Event("not_proved", f"Not proved best: {best.shortcoming()}.", SearchWarning))
    return events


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
