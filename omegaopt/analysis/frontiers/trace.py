"""How the best portfolio changes with the mean asked of it, or with the threshold."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from omegaopt.analysis.frontiers.result import (
    Frontier,
    as_frontier,
    marks,
    tabulate,
    warn_of_regimes,
)
from omegaopt.constraints import Constraint
from omegaopt.data.checks import check_count, check_fits, check_number, describe
from omegaopt.data.threshold import Annual, Threshold
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.errors import ConstraintWarning, InputError, UnboundedError, warn
from omegaopt.formulations.base.goal import LeastRisk
from omegaopt.keywords import takes_options
from omegaopt.objectives import Objective, Omega, ThresholdObjective, threshold_of
from omegaopt.optimization import DEFAULTS, Options, prepare
from omegaopt.results import Portfolio
from omegaopt.risks import Volatility
from omegaopt.scenarios.rates import check_rate, per_period
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import SIZE_LIMITS, mention, option
from omegaopt.support.text import list_labels
from omegaopt.task import Task

Targets: TypeAlias = Iterable[float | Annual] | Mapping[Any, float | Annual]

_OMEGA = Omega()
_MOST_POINTS = 100_000


@takes_options(DEFAULTS)
def frontier(
    returns: pd.DataFrame,
    objective: Objective = _OMEGA,
    constraints: Iterable[Constraint] = (),
    *,
    points: int = 25,
    threshold: Threshold | None = None,
    means: Targets | None = None,
    risks: Targets | None = None,
    **options: Unpack[Options],
) -> Frontier:
    """Find the least risky portfolio for each of a range of mean returns.

    Each point solves ``min risk(w)`` subject to ``mean(w) >= target``, with risk in the
    objective's own sense; for `Stutzer` it maximises the index. The targets run from the mean of
    the least risky portfolio (for `Stutzer`, of its optimum) to the highest feasible mean, so
    unlimited short positions raise `UnboundedError`. The table's ``risk`` is:

    - `Omega`: the average loss. `WorstCaseOmega`: the highest average loss over its set.
    - `Sortino`: the downside deviation.
    - `Kappa`, `MinShortfall`, `FarinelliTibiletti`: the n-th root of the lower partial moment of
      order n, which is `order` or `q`.
    - `Sharpe`, `MinVariance`, `MeanVariance`, `MaxReturn`, `MaxGrowth`: the volatility (divisor T -
      1); for `Sharpe` about a Series, that of the excess over it.
    - `MinCVaR`: the CVaR. `MinRisk`, `Ratio`, `RiskBudget`: their risk.
    - `Stutzer`: the volatility that gives a normal distribution the same mean and index.

    Parameters
    ----------
    returns, objective, constraints, **options
        As for `optimize`.
    points : int
        How many portfolios, from 2 to 100,000.
    threshold : float, Series or annual(rate), optional
        Where to score the points of an objective that has no threshold, such as `MinCVaR`, so
        that they compare with another frontier's. The default is zero. It moves no weight.
    means, risks : list or dict, optional
        In place of `points`: the least risk at each of these means, or the highest mean at each of
        these levels of risk. A dict's keys label the rows, as for a ladder of model portfolios.
        Frontiers at the same `means` pair point by point. A mean is met exactly, even if a higher
        one has less risk; with costs it is a floor. Each is per period, or for a mean or a
        volatility ``annual(...)``. One that is out of reach is an `InfeasibleError`.

    Examples
    --------
    >>> import omegaopt as oo
    >>> line = oo.frontier(oo.datasets.stocks(), oo.Omega(0.005), points=5)
    >>> line.weights.shape
    (5, 7)
    >>> bool(line.best.value >= line.table["omega"].max())
    True
    """
    points = check_count(points, mention("points"), minimum=2, maximum=_MOST_POINTS)
    if threshold is None:
        threshold = threshold_of(objective)
    elif isinstance(objective, ThresholdObjective):
        name = type(objective).__name__
        raise InputError(f"{name} has a threshold of its own", f"give it to {name} instead.")
    task = prepare(returns, threshold, constraints, options)
    if means is not None and risks is not None:
        raise InputError(
            "Both " + mention("means") + " and " + mention("risks") + " place the points",
            "give one.",
        )
    if (targets := risks if means is None else means) is not None:
        return _at_targets(task, objective, targets, is_risk=means is None)
    check_fits((points, len(task.panel.index)), 32, "ask for fewer points", ("points", "rows"))
    return trace_frontier(task, objective, None, points)


@takes_options(DEFAULTS)
def threshold_frontier(
    returns: pd.DataFrame,
    objective: Objective,
    thresholds: Iterable[Threshold],
    constraints: Iterable[Constraint] = (),
    **options: Unpack[Options],
) -> Frontier:
    """Optimise at each of several thresholds, to see how the weights move as it rises.

    Each row is scored at its own threshold. The regimes ``no_downside`` and ``below_threshold``
    each draw one warning per call, and a line on the plot.

    Parameters
    ----------
    returns, constraints, **options
        As for `optimize`; `time_limit` applies to each point.
    objective : Objective
        One that has a threshold. Values at different thresholds do not compete, so the result's
        `best` is the optimum at this objective's own threshold.
    thresholds : iterable
        One per point, kept in the order given. The table shows each per period, and a Series by
        its mean.

    Examples
    --------
    >>> import omegaopt as oo
    >>> line = oo.threshold_frontier(oo.datasets.stocks(), oo.Omega(), [0.0, 0.01, 0.02])
    >>> line.table["value"].is_monotonic_decreasing
    True
    """
    task = prepare(returns, threshold_of(objective), constraints, options)
    best = task.best(objective, quiet=True)
    objectives = _at_thresholds(objective, thresholds)
    portfolios, rows = [], []
    start = None
    for moved in objectives:
        step = task.at(moved)
        portfolio = step.best(moved, start=start, quiet=True)
        start = portfolio.weights.to_numpy()
        level = step.panel.threshold
        outcome = {
            "threshold": level if isinstance(level, float) else step.panel.probabilities @ level,
            "value": portfolio.value,
            "regime": portfolio.regime,
            "status": portfolio.status,
        }
        rows.append(outcome | tabulate(step, moved, start[None, :]).iloc[0].to_dict())
        portfolios.append(portfolio)
    warn_of_regimes([*portfolios, best])
    weights = np.array([portfolio.weights.to_numpy() for portfolio in portfolios])
    line = as_frontier(task, weights, pd.DataFrame(rows), best, "threshold")
    line = dataclasses.replace(line, _thresholds=tuple(map(threshold_of, objectives)))
    if best._yearly is None:
        return line
    return dataclasses.replace(line, _yearly=pd.concat([one._yearly for one in portfolios]))


def trace_frontier(
    task: Task, objective: Objective, best: Portfolio | None, points: int
) -> Frontier:
    """Build the frontier by mean of an objective, and find its optimum unless that is given."""
    try:
        weights = task.trace(objective, points)
    except UnboundedError:
        raise UnboundedError(
            "The frontier has no end, because larger positions keep raising the mean",
            "limit them with " + SIZE_LIMITS + ".",
        ) from None
    return _frontier_of(task, objective, best, weights)


def _at_targets(task: Task, objective: Objective, given: Targets, *, is_risk: bool) -> Frontier:
    what = "risks" if is_risk else "means"
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{what} is {describe(given)}", "give a list, or a dict by name.")
    named = dict(given.items() if isinstance(given, Mapping | pd.Series) else enumerate(given))
    check_count(len(named), f"The number of {what}", maximum=_MOST_POINTS)
    read = partial(_level_of_risk, task, objective) if is_risk else partial(_mean, task)
    targets = np.array([read(target) for target in named.values()])
    line = _frontier_of(task, objective, None, task.at_targets(objective, targets, is_risk=is_risk))
    names = pd.Index(list(named), tupleize_cols=False)
    if is_risk and (short := line.table["risk"].to_numpy() < targets - 1e-6 * abs(targets)).any():
        warn(
            f"The points {list_labels(names[short])} have less risk than was asked for, since more "
            "would not raise the mean.",
            ConstraintWarning,
        )
    return dataclasses.replace(
        line, weights=line.weights.set_axis(names), table=line.table.set_axis(names)
    )


def _mean(task: Task, mean: float | Annual) -> float:
    return per_period(check_rate(mean, "each of means"), task.panel, "a mean of the frontier")


def _level_of_risk(task: Task, objective: Objective, level: float | Annual) -> float:
    goal, panel = task.posed(objective)[1].along_frontier(), task.panel
    if not isinstance(goal, LeastRisk):
        raise InputError("Stutzer has no risk of its own to set", "give " + option("means") + ".")
    if not isinstance(level, Annual):
        return check_number(level, "each of risks")
    periods = periods_in_year(panel.index, panel.periods_per_year)
    if periods != 1 and not (isinstance(goal.risk, Volatility) and periods > 1):
        raise InputError(
            f"On these rows {goal.risk._words} has no yearly form", "give it per period."
        )
    return check_number(level.rate, "each of risks") / periods**0.5


def _frontier_of(
    task: Task, objective: Objective, best: Portfolio | None, weights: Floats
) -> Frontier:
    table = tabulate(task, objective, weights)
    best = best or task.best_from(objective, weights)
    line = as_frontier(task, weights, table, best, "mean")
    return dataclasses.replace(line, _marks=marks(task, objective, best))


def _at_thresholds(objective: Objective, thresholds: Iterable[Threshold]) -> list[Objective]:
    if not isinstance(objective, ThresholdObjective):
        raise InputError(
            f"{type(objective).__name__} has no threshold to vary",
            "use an objective that has one, such as Omega(), or call frontier().",
        )
    if isinstance(thresholds, str) or not isinstance(thresholds, Iterable):
        raise InputError(
            f"thresholds is {thresholds!r}", "give a list, such as [0.0, 0.005, 0.01]."
        )
    objectives: list[Objective] = [
        dataclasses.replace(objective, threshold=level) for level in thresholds
    ]
    if not objectives:
        raise InputError("thresholds is empty", "give at least one, such as [0.0, 0.005, 0.01].")
    return objectives
