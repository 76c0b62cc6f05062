"""`optimize`, and the checked task that the analyses solve many times over."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, TypedDict, get_args

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.constraints import Constraint, Turnover
from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.threshold import Threshold
from omegaopt.errors import BelowThresholdWarning, InputError, OverfittingWarning, warn
from omegaopt.messages import mention, option
from omegaopt.objectives import Objective, Omega, ThresholdObjective, threshold_of
from omegaopt.results import Portfolio
from omegaopt.solvers import tracing
from omegaopt.solvers.conflict import Mandate
from omegaopt.solvers.goals import goal_for
from omegaopt.solvers.problem import NoPortfolioError, Problem, Rules, Solution, Trading
from omegaopt.solvers.rules import (
    as_constraints,
    compile_rules,
    compile_trading,
    defaults_for,
    warn_of_missing_shorts,
)
from omegaopt.solvers.solve import EngineName, Solver

ByAsset: TypeAlias = Mapping[Any, float] | pd.Series


class Options(TypedDict, total=False):
    """The keyword options of `optimize`, which the analyses pass on."""

    holdings: ByAsset | None
    cost: float | ByAsset
    horizon: float
    probabilities: Any
    periods_per_year: float | None
    missing: Any
    engine: EngineName
    time_limit: float


def optimize(
    returns: Any,
    objective: Objective = Omega(),  # noqa: B008 - frozen, so safe to share
    constraints: Iterable[Constraint] = (),
    *,
    holdings: ByAsset | None = None,
    cost: float | ByAsset = 0.0,
    horizon: float = 1,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    missing: Any = "overlap",
    engine: EngineName = "auto",
    time_limit: float = 10.0,
) -> Portfolio:
    """Find the portfolio that is best for an objective.

    Parameters
    ----------
    returns : DataFrame or array
        Simple decimal returns: a row for each period or scenario, a column for each asset.
    objective : Objective
        What to optimise, such as ``Omega(0.005)``.
    constraints : list of Constraint
        Without `Bounds` the portfolio is long only; without `Budget` it is fully invested.
    holdings : mapping, optional
        Current weights by asset. Without them, trading starts from cash.
    cost : float or mapping
        The rate paid on each unit traded. It is taken off every scenario's return.
    horizon : float
        The number of periods over which the cost is spread.
    probabilities : Series or array, optional
        A probability for each row; equal by default.
    periods_per_year : float, optional
        Converts an `annual` threshold when the dates do not give the frequency.
    missing : {"overlap", "drop_assets", "raise"}
        Use the rows that all assets share, use the assets that have all rows, or refuse gaps.
    engine : {"auto", "fast", "cvxpy"}
        "auto" takes the fast engine under linear rules, and cvxpy otherwise or if the fast
        answer fails its optimality check.
    time_limit : float
        Seconds allowed for an integer or non-convex search. A convex solve ignores it.

    Returns
    -------
    Portfolio
        Weights that satisfy every constraint, their value, and a bound on any other's.

    Raises
    ------
    InputError, InfeasibleError, UnboundedError, SolverError

    Examples
    --------
    >>> returns = pd.DataFrame({"A": [0.04, -0.02, 0.01, -0.01], "B": [-0.01, 0.03, 0.01, -0.01]})
    >>> best = optimize(returns, Omega())
    >>> round(best.value, 6), best.status
    (3.0, 'optimal')
    """
    task = Task.prepare(
        returns,
        threshold_of(objective),
        constraints,
        holdings=holdings,
        cost=cost,
        horizon=horizon,
        probabilities=probabilities,
        periods_per_year=periods_per_year,
        missing=missing,
        engine=engine,
        time_limit=time_limit,
    )
    return task.best(objective)


def warn_of_regime(regime: str | None) -> None:
    """Tell the user what an unusual regime means for the answer."""
    if regime == "no_downside":
        warn(
            "A portfolio has no downside in this sample, so its ratio has no limit. That is "
            "usually overfitting: use more rows, fewer assets or a higher threshold.",
            OverfittingWarning,
        )
    elif regime == "below_threshold":
        warn(
            "No feasible portfolio has a mean above the threshold. In this regime the ratio "
            "rewards risk: lower the threshold, or use "
            + mention("min_shortfall", "MinShortfall")
            + ".",
            BelowThresholdWarning,
        )


@dataclass(frozen=True)
class Task:
    """Data and rules that have been checked once, ready for any objective."""

    panel: Panel
    constraints: tuple[Constraint, ...]
    problem: Problem
    solver: Solver

    @classmethod
    def prepare(
        cls,
        returns: Any,
        threshold: Threshold,
        constraints: Iterable[Constraint],
        *,
        holdings: ByAsset | None = None,
        cost: float | ByAsset = 0.0,
        horizon: float = 1,
        probabilities: Any = None,
        periods_per_year: float | None = None,
        missing: Any = "overlap",
        engine: EngineName = "auto",
        time_limit: float = 10.0,
    ) -> Self:
        """Check the arguments of `optimize` and compile them."""
        if engine not in get_args(EngineName):
            raise InputError(f"engine={engine!r} is unknown; use 'auto', 'fast' or 'cvxpy'.")
        solver = Solver(engine, check_number(time_limit, mention("time_limit"), above=0))
        given = as_constraints(constraints)
        if holdings is None and any(isinstance(rule, Turnover) for rule in given):
            raise InputError(
                "Turnover is measured from your current weights; pass " + option("holdings") + "."
            )
        panel = prepare_panel(
            returns,
            threshold,
            probabilities=probabilities,
            periods_per_year=periods_per_year,
            missing=missing,
        )
        trading = compile_trading(panel, holdings, cost, horizon)
        rules = compile_rules([*given, *defaults_for(given)], panel, trading)
        warn_of_missing_shorts(rules, given)
        problem = _pose(panel, rules, trading)
        rows, assets = problem.returns.shape
        if assets > rows:
            warn(
                f"{assets} assets on only {rows} rows invites overfitting: the weights will fit "
                "noise. Use more rows or fewer assets.",
                OverfittingWarning,
            )
        return cls(panel, given, problem, solver)

    def with_threshold(self, threshold: Threshold) -> Self:
        """Return the same task against another threshold."""
        return self.with_panel(self.panel.with_threshold(threshold))

    def with_panel(self, panel: Panel) -> Self:
        """Return the same task on other values for the same rows and assets."""
        trading = self.problem.trading
        rules = compile_rules([*self.constraints, *defaults_for(self.constraints)], panel, trading)
        return replace(self, panel=panel, problem=_pose(panel, rules, trading))

    def best(
        self, objective: Objective, *, start: Floats | None = None, quiet: bool = False
    ) -> Portfolio:
        """Solve for the objective at the task's threshold, from `start` if that helps."""
        try:
            solution = self.solver.solve(
                self._problem(objective), goal_for(objective, self.panel), start
            )
        except NoPortfolioError:
            raise self._mandate().explain() from None
        portfolio = self._describe(objective, solution)
        if not quiet:
            warn_of_regime(portfolio.regime)
        return portfolio

    def trace(self, objective: Objective, points: int) -> Floats:
        """Return a row of weights for each point of the objective's frontier."""
        try:
            return tracing.trace(
                self.solver, self._problem(objective), goal_for(objective, self.panel), points
            )
        except NoPortfolioError:
            raise self._mandate().explain() from None

    def least_variance_like(self, weights: Floats) -> Floats:
        """Return Markowitz's weights for the same net mean as these allowed ones."""
        return tracing.least_variance_like(
            self.solver, replace(self.problem, threshold=0.0), weights
        )

    def risk(self, objective: Objective, weights: Floats) -> Floats:
        """Return the risk of each row of weights, in the objective's own sense."""
        return goal_for(objective, self.panel).frontier_risk(
            self._problem(objective).sample(weights)
        )

    def net_returns(self, weights: Floats) -> Floats:
        """Return every row's return after costs: a column for each row of weights."""
        return self.panel.values @ weights.T - self.problem.trading.cost(weights)

    def allows(self, weights: Floats) -> bool:
        """Tell whether the weights satisfy every constraint."""
        return self.problem.allows(weights)

    def portfolio(self, objective: Objective, weights: Floats) -> Portfolio:
        """Score weights that did not come from a solver, and so have no bound."""
        regime: Any = "normal" if self.problem.beats_threshold(weights) else "below_threshold"
        goal = goal_for(objective, self.panel)
        if goal.risk.moment(self.problem.sample(weights)) == 0 and regime == "normal":
            regime = "no_downside"
        solution = Solution(weights, goal.sense * np.inf, regime, proved=False, engine="grid")
        return self._describe(objective, solution)

    def _problem(self, objective: Objective) -> Problem:
        if isinstance(objective, ThresholdObjective):
            return self.problem
        return replace(self.problem, threshold=0.0)

    def _describe(self, objective: Objective, solution: Solution) -> Portfolio:
        panel, goal = self.panel, goal_for(objective, self.panel)
        weights = solution.weights
        value = float(goal.value(self._problem(objective).sample(weights)))
        bound = (np.fmax if goal.sense > 0 else np.fmin)(solution.bound, value)
        threshold, probabilities = panel.threshold, panel.probabilities
        if isinstance(threshold, np.ndarray):
            name = getattr(threshold_of(objective), "name", None)
            threshold = pd.Series(threshold, panel.index, name=name)
        uniform = probabilities.min() == probabilities.max()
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
        )

    def _mandate(self) -> Mandate:
        def compile_only(constraints: Sequence[Constraint]) -> Rules:
            return compile_rules(constraints, self.panel, self.problem.trading)

        deadline = time.monotonic() + max(self.solver.time_limit, 1)

        def is_feasible(constraints: Sequence[Constraint]) -> bool | None:
            problem = replace(self.problem, rules=compile_only(constraints))
            seconds = deadline - time.monotonic()
            if seconds <= 0 and problem.rules.is_integer:
                return None
            return replace(self.solver, time_limit=seconds / 4).is_feasible(problem)

        return Mandate(self.constraints, self.panel.assets.tolist(), compile_only, is_feasible)


def _pose(panel: Panel, rules: Rules, trading: Trading) -> Problem:
    """Describe the problem to the solvers, leaving out scenarios that cannot happen."""
    returns, threshold, probabilities = panel.values, panel.threshold, panel.probabilities
    if not probabilities.all():
        possible = probabilities > 0
        returns, probabilities = returns[possible], probabilities[possible]
        threshold = threshold[possible] if isinstance(threshold, np.ndarray) else threshold
    means = probabilities @ returns
    return Problem(returns, threshold, probabilities, means, panel.magnitude, rules, trading)
