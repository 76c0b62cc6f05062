"""From the entries of a comparison, each with its options, through the windows, to the results."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any, get_args

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.events import warn_once
from omegaopt.analysis.backtest.history import History, with_universe
from omegaopt.analysis.backtest.jobs import Job, run_jobs
from omegaopt.analysis.backtest.ledger import Ledger
from omegaopt.analysis.backtest.optimised import Optimised
from omegaopt.analysis.backtest.options import Strategy
from omegaopt.analysis.backtest.result import Backtest
from omegaopt.analysis.backtest.schedule import (
    Schedule,
    close_before,
)
from omegaopt.analysis.backtest.strategies import (
    Decision,
    IfBelow,
    Policy,
    SharedOptions,
    Windowed,
)
from omegaopt.analysis.backtest.supplied import Binder
from omegaopt.analysis.backtest.terms import (
    Rates,
    Terms,
    borrowing_rates,
    interest_by_row,
    trading_rates,
)
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import as_constraints
from omegaopt.data.benchmark import benchmark_returns
from omegaopt.data.checks import check_count, check_number, describe
from omegaopt.data.panel import prepare_panel
from omegaopt.data.supplied import check_history, unpack
from omegaopt.data.table import Table, as_table
from omegaopt.data.threshold import as_threshold, by_label, on_table
from omegaopt.data.timeline.frequency import check_periods_per_year, known_frequency
from omegaopt.errors import (
    ConstraintWarning,
    DataWarning,
    InfeasibleError,
    InputError,
    OmegaOptWarning,
    collecting,
    once_each,
    warn,
)
from omegaopt.formulations.costs import compile_trading, warn_of_idle_horizon
from omegaopt.objectives import ThresholdObjective
from omegaopt.optimization import checked_steps
from omegaopt.scenarios.pipeline import (
    per_row_of_history,
    span_of,
    warn_of_smoothing,
    with_shrinkage,
)
from omegaopt.solvers.engine import EngineName, SolverSettings
from omegaopt.support.messages import mention, option
from omegaopt.support.text import list_labels, show_label
from omegaopt.support.tolerances import DUST
from omegaopt.version import __version__


def run_entries(
    returns: Any,
    entries: Mapping[Hashable, Any],
    constraints: Iterable[Constraint],
    options: Mapping[str, Any],
    failures: dict[Hashable, Exception] | None = None,
) -> dict[Hashable, Backtest]:
    """Backtest each entry on the same dates. Given `failures`, one that fails goes there."""

    @contextmanager
    def guarding(name: Hashable) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if failures is None:
                raise
            failures[name] = error

    def survivors() -> list[Hashable]:
        if alive := [name for name in entries if name not in (failures or ())]:
            return alive
        raise next(iter((failures or {}).values()))

    check_history(returns, "A backtest")
    given = unpack(returns, options["probabilities"], options["periods_per_year"])
    table, periods = as_table(given[0], "returns"), check_periods_per_year(given[2])
    options = {**options, "probabilities": given[1], "periods_per_year": periods}
    constraints = tuple(constraints) if isinstance(constraints, Iterator) else constraints
    setups: dict[Hashable, _Setup] = {}
    policies: dict[Hashable, Policy] = {}
    with once_each():
        usual = cache(lambda: _Setup(table, constraints, options))
        for name, entry in entries.items():
            with guarding(name):
                own = Strategy(entry)
                if own.constraints is None and not own.options:
                    setups[name] = usual()
                else:
                    rules = constraints if own.constraints is None else own.constraints
                    setups[name] = _Setup(table, rules, {**options, **own.options})
                policies[name] = setups[name].bind(own.strategy)
        # All begin together, once the last of them can, and count their steps from there.
        opening = max(setups[name].schedule.opening for name in survivors())
        rows = {}
        for name in survivors():
            with guarding(name):
                rows[name] = setups[name].rows(policies[name], opening)
        start = max(opening, *(rows[name][0] for name in survivors()))
        jobs = {}
        for name in survivors():
            with guarding(name):
                jobs[name] = setups[name].job(name, policies[name], rows[name], start)
        first, threshold = setups[survivors()[0]], options["threshold"]
        if threshold is None:
            thresholds = (
                per_row_of_history(objective.threshold, setups[name].binder.steps)
                for name in survivors()
                if isinstance(objective := Strategy(entries[name]).strategy, ThresholdObjective)
            )
            threshold = next(thresholds, 0.0)
        threshold, history = on_table(threshold, table), first.history
        level = history.threshold(by_label(threshold, table.rows), periods, start)
    optimised = [setups[name] for name in jobs if isinstance(policies[name], Optimised)]
    if not optimised and any(setups[name].asked for name in jobs):
        warn("Scenario steps apply only to objectives, so they have no effect.", ConstraintWarning)

    ledgers = run_jobs(jobs, options["n_jobs"], options["progress"], survive=failures is not None)
    results, logs = {}, {}
    for name, ledger in ledgers.items():
        with guarding(name):
            if isinstance(ledger, Exception):
                raise ledger
            _raise_if_hopeless(name, ledger.decisions)
            setup, logs[name] = setups[name], ledger.log
            is_cash = np.array_equal(level, jobs[name].terms.interest[start:])
            is_index = isinstance(as_threshold(threshold), pd.Series) and not is_cash
            results[name] = as_result(
                name,
                ledger,
                history,
                threshold=level,
                periods_per_year=setup.shared.periods_per_year,
                opened=close_before_trading(table.rows, history.dates, start),
                benchmark=benchmark_of(setup, start, level if is_index else None),
                scenarios=getattr(policies[name], "steps", ()),
                constraints=setup.constraints,
                version=__version__,
            )
    survivors()
    warn_once(logs)
    return results


class _Setup:
    """One set of constraints and options, checked against the returns."""

    def __init__(self, table: Table, constraints: Any, options: Mapping[str, Any]) -> None:
        for name, choices in (("if_below", IfBelow), ("engine", EngineName)):
            _check_choice(options[name], name, get_args(choices))
        self.options, self.asked = options, checked_steps(options["scenarios"], constraints)
        self.constraints, periods = as_constraints(constraints), options["periods_per_year"]
        self.history = history = History.read(table, options["probabilities"])
        self.schedule = Schedule(
            history.dates, options["window"], options["expanding"], options["lag"]
        )
        self.whole, self._rows = history.panel(periods), table.rows
        warn_of_smoothing(history.table, self.asked)
        if (horizon := options["horizon"]) is not None:
            horizon = check_number(horizon, mention("horizon"), above=0)
        limit = check_number(options["time_limit"], mention("time_limit"), above=0)
        self.shared = SharedOptions(
            tuple(rule._by_label(table.rows) for rule in self.constraints),
            Rates(np.zeros((1, len(history.assets)))),
            horizon,
            options["if_below"],
            SolverSettings(options["engine"], limit),
            # A few rows may hide the frequency, so every window is told that of the history.
            known_frequency(history.dates, periods),
            _check_max_missing(options["max_missing"], self.schedule.opening),
        )
        steps = with_shrinkage(self.asked, options["shrinkage"])
        self.binder = Binder(self.shared, steps, history, self.whole, table.rows, periods)
        self._accounts: dict[tuple[int, int], tuple[History, Terms]] = {}
        for rule in self.shared.constraints if span_of(steps) == 1 else ():
            with suppress(InputError):  # A window may not need what the whole history lacks.
                rule._warn_if_doubtful(self.whole)

    def bind(self, choice: Any) -> Policy:
        """Check one strategy."""
        policy = self.binder.bind(choice)
        if not self.schedule.opening and isinstance(policy, Windowed):
            raise InputError(
                "An objective or a function chooses from past rows",
                "pass " + option("window") + ".",
            )
        return policy

    def rows(self, policy: Policy, opening: int) -> list[int]:
        """List the rows in which the strategy trades."""
        return getattr(policy, "rows", None) or self.schedule.rows(self.options["step"], opening)

    def job(self, name: Hashable, policy: Policy, rows: Sequence[int], start: int) -> Job:
        """Give a strategy its rebalances and the terms of its account."""
        rebalances = self.schedule.rebalances(rows, start)
        if (key := (start, rebalances[0].end)) not in self._accounts:
            self._accounts[key] = self._account(*key)
        history, terms = self._accounts[key]
        if self.options["lag"] and getattr(policy, "rows", None):
            warn(
                mention("lag") + f" does not delay {show_label(name)}, a table of weights by date: "
                "each row is held from the period of its date. If it is dated by when it was "
                "chosen, move its dates on.",
                DataWarning,
            )
        if self.shared.horizon is not None:
            if not terms.cost.table.any():
                warn_of_idle_horizon(compile_trading(self.whole, None, 0.0, 1))
            if isinstance(policy, Windowed):
                horizon = self.shared.horizon if terms.cost.table.any() else None
                policy = replace(
                    policy, shared=replace(self.shared, cost=terms.cost, horizon=horizon)
                )
        return Job(policy, history, rebalances, terms)

    def _account(self, start: int, first_end: int) -> tuple[History, Terms]:
        options, whole = self.options, self.whole
        history = with_universe(self.history, options["universe"], first_end)
        known_from = start if self.shared.horizon is None else first_end
        return history, Terms(
            compile_trading(whole, options["holdings"], 0.0, 1).holdings,
            trading_rates(options["cost"], "cost", history, whole, known_from),
            trading_rates(options["impact"], "impact", history, whole, start),
            borrowing_rates(options["borrow_cost"], history, whole, start),
            interest_by_row(
                options["cash_rate"], history, self._rows, whole.periods_per_year, start
            ),
            check_number(options["band"], mention("band"), minimum=0, maximum=1),
            options["max_missing"],
        )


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


def _raise_if_hopeless(name: Hashable, decisions: Sequence[Decision]) -> None:
    """Raise an error that every window had: it lies in the arguments, not in the market."""
    faults = [decision.fault for decision in decisions if decision.fault is not None]
    if len(faults) == len(decisions):
        fault = faults[0 if isinstance(faults[0], InfeasibleError) else -1]  # It has the remedy.
        fault.add_note(f"Every window of the backtest of {show_label(name)} failed.")
        raise fault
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


def benchmark_of(setup: _Setup, first: int, otherwise: Any) -> Any:
    """Return what the first benchmark of a constraint earned while the strategies ran."""
    rules, whole = setup.shared.constraints, setup.whole
    for given in (rule.benchmark for rule in rules if hasattr(rule, "benchmark")):
        if isinstance(given, pd.DataFrame):
            earned = on_table(given, setup.history.table).iloc[first:].rename("Benchmark")
            return otherwise if earned.hasnans else earned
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
    trades, assets = np.array(ledger.trades), history.assets
    parts = np.full((len(history.dates) - first, len(assets) + 1), np.nan)
    parts[: len(ledger.contributions)] = ledger.contributions
    contributions = pd.DataFrame(parts[:, :-1], history.dates[first:], assets)
    if np.nansum(np.abs(parts[:, -1])) > DUST:
        contributions["Interest" if "Cash" in assets else "Cash"] = parts[:, -1]
    return Backtest(
        trades=pd.DataFrame(trades, dates, assets),
        contributions=contributions,
        name=name,
        returns=pd.Series(ledger.returns[first:], history.dates[first:], name=name),
        weights=pd.DataFrame(ledger.targets, dates, history.assets),
        turnover=pd.Series(np.abs(trades).sum(axis=1), dates, name="turnover"),
        costs=pd.Series(ledger.costs, dates, name="costs"),
        log=pd.DataFrame(entries, columns=["date", "event", "detail"]),
        **fields,
    )
