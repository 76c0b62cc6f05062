"""`project`: years of returns drawn from the rows, and the wealth that they make."""

import inspect
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.analysis.frontiers.result import Frontier
from omegaopt.analysis.projection.result import PERCENTILES, Projection
from omegaopt.data.checks import check_count, check_fits, check_number, check_seed
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual
from omegaopt.data.timeline.dates import time_order
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.errors import DataWarning, InputError, OverfittingWarning, warn
from omegaopt.keywords import checks_keywords
from omegaopt.measures.inference.blocks import draw_weighted_rows
from omegaopt.objectives import Objective
from omegaopt.optimization import options_among, prepare
from omegaopt.results import Portfolio
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.horizon import mean_block
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import mention
from omegaopt.support.text import show_label
from omegaopt.task import Task
from omegaopt.version import __version__

#: The options of `project` that say what happens to wealth, and how paths are drawn.
TERMS = ("years", "start", "flows", "spend", "inflation", "goal", "draws", "block", "seed")
_MOST_YEARS = 200
#: Portfolios x paths x rows. This many take about a minute.
_MOST_STEPS = 5e9
#: Paths are drawn about so many rows at a time, which bounds the memory.
_ROWS_AT_ONCE = 1 << 20
#: An amount of this many times the wealth is in other units.
_IN_MONEY = 1000


@checks_keywords
def project(
    returns: Any,
    weights: Any,
    years: int,
    *,
    start: float = 1.0,
    flows: float | Sequence[float] = 0.0,
    spend: float = 0.0,
    inflation: float = 0.0,
    goal: float | None = None,
    scenarios: Sequence[AnyStep] = (),
    draws: int = 10_000,
    block: float | None = None,
    seed: int = 0,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    missing: str = "overlap",
) -> Projection:
    """Draw paths of wealth, in today's money, and give the odds of meeting a goal.

    A portfolio is rebalanced in each row, at no cost, and what it leaves uninvested earns nothing.
    At each year's end, wealth is divided by 1 + `inflation`, loses the share `spend`, and gains
    `flows`. A path that reaches zero stays there. All portfolios get the same draws.

    The odds take the rows, and the rate of inflation, as known. They leave out any doubt about
    those, which over many years can matter as much as chance does.

    Parameters
    ----------
    returns : DataFrame or Scenarios
        History, or scenarios such as those of `assumptions`. A year must be a whole number of rows.
    weights : mapping, Series, Portfolio, Frontier, or dict of them
        One portfolio or several. A DataFrame has a column for each, as in `Comparison.weights`.
    years : int
        From 1 to 200.
    start, goal : float
        Wealth now, and what it should at least be at the end; by default the same.
    flows : float or list
        Added each year, in today's money; below zero to withdraw. A list has one for each year.
    spend, inflation : float
        Yearly rates.
    scenarios, probabilities, periods_per_year, missing
        As for `optimize`.
    draws, block, seed
        As for `scenarios.Horizon`. Portfolios x draws x rows drawn may be up to 5 billion.

    Examples
    --------
    >>> from omegaopt import assumptions
    >>> safe = assumptions({"Bonds": 0.03}, {"Bonds": 0.0}, 0.0)
    >>> project(safe, {"Bonds": 1.0}, 2, start=100, flows=-10).summary()["median"].round(2).item()
    85.79
    """
    given = dict(locals())
    task = prepare(returns, 0.0, (), options_among(given))
    held = {name: _weights(task, name, one) for name, one in by_name(weights).items()}
    return project_task(task, held, {key: given[key] for key in TERMS})


_DEFAULTS = {key: inspect.signature(project).parameters[key].default for key in TERMS}


def by_name(given: Any) -> dict[Hashable, Any]:
    """Tell one portfolio from several, and give each point of a frontier a name."""
    if isinstance(given, Frontier):
        rows = enumerate(given.weights.iterrows(), 1)
        return {name if given._is_named else f"Point {n}": row for n, (name, row) in rows}
    several = (Mapping, pd.Series, Portfolio, Frontier, Objective, list, tuple, np.ndarray)
    is_several = isinstance(given, pd.DataFrame) or (
        isinstance(given, Mapping) and any(isinstance(one, several) for one in given.values())
    )
    if not is_several:
        return {given.objective._title if isinstance(given, Portfolio) else "Portfolio": given}
    named: dict[Hashable, Any] = {}
    for name, one in given.items():
        for key, part in (by_name(one) if isinstance(one, Frontier) else {name: one}).items():
            is_taken = key in named or (key in given and key != name)
            named[f"{name}: {key}" if is_taken else key] = part
    return named


def _weights(task: Task, name: Hashable, given: Any) -> Floats:
    if isinstance(given, Objective):
        raise InputError(f"{show_label(name)} is an objective", "pass the result of optimize.")
    return task.weights_of(given, f"the weights of {show_label(name)}")


def project_task(task: Task, held: Mapping[Any, Floats], terms: Mapping[str, Any]) -> Projection:
    """Project checked weights on a task's rows. `terms` holds the years, and any other `TERMS`."""
    given = (terms.get(key, _DEFAULTS[key]) for key in TERMS)
    years, start, flows, spend, inflation, goal, draws, block, seed = given
    years = check_count(years, mention("years"), maximum=_MOST_YEARS)
    draws, seed = check_count(draws, mention("draws"), minimum=2), check_seed(seed, "seed")
    start = check_number(start, mention("start_wealth", "start"), above=0)
    goal = start if goal is None else check_number(goal, mention("goal"), minimum=0)
    spend, inflation = _yearly(spend, "spend", minimum=0), _yearly(inflation, "inflation", above=-1)
    added, panel = _flows(flows, years), task.panel.first_year or task.panel
    if start == 1 and max(goal, -added.min()) > _IN_MONEY * max(added.max(), 1):
        warn(
            "The goal or the flows look like money, but wealth starts at 1; pass "
            + mention("start_wealth", "start")
            + ".",
            DataWarning,
        )
    _check_size(len(held), draws, years, rows_in_year(panel))
    block = None if block is None else check_number(block, mention("block"), minimum=1)
    block = mean_block(panel, block, "A projection")
    history = task.panel.history
    if not history.source and (known := len(history.index) / rows_in_year(history)) < years / 2:
        warn(
            f"The paths are {years} years long, and come from only {known:.1f} years of history, "
            "so the odds are far less sure than they look.",
            OverfittingWarning,
        )
    wealth, first = np.full((len(held), draws, years + 1), start), 0
    weights = np.column_stack(list(held.values()))
    for growth in yearly_growth(panel, panel.values @ weights, years, draws, block, seed):
        paths, first = wealth[:, first : first + growth.shape[1]], first + growth.shape[1]
        for year, flow in enumerate(added):
            left = paths[..., year] * growth[..., year] / (1 + inflation) * (1 - spend)
            paths[..., year + 1] = np.where(left > 0, np.maximum(left + flow, 0), 0)
    names = pd.Index(list(held), tupleize_cols=False)
    levels = np.hstack([np.quantile(one, PERCENTILES, axis=0).T for one in wealth])
    columns = pd.MultiIndex.from_product([names, PERCENTILES], names=["portfolio", "percentile"])
    return Projection(
        weights=pd.DataFrame(weights, panel.assets, names),
        final=pd.DataFrame(wealth[..., -1].T.copy(), columns=names),
        percentiles=pd.DataFrame(levels, pd.RangeIndex(years + 1, name="year"), columns),
        start=start,
        goal=goal,
        flows=tuple(added.tolist()),
        spend=spend,
        inflation=inflation,
        block=block,
        scenarios=task.steps,
        constraints=(),
        version=__version__,
        source=task.panel.source,
    )


def _yearly(rate: Any, name: str, **limits: float) -> float:
    rate = check_number(rate.rate if isinstance(rate, Annual) else rate, mention(name), **limits)
    if rate >= 1:
        raise InputError(mention(name) + f" is {rate:.0%} a year", f"{rate:g}% is {rate / 100:g}.")
    return rate


def _flows(flows: Any, years: int) -> Floats:
    what = mention("flows")
    if isinstance(flows, Mapping):
        raise InputError(what + " is one number, or a list with one for each year.")
    is_list = isinstance(flows, Iterable) and not isinstance(flows, str)
    each = list(flows) if is_list else [flows] * years
    if len(each) != years:
        raise InputError(what + f" has {len(each)} numbers for {years} years", "give one for each.")
    return np.array([check_number(one, what) for one in each])


def _check_size(portfolios: int, draws: int, years: int, periods: float) -> None:
    remedy = "ask for fewer draws, years or portfolios"
    check_fits((portfolios * draws, years + 1), 24, remedy, ("paths", "years"))
    if (steps := portfolios * draws * years * periods) > _MOST_STEPS:
        raise InputError(
            f"That is {steps:,.0f} returns to compound, and the limit is 5 billion", remedy
        )


def rows_in_year(panel: Panel) -> float:
    """Count the rows that make a year, if years can be made of them."""
    periods = periods_in_year(panel.index, panel.periods_per_year)
    if abs(periods - round(periods)) > periods / 50:
        raise InputError(
            f"A year is {periods:.3g} of these rows, so it cannot be made of whole ones",
            "leave out Horizon, or give it periods that divide a year.",
        )
    return periods


def yearly_growth(
    panel: Panel, returns: Floats, years: int, draws: int, block: float, seed: int
) -> Iterator[Floats]:
    """Yield 1 + each year's return, as series by paths by years, for a few paths at a time.

    `returns` has a row for each of the panel's, and all its columns share the draws.
    """
    ends = np.round(rows_in_year(panel) * np.arange(years + 1)).astype(int)
    order, rng = time_order(panel.index), np.random.default_rng(seed)
    factors, chances = np.maximum(1 + returns[order].T, 0), panel.probabilities[order]
    at_once = max(_ROWS_AT_ONCE // ends[-1], 1)
    for first in range(0, draws, at_once):
        rows = draw_weighted_rows(rng, chances, block, min(at_once, draws - first), ends[-1])
        yield np.array([np.multiply.reduceat(one[rows], ends[:-1], axis=1) for one in factors])
