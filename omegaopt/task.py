"""Checked data and rules, which the analyses solve many times over."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from omegaopt.constraints import Constraint
from omegaopt.constraints.base import compile_rules, pose, warn_of_missing_shorts
from omegaopt.constraints.conflicts import ConflictFinder
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.by_asset import as_mapping, spread, warn_if_in_percent
from omegaopt.data.deviation import over_a_year
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Threshold, if_yearly
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.errors import (
    BelowThresholdWarning,
    InputError,
    OmegaOptError,
    OverfittingWarning,
    SolverError,
    UnboundedError,
    warn,
)
from omegaopt.formulations.base.goal import HIGHEST_MEAN, NonconvexGoal, RiskGoal, RiskRatio
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk_budget import BudgetGoal
from omegaopt.formulations.costs import warn_of_two_horizons
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.objectives import Objective, ThresholdObjective, goal_for, is_on_wealth, threshold_of
from omegaopt.results import Portfolio
from omegaopt.results.portfolio import regime_note
from omegaopt.results.scores import score
from omegaopt.risks.checks import check_costs_count
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import apply, span_of
from omegaopt.solvers import tracing
from omegaopt.solvers.attribution import risk_contributions
from omegaopt.solvers.engine import SolverSettings
from omegaopt.solvers.methods import is_feasible, solve, suits_fast_engine
from omegaopt.solvers.regimes import regime_at
from omegaopt.solvers.semidefinite import tightened
from omegaopt.support.arrays import Floats, all_of
from omegaopt.support.caching import cached_property
from omegaopt.support.messages import mention
from omegaopt.support.text import list_labels
from omegaopt.version import __version__


@dataclass(frozen=True, eq=False)
class Task:
    """Everything but the objective. One with another threshold is solved at its own."""

    #: The rows that are optimised: history, or what the `steps` made of it.
    panel: Panel
    #: As it was given. The panel holds its value per period.
    threshold: Threshold
    constraints: tuple[Constraint, ...]
    trading: Trading
    settings: SolverSettings
    steps: tuple[AnyStep, ...] = ()
    #: Shared by a series of tasks, such as windows or resamples, so that each does less.
    memo: dict[Any, Any] | None = None

    def __post_init__(self) -> None:
        in_force = tuple(rule._as_of(self.panel) for rule in self.constraints)
        object.__setattr__(self, "constraints", in_force)

    @cached_property
    def problem(self) -> Problem:
        """The scenarios and every rule in force, as the solvers see them."""
        memo, assets = self.memo, self.panel.assets
        if memo is None or not all(rule._is_fixed for rule in self.constraints):
            return pose(with_defaults(self.constraints), self.panel, self.trading)
        constraints, columns, rules = memo.get("rules", ((), None, None))
        if columns is not assets or [*map(id, constraints)] != [*map(id, self.constraints)]:
            rules = compile_rules(with_defaults(self.constraints), self.panel, self.trading)
            memo["rules"] = self.constraints, assets, rules
        return pose(rules, self.panel, self.trading)

    def at(self, objective: Objective) -> Self:
        """Return the task at the objective's threshold, if it has one."""
        if not isinstance(objective, ThresholdObjective) or objective.threshold is self.threshold:
            return self
        panel = self.panel.with_threshold(objective.threshold)
        return replace(self, panel=panel, threshold=objective.threshold)

    def rebuilt(self, steps: Sequence[AnyStep], probabilities: Floats) -> Self:
        """Return the task under other steps, and other probabilities on the rows of its history."""
        history = replace(self.panel.history, probabilities=probabilities)
        return replace(self, panel=apply(history, steps, self.threshold), steps=tuple(steps))

    def warn_of_pitfalls(self, horizon: float) -> None:
        """Warn of rules, a cost's `horizon` or a shape of table that was probably not meant."""
        warn_of_two_horizons(self.trading, horizon, span_of(self.steps))
        warn_of_missing_shorts(self.problem.rules, self.constraints)
        rows, assets = self.problem.returns.shape
        if assets > (rows := min(rows, len(self.panel.history.index))):
            warn(
                f"{assets} assets on only {rows} rows invites overfitting: the weights will fit "
                "noise. Use more rows or fewer assets.",
                OverfittingWarning,
            )

    def solve(self, objective: Objective, start: Floats | None = None) -> Solution:
        """Return the bare solution, or raise an error that explains why there is none."""
        return self._solve(objective, *self.posed(objective), start)

    def _solve(
        self, objective: Objective, problem: Problem, goal: RiskGoal, start: Floats | None
    ) -> Solution:
        if self.settings.engine == "fast" and not suits_fast_engine(problem, goal):
            raise self._beyond_fast_engine(objective)
        with self._explaining_conflicts():
            return solve(problem, goal, self.settings, start)

    def best(
        self,
        objective: Objective,
        *,
        start: Floats | None = None,
        quiet: bool = False,
        thorough: bool = False,
    ) -> Portfolio:
        """Solve for the objective, from `start` if that helps.

        A `thorough` solve spends time on its bound too, which many solves in a row cannot afford.
        """
        deadline = time.monotonic() + self.settings.time_limit
        task = self.at(objective)
        problem, goal = task.posed(objective)
        found = task._solve(objective, problem, goal, start)
        is_open = found.regime == "below_threshold" and not found.proved
        if thorough and is_open and isinstance(goal, RiskRatio):
            found = tightened(problem, goal, found, deadline)
        portfolio = task.describe(objective, found)
        is_cut_short = is_open and problem.rules.is_integer and not isinstance(goal, NonconvexGoal)
        if not quiet:
            is_sure = not (is_cut_short and found.bound > goal.par)
            warn_of_regime(portfolio.regime, objective, is_sure=is_sure)
        if not isinstance(goal, BudgetGoal):
            return portfolio
        parts = risk_contributions(problem, goal, found.weights)
        shares = {"budget": goal.asked, "share": parts / parts.sum()}
        return replace(portfolio, risk_shares=pd.DataFrame(shares, task.panel.assets))

    def trace(self, objective: Objective, points: int) -> Floats:
        """Return a row of weights for each point of the objective's frontier."""
        with self._explaining_conflicts():
            return tracing.trace(*self.posed(objective), self.settings, points)

    def at_targets(self, objective: Objective, targets: Floats, *, is_risk: bool) -> Floats:
        """Return a row of weights on the objective's frontier for each mean, or level of risk."""
        with self._explaining_conflicts():
            return tracing.at_targets(
                *self.posed(objective), self.settings, targets, is_risk=is_risk
            )

    def best_like(self, objective: Objective, weights: Floats) -> Floats:
        """Return the weights of least risk with the same net mean as these allowed ones."""
        return tracing.least_risk_like(*self.posed(objective), self.settings, weights)

    def best_from(self, objective: Objective, candidates: Floats) -> Portfolio:
        """Solve for the objective, starting from the best of these rows of allowed weights."""
        problem, goal = self.posed(objective)
        return self.best(
            objective, start=candidates[goal.rank(problem.sample(candidates)).argmax()]
        )

    def risk(self, objective: Objective, weights: Floats) -> Floats:
        """Return the risk of each row of weights, in the objective's own sense."""
        problem, goal = self.posed(objective)
        return goal.frontier_risk(problem.sample(weights))

    def net_returns(self, weights: Floats) -> Floats:
        """Return every row's return after costs: a column for each row of weights."""
        return (weights @ self.panel.values.T).T - self.trading.cost(weights)

    def yearly_scores(self, weights: Floats) -> pd.DataFrame | None:
        """Score rows of weights on yearly returns, if the task's periods are longer than that."""
        if (year := over_a_year(self.panel)) is None:
            return None
        periods = periods_in_year(year.index, year.periods_per_year)
        share = periods_in_year(self.panel.index, self.panel.periods_per_year) / periods
        threshold = year.per_period(self.threshold, "the threshold")
        if isinstance(self.threshold, Real):  # A plain number is for the longer period.
            threshold = np.maximum(1 + threshold, 0) ** share - 1
        returns = year.values @ weights.T - share * self.trading.cost(weights)
        scores = score(returns, threshold, year.probabilities)
        return scores[["volatility", "sortino", "sharpe"]] * periods**0.5

    def under(self, constraints: Sequence[Constraint]) -> Problem:
        """Return the problem with exactly these constraints, and no defaults."""
        return replace(self.problem, rules=compile_rules(constraints, self.panel, self.trading))

    def broken_by(self, weights: Floats) -> tuple[Constraint, ...]:
        """Return the constraints, default ones included, that these weights break."""
        in_force = with_defaults(self.constraints)
        return tuple(rule for rule in in_force if not self.under([rule]).allows(weights))

    def weights_of(self, given: object, what: str) -> Floats:
        """Match weights that the caller gave, or a `Portfolio`'s, to the assets."""
        given = given.weights if isinstance(given, Portfolio) else given
        named, panel = as_mapping(given, what, allow_array=True), self.panel
        weights = spread(named, panel.all_assets, panel.all_assets, what)
        kept = panel.all_assets.isin(panel.assets)
        if (lacking := (weights != 0) & ~kept).any():
            raise InputError(
                f"{what} holds {list_labels(panel.all_assets[lacking])}, dropped for missing data",
                "use the rows that all assets share, or the step Backfill.",
            )
        warn_if_in_percent(weights, what)
        return weights[kept]

    def value(self, objective: Objective, weights: Floats) -> float:
        """Return the objective's value for these weights."""
        problem, goal = self.posed(objective)
        return float(goal.value(problem.sample(weights)))

    def portfolio(self, objective: Objective, weights: Floats, engine: str = "grid") -> Portfolio:
        """Score weights that did not come from a solver, and so have no bound."""
        task = self.at(objective)
        problem, goal = task.posed(objective)
        regime = regime_at(problem, goal, weights)
        solution = Solution(weights, goal.sense * np.inf, regime, proved=False, engine=engine)
        return task.describe(objective, solution)

    def posed(self, objective: Objective) -> tuple[Problem, RiskGoal]:
        """Return the problem at the objective's threshold, and the objective's mathematics."""
        task = self.at(objective)
        goal = goal_for(objective, task.panel)
        if isinstance(goal, BudgetGoal):
            goal = goal.under(task.problem.rules)
        if self.trading.is_costly and goal.weighs_risk:
            check_costs_count(goal.risk, task.problem.probabilities)
        if isinstance(objective, ThresholdObjective):
            return task.problem, goal
        return replace(task.problem, threshold=0.0), goal

    def describe(self, objective: Objective, solution: Solution) -> Portfolio:
        """Label and score a solution."""
        panel, (problem, goal) = self.panel, self.posed(objective)
        weights = solution.weights
        value = float(goal.value(problem.sample(weights)))
        bound = (np.fmax if goal.sense > 0 else np.fmin)(solution.bound, value)
        threshold, probabilities = panel.threshold, panel.probabilities
        if isinstance(threshold, np.ndarray):
            name = getattr(threshold_of(objective), "name", None)
            threshold = pd.Series(threshold, panel.index, name=name)
        uniform = all_of(probabilities == probabilities[0])
        return Portfolio(
            weights=pd.Series(weights, panel.assets, name="weight", copy=False),
            returns=pd.Series(self.net_returns(weights), panel.index, name="portfolio", copy=False),
            value=value,
            bound=float(bound),
            status="optimal" if solution.proved else "feasible",
            regime=solution.regime if goal.is_ratio else None,
            engine=solution.engine,
            objective=objective,
            threshold=threshold,
            probabilities=None if uniform else pd.Series(probabilities, panel.index),
            periods_per_year=panel.periods_per_year,
            _yearly=self.yearly_scores(weights[np.newaxis]),
            _stated=if_yearly(self.threshold),
            scenarios=self.steps,
            constraints=self.constraints,
            version=__version__,
            source=panel.source,
        )

    def _beyond_fast_engine(self, objective: Objective) -> InputError:
        beyond = [
            one
            for one in self.constraints
            if not suits_fast_engine(self.under([one]), HIGHEST_MEAN)
        ]
        culprit = beyond[0] if beyond else objective
        name = type(getattr(culprit, "risk", culprit)).__name__
        return InputError(f"engine='fast' does not cover {name}", "use engine='auto'.")

    @contextmanager
    def _explaining_conflicts(self) -> Iterator[None]:
        try:
            yield
        except (NoSolutionError, UnboundedError, SolverError) as error:
            deadline = time.monotonic() + max(self.settings.time_limit, 1)
            # A solver can take rules that leave no room for rules that leave no limit.
            in_force = with_defaults(self.constraints)
            if (
                isinstance(error, OmegaOptError)
                and self._is_feasible(deadline, in_force) is not False
            ):
                raise
            raise ConflictFinder(
                self.constraints,
                self.panel.assets.tolist(),
                lambda constraints: self.under(constraints).rules,
                partial(self._is_feasible, deadline),
            ).explain([] if self.memo is None else self.memo.setdefault("conflicts", [])) from None

    def _is_feasible(self, deadline: float, constraints: Sequence[Constraint]) -> bool | None:
        if (seconds := deadline - time.monotonic()) <= 0:
            return None
        return is_feasible(self.under(constraints), self.settings.within(seconds / 4))


def warn_of_regime(regime: str | None, objective: Objective, *, is_sure: bool = True) -> None:
    """Tell the user what an unusual regime means for the answer."""
    if regime == "no_downside":
        warn(
            "A portfolio has no downside in this sample, so its ratio has no limit. That is "
            "usually overfitting: use more rows, fewer assets or a higher threshold.",
            OverfittingWarning,
        )
    elif regime == "below_threshold" and is_on_wealth(objective):
        warn(f"{regime_note(regime, objective)} Lower the threshold.", BelowThresholdWarning)
    elif regime == "below_threshold" and not is_sure:
        warn(
            "The search found no portfolio with a mean above the threshold, though one may "
            "exist; raise " + mention("time_limit") + ".",
            BelowThresholdWarning,
        )
    elif regime == "below_threshold":
        warn(
            "No feasible portfolio has a mean above the threshold. In this regime the ratio "
            "rewards risk: lower the threshold, or use "
            + mention("min_shortfall", "MinShortfall")
            + ".",
            BelowThresholdWarning,
        )
