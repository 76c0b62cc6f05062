"""`backtest`: from its arguments, through the windows, to the result."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypedDict, Unpack, get_args, overload

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.comparison import BacktestComparison
from omegaopt.analysis.backtest.events import warn_once
from omegaopt.analysis.backtest.history import History, with_universe
from omegaopt.analysis.backtest.jobs import run_strategies
from omegaopt.analysis.backtest.ledger import Ledger, Terms, borrowing_by_asset, interest_by_row
from omegaopt.analysis.backtest.optimised import Optimised
from omegaopt.analysis.backtest.result import Backtest
from omegaopt.analysis.backtest.schedule import (
    Rebalance,
    Schedule,
    StepLength,
    WindowLength,
    close_before,
)
from omegaopt.analysis.backtest.strategies import (
    Decision,
    IfBelow,
    SharedOptions,
    Strategy,
    Windowed,
)
from omegaopt.analysis.backtest.supplied import Binder, Choice, Given, is_several, named
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import as_constraints
from omegaopt.data.benchmark import benchmark_returns
from omegaopt.data.by_asset import ByAsset
from omegaopt.data.checks import check_count, check_number, describe
from omegaopt.data.panel import Panel, prepare_panel
from omegaopt.data.supplied import check_history, unpack
from omegaopt.data.table import as_table
from omegaopt.data.threshold import Annual, Threshold, as_threshold, by_label, on_table
from omegaopt.data.timeline.frequency import check_periods_per_year, known_frequency
from omegaopt.errors import (
    ConstraintWarning,
    DataWarning,
    InputError,
    OmegaOptWarning,
    collecting,
    once_each,
    warn,
)
from omegaopt.formulations.costs import compile_trading, warn_of_idle_horizon
from omegaopt.keywords import checks_keywords
from omegaopt.objectives import ThresholdObjective
from omegaopt.optimization import TIME_LIMIT, checked_steps
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import (
    per_row_of_history,
    span_of,
    warn_of_smoothing,
    with_shrinkage,
)
from omegaopt.scenarios.shrink import Intensity
from omegaopt.solvers.engine import EngineName, SolverSettings
from omegaopt.support.messages import mention, option
from omegaopt.support.text import list_labels, show_label
from omegaopt.version import __version__


class _BacktestOptions(TypedDict, total=False):
    window: WindowLength | None
    scenarios: Sequence[AnyStep]
    step: StepLength
    expanding: bool
    lag: int
    universe: pd.DataFrame | None
    max_missing: int
    cost: float | ByAsset
    cash_rate: Threshold
    borrow_cost: float | Annual | ByAsset
    band: float
    horizon: float | None
    if_below: IfBelow
    n_jobs: int | None
    progress: bool | None
    threshold: Threshold | None
    shrinkage: Intensity | None
    holdings: ByAsset | None
    probabilities: Any
    periods_per_year: float | None
    engine: EngineName
    time_limit: float


@overload
def backtest(
    returns: Any,
    strategy: Choice,
    constraints: Iterable[Constraint] = (),
    **options: Unpack[_BacktestOptions],
) -> Backtest: ...


@overload
def backtest(
    returns: Any,
    strategy: Mapping[Any, Choice],
    constraints: Iterable[Constraint] = (),
    **options: Unpack[_BacktestOptions],
) -> BacktestComparison: ...


@checks_keywords
def backtest(
    returns: Any,
    strategy: Choice | Mapping[Any, Choice],
    constraints: Iterable[Constraint] = (),
    *,
    window: WindowLength | None = None,
    scenarios: Sequence[AnyStep] = (),
    step: StepLength = 1,
    expanding: bool = False,
    lag: int = 0,
    universe: pd.DataFrame | None = None,
    max_missing: int = 0,
    cost: float | ByAsset = 0.0,
    cash_rate: Threshold = 0.0,
    borrow_cost: float | Annual | ByAsset = 0.0,
    band: float = 0.0,
    horizon: float | None = None,
    if_below: IfBelow = "optimal",
    n_jobs: int | None = 1,
    progress: bool | None = None,
    threshold: Threshold | None = None,
    shrinkage: Intensity | None = None,
    holdings: ByAsset | None = None,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    engine: EngineName = "auto",
    time_limit: float = TIME_LIMIT,
) -> Backtest | BacktestComparison:
    """Run a strategy through history, choosing each portfolio from earlier rows only.

    Weights chosen from the `window` rows before row i are held from row i, and drift until the
    next rebalance. Turnover is the summed absolute change from the drifted weights, so a first
    purchase counts as 1. With w the weights at the start of a period::

        gross = w @ r + (1 - sum(w)) * cash_rate - sum(borrow_cost * max(-w, 0))
        net = (1 - cost * turnover) * (1 + gross) - 1

    A window that goes wrong is written to `Backtest.log`, with one warning for each kind of
    trouble. A fault in the arguments that fails every window is raised instead.

    Parameters
    ----------
    returns : DataFrame
        Simple decimal returns, oldest first. A row that is all blank is no row. An asset that
        stops while held becomes cash at its last value, so put a bankruptcy's return in the data.
        An asset is eligible if it has a return in every row of the window, and always needs one in
        the last; `max_missing`, `expanding` and the step `Backfill` (12 returns) relax the rest.
    strategy : Objective, function, Series, DataFrame, or dict of them
        A function takes a copy of the window's eligible columns and, if it has two required
        parameters, their drifted weights. It returns a Series, a dict, a number for each column, a
        `Portfolio`, or None to hold. It should depend on its arguments alone, since windows may
        run in any order.

        A Series or dict of weights is bought at each `step`, with cash in place of an asset that
        has no return in the period before. A DataFrame is weights by date, like
        `Backtest.weights`: each row is held from the period that its date starts or ends, or the
        next trading day. Its blanks are zero, and `step` is not used.

        A dict of strategies gives a comparison, from the first date on which all can trade.
    constraints : list of Constraint
        As for `optimize`. A function's weights are checked against them all, and given weights
        against the limits on weights, but both are held regardless. With no constraints, not even
        their sum is checked. `Turnover` limits each trade from the drifted weights, but not a
        purchase made with nothing held, or a move wholly into cash. If no trade within it keeps
        the other rules, an objective makes the least trade that does, logged as ``forced``.
    window : int or DateOffset
        The rows, or span of time, to choose from. Given weights need none.
    scenarios : list of steps
        Fitted to each window alone, for the objectives. Real returns are scored, per period of the
        data: after `Horizon`, an objective's threshold is brought down to that period.
    step : int, str, DateOffset or list of dates
        Rows or time between rebalances. Or a pandas frequency such as ``"ME"``: buy once there is
        a full window, and then trade on the first row of each calendar period. Or dates: each
        trades on the row whose period holds it, or the next.
    expanding : bool
        Use every earlier row that the assets share. `window` is then the history that each needs,
        and the rows before the latest listing go, with a warning.
    lag : int
        The window ends so many rows earlier. Rebalances stay where they are, so the first window
        is that much shorter. The holdings are still those of the day. Given weights have no
        window, so they are not delayed.
    universe : DataFrame, optional
        Who may be held, by date. The last row dated no later than the window's last counts. An
        entrant with a full window is eligible at once. A leaver is sold at the next rebalance, at
        cost, whatever `band` says and even if the strategy holds or fails. That sale counts
        towards `Turnover`. Give True and False by date and asset, or a row for each span of
        membership, with a ``start`` and an ``end`` at which it is out.
    max_missing : int
        An asset may lack so many returns in a window, and is held through a gap of so many rows.
        They count as zero.
    cost : float or mapping
        The rate paid on each unit traded.
    cash_rate : float, Series or annual
        Earned on 1 less the sum of the weights, and paid when that is negative. The optimiser
        weighs neither this nor `borrow_cost`.
    borrow_cost : float, annual or mapping
        Paid each period on the value of short positions.
    band : float
        Skip a rebalance if no weight is further than this from its target. It does not apply to a
        purchase made with nothing held, or a move wholly into cash.
    horizon : float, optional
        Lets the optimiser weigh `cost`, spread over so many periods. By default it does not.
    if_below : {"optimal", "min_risk", "hold", "cash"}
        What a ratio does when no allowed mean beats its threshold: take the best ratio, which
        rewards risk there; take the least of its own risk (average loss for Omega, variance for
        Sharpe, semivariance for Sortino and Stutzer); keep the holdings; or hold nothing.
    n_jobs : int
        Worker processes, or -1 for all. The result does not depend on it, unless `time_limit` cuts
        a search short. Windows that need the holdings, through `Turnover`, `horizon` or a
        function's second argument, run in order. ``joblib.parallel_config`` can choose Dask.
    progress : bool, optional
        Whether to show a bar on stderr. By default a long run has one in a terminal or notebook.
    threshold : float, Series or annual, optional
        What the results are scored against: by default the first objective's threshold, or zero.
    shrinkage : float or "auto", optional
        Short for the step ``Shrink(shrinkage)``.
    holdings : mapping, optional
        The weights before the first rebalance; cash by default.
    probabilities, periods_per_year, engine, time_limit
        As for `optimize`. Each window rescales its probabilities and has its own time limit.

    Returns
    -------
    Backtest, or BacktestComparison for a dict

    Examples
    --------
    >>> returns = pd.DataFrame({"A": [0.0, 0.0, 0.5, 0.0], "B": [0.0, 0.0, -0.5, 0.0]})
    >>> result = backtest(returns, lambda past: [0.5, 0.5], window=2, cost=0.01)
    >>> result.turnover.tolist(), result.returns.tolist()
    ([1.0, 0.5], [-0.01, -0.005])
    """
    _check_choice(if_below, "if_below", get_args(IfBelow))
    _check_choice(engine, "engine", get_args(EngineName))
    horizon = None if horizon is None else check_number(horizon, mention("horizon"), above=0)
    asked = checked_steps(scenarios, constraints)
    steps, given = with_shrinkage(asked, shrinkage), as_constraints(constraints)
    check_history(returns, "A backtest")
    returns, probabilities, periods_per_year = unpack(returns, probabilities, periods_per_year)
    periods = check_periods_per_year(periods_per_year)
    table = as_table(returns, "returns")
    history = History.read(table, probabilities)
    schedule = Schedule(history.dates, window, expanding, lag)
    whole = history.panel(periods)
    trading = compile_trading(whole, holdings, cost, 1)
    if horizon is not None and not trading.is_costly:
        horizon = None
        warn_of_idle_horizon(trading)
    warn_of_smoothing(history.table, asked)
    # A few rows may hide the frequency, so every window is told that of the history.
    frequency = known_frequency(history.dates, periods)
    shared = SharedOptions(
        tuple(rule._by_label(table.rows) for rule in given),
        trading.rates,
        horizon,
        if_below,
        SolverSettings(engine, check_number(time_limit, mention("time_limit"), above=0)),
        frequency,
        _check_max_missing(max_missing, schedule.opening),
    )
    choices = named(strategy)
    if threshold is None:
        own = (one.threshold for one in choices.values() if isinstance(one, ThresholdObjective))
        threshold = per_row_of_history(next(own, 0.0), steps)
    with once_each():
        threshold = on_table(threshold, table)
        binder = Binder(shared, steps, history, whole, table.rows, periods)
        strategies = {name: binder.bind(choice) for name, choice in choices.items()}
        plans = _plans(strategies, schedule, step)
        opening = next(iter(plans.values()))[0]
        history = with_universe(history, universe, opening.end)
        level = history.threshold(by_label(threshold, table.rows), periods, opening.row)
        for rule in shared.constraints if span_of(steps) == 1 else ():
            with suppress(InputError):  # A window may not need what the whole history lacks.
                rule._warn_if_doubtful(whole)
        terms = Terms(
            trading.holdings,
            trading.rates,
            borrowing_by_asset(borrow_cost, whole),
            interest_by_row(cash_rate, history, table.rows, periods, opening.row),
            check_number(band, mention("band"), minimum=0, maximum=1),
            max_missing,
        )
    if lag and (tables := [name for name, one in strategies.items() if getattr(one, "rows", None)]):
        warn(
            mention("lag") + f" does not delay {list_labels(tables)}, a table of weights by date: "
            "each row is held from the period of its date. If it is dated by when it was chosen, "
            "move its dates on.",
            DataWarning,
        )
    if asked and not any(isinstance(one, Optimised) for one in strategies.values()):
        warn("Scenario steps apply only to objectives, so they have no effect.", ConstraintWarning)

    ledgers = run_strategies(strategies, history, plans, terms, n_jobs, progress)
    for name, ledger in ledgers.items():
        _raise_if_hopeless(name, ledger.decisions)
    warn_once({name: ledger.log for name, ledger in ledgers.items()})
    is_cash = np.array_equal(level, terms.interest[opening.row :])
    is_index = isinstance(as_threshold(threshold), pd.Series) and not is_cash
    common = {
        "threshold": level,
        "periods_per_year": frequency,
        "opened": close_before_trading(table.rows, history.dates, opening.row),
        "benchmark": benchmark_of(
            shared.constraints, whole, opening.row, level if is_index else None
        ),
        "constraints": given,
        "version": __version__,
    }
    results = {
        name: as_result(
            name, ledger, history, scenarios=getattr(strategies[name], "steps", ()), **common
        )
        for name, ledger in ledgers.items()
    }
    return BacktestComparison(results) if is_several(strategy) else results.popitem()[1]


def _check_choice(value: object, name: str, options: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(
            f"{name} must be one of {list_labels(list(options))}, not {describe(value)}."
        )


def _check_max_missing(max_missing: object, window: int) -> int:
    count = check_count(max_missing, mention("max_missing"), minimum=0)
    if 0 < window <= 2 * count:
        raise InputError(
            option("max_missing", count) + f" would take half of a window of {window} rows for "
            "returns of zero",
            "use fewer, or the step Backfill for short histories.",
        )
    return count


def _plans(
    strategies: Mapping[Hashable, Strategy], schedule: Schedule, step: StepLength
) -> dict[Hashable, list[Rebalance]]:
    """List each strategy's rebalances. All begin together, once the last of them can."""
    if not schedule.opening and any(isinstance(one, Windowed) for one in strategies.values()):
        raise InputError(
            "An objective or a function chooses from past rows", "pass " + option("window") + "."
        )
    tables = {name: one.rows for name, one in strategies.items() if isinstance(one, Given)}
    usual = [] if all(map(tables.get, strategies)) else schedule.rows(step)
    rows = {name: tables.get(name) or usual for name in strategies}
    start = max(schedule.opening, *(own[0] for own in rows.values()))
    return {name: schedule.rebalances(own, start) for name, own in rows.items()}


def _raise_if_hopeless(name: Hashable, decisions: Sequence[Decision]) -> None:
    """Raise an error that every window had: it lies in the arguments, not in the market."""
    faults = [decision.fault for decision in decisions if decision.fault is not None]
    if len(faults) == len(decisions):
        faults[-1].add_note(f"Every window of the backtest of {show_label(name)} failed.")
        raise faults[-1]
    if not any(one.weights is not None or one.events for one in decisions):
        warn(
            f"{show_label(name)} returned None at every rebalance, so it never traded.",
            OmegaOptWarning,
        )


def close_before_trading(given: pd.Index, dates: pd.Index, first: int) -> Hashable:
    """Return the label of the row before `first`. `given` has the blank rows too."""
    if first:
        return dates[first - 1]
    blank = given.tolist().index(dates[0])  # `pct_change` leaves the first prices' date there.
    return given[blank - 1] if blank else close_before(dates)


def benchmark_of(rules: Sequence[Constraint], whole: Panel, first: int, otherwise: Any) -> Any:
    """Return what the first benchmark of a constraint earned while the strategies ran."""
    for given in (rule.benchmark for rule in rules if hasattr(rule, "benchmark")):
        tested = pd.DataFrame(whole.values, whole.index, whole.assets, copy=False).iloc[first:]
        with collecting(), suppress(InputError):  # The windows did not need its last rows.
            panel = prepare_panel(tested, periods_per_year=whole.periods_per_year)
            returns = benchmark_returns(given, panel, "The benchmark")
            return pd.Series(returns, tested.index, name=getattr(given, "name", None))
    return otherwise


def as_result(name: Hashable, ledger: Ledger, history: History, **fields: Any) -> Backtest:
    """Label a ledger's figures. `fields` are the result's others."""
    first, dates = ledger.rows[0], history.dates[ledger.rows]
    entries = [(date, event.kind, str(event.detail)) for date, event in ledger.log]
    return Backtest(
        name=name,
        returns=pd.Series(ledger.returns[first:], history.dates[first:], name=name),
        weights=pd.DataFrame(ledger.targets, dates, history.assets),
        turnover=pd.Series(ledger.turnover, dates, name="turnover"),
        costs=pd.Series(ledger.costs, dates, name="costs"),
        log=pd.DataFrame(entries, columns=["date", "event", "detail"]),
        **fields,
    )
