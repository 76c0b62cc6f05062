"""An objective as a strategy."""

from dataclasses import dataclass

import numpy as np

from omegaopt.analysis.backtest.eligibility import Admission
from omegaopt.analysis.backtest.events import Event
from omegaopt.analysis.backtest.forced import forced_events, with_least_trade
from omegaopt.analysis.backtest.strategies import Window, Windowed
from omegaopt.errors import (
    BelowThresholdWarning,
    InfeasibleError,
    OmegaOptError,
    OverfittingWarning,
    SearchWarning,
    SolverError,
)
from omegaopt.formulations.base.goal import HIGHEST_MEAN
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.objectives import Objective, goal_for, threshold_of
from omegaopt.results import Portfolio
from omegaopt.results.portfolio import REGIME_NOTES
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import fills_gaps
from omegaopt.solvers.methods import solve
from omegaopt.support.arrays import Floats
from omegaopt.task import Task

_REMEDIES = {
    "min_risk": "took the portfolio of least risk",
    "hold": "kept the holdings",
    "cash": "went to cash",
}


@dataclass(frozen=True, eq=False)
class Optimised(Windowed):
    """The best portfolio for an objective."""

    objective: Objective
    steps: tuple[AnyStep, ...]

    @property
    def needs_holdings(self) -> bool:
        """Whether a rule, or a cost that the optimiser weighs, refers to the holdings."""
        return self.shared.horizon is not None or super().needs_holdings

    @property
    def _admission(self) -> Admission:
        return Admission(self.shared.max_missing, fills_gaps(self.steps))

    def _choose(
        self, window: Window, previous: Floats | None, events: list[Event]
    ) -> Floats | None:
        kept = window.admitted.eligible
        start = None if previous is None or previous[~kept].any() else previous[kept]
        task = self.shared.pose(window, threshold_of(self.objective), self.steps)
        task, least = with_least_trade(task)
        try:
            chosen = self._solve(task, start, events)
        except (InfeasibleError, NoSolutionError, SolverError):
            if least is None:
                raise
            chosen = least  # Under a curved rule, the least trade leaves a solver no room.
        if chosen is None:
            return None
        weights = np.zeros(len(kept))
        weights[kept] = chosen
        events.extend(forced_events(self.shared.constraints, window.holdings, weights))
        return weights

    def _solve(self, task: Task, start: Floats | None, events: list[Event]) -> Floats | None:
        policy, goal = self.shared.if_below, goal_for(self.objective, task.panel)
        if policy == "optimal" or not goal.is_ratio or not _is_surely_below(task, start):
            best = task.solve(self.objective, start)
            if policy == "optimal" or best.regime != "below_threshold":
                if best.regime != "normal" or not best.proved:
                    events += _remarks(task.describe(self.objective, best))
                return best.weights
        detail = f"No allowed portfolio has a mean above the threshold; {_REMEDIES[policy]}."
        events.append(Event("below_threshold", detail))
        if policy != "min_risk":
            return None if policy == "hold" else np.zeros(len(task.panel.assets))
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
        Event(regime, REGIME_NOTES[regime], category)
        for regime, category in categories.items()
        if regime == best.regime
    ]
    if best.status != "optimal":
        events.append(Event("not_proved", f"Not proved best: {best.shortcoming()}.", SearchWarning))
    return events
