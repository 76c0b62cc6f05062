"""The entries of a backtest, each a strategy with its options: checked, run and labelled."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from numbers import Real
from typing import Any, Protocol, TypeAlias, TypedDict, Unpack, get_args

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import History, with_universe
from omegaopt.analysis.backtest.jobs import Job, run_jobs
from omegaopt.analysis.backtest.ledger import (
    Decision,
    Terms,
    borrowing_rates,
    interest_by_row,
    trading_rates,
    warn_once,
)
from omegaopt.analysis.backtest.optimised import Optimised
from omegaopt.analysis.backtest.result import Backtest
from omegaopt.analysis.backtest.schedule import Schedule, StepLength, WindowLength
from omegaopt.analysis.backtest.strategies import IfBelow, Policy
from omegaopt.analysis.backtest.supplied import Given, Supplied, fitted_weights, read_weights
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import as_constraints
from omegaopt.data.benchmark import benchmark_returns
from omegaopt.data.by_asset import ByAsset, Figures
from omegaopt.data.checks import check_count, check_number, describe
from omegaopt.data.dated import close_before
from omegaopt.data.panel import prepare_panel
from omegaopt.data.supplied import check_history, unpack
from omegaopt.data.table import Table, as_table, from_other_library
from omegaopt.data.threshold import (
    Annual,
    Threshold,
    as_threshold,
    by_label,
    if_yearly,
    is_dated,
    on_table,
    weights_in,
)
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
from omegaopt.keywords import takes_options
from omegaopt.objectives import Objective, ThresholdObjective
from omegaopt.optimization import checked_steps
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

_FOR_ALL = ("threshold", "periods_per_year", "n_jobs", "progress")


class BacktestOptions(TypedDict, total=False):
    """The keyword options of `backtest`."""

    window: WindowLength | None
    scenarios: Sequence[AnyStep]
    step: StepLength
    expanding: bool
    lag: int
    universe: pd.DataFrame | None
    max_missing: int
    cost: float | Figures
    impact: float | Figures
    cash_rate: Threshold
    borrow_cost: float | Annual | Figures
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


class Strategy:
    """One entry of a comparison, with constraints or options of its own.

    Parameters
    ----------
    strategy : Objective, function, estimator or weights
        As for `backtest`.
    constraints : list of Constraint, optional
        In place of the backtest's. By default it keeps those.
    **options
        Any of `backtest`'s, such as `window`, `step`, `scenarios` or `horizon`, in place of the
        backtest's. All entries share `threshold`, `periods_per_year`, `n_jobs` and `progress`.

    Examples
    --------
    >>> from omegaopt import Omega
    >>> Strategy(Omega(), window=36, step=3)
    Strategy(Omega(threshold=0.0), window=36, step=3)
    """

    @takes_options(dict.fromkeys(BacktestOptions.__annotations__, ...))
    def __init__(
        self,
        strategy: Any,
        constraints: Iterable[Constraint] | None = None,
        **options: Unpack[BacktestOptions],
    ) -> None:
        if shared := [name for name in _FOR_ALL if name in options]:
            raise InputError(f"All strategies share one {shared[0]}", "give it to the backtest.")
        self.constraints: Any = _lasting(constraints)
        self.strategy: Any = strategy
        self.options: dict[str, Any] = {name: _lasting(value) for name, value in options.items()}
        if isinstance(strategy, Strategy):
            self.strategy, self.options = strategy.strategy, self.options | strategy.options
            if strategy.constraints is not None:
                self.constraints = strategy.constraints

    def __repr__(self) -> str:
        rules = [] if self.constraints is None else [repr(self.constraints)]
        options = (f"{name}={value!r}" for name, value in self.options.items())
        return f"Strategy({', '.join([repr(self.strategy), *rules, *options])})"


class Estimator(Protocol):
    """Has ``weights_`` once it is fitted."""

    def fit(self, X: Any, /) -> Any:
        """Choose weights from returns."""


Choice: TypeAlias = Objective | Callable[..., Any] | Estimator | pd.Series | pd.DataFrame | Strategy


def _lasting(given: Any) -> Any:
    """Keep an iterator's items, which the first strategy would spend. A mandate keeps its class."""
    return tuple(given) if isinstance(given, Iterator) else given


def is_several(strategy: object) -> bool:
    """Tell a dict of strategies from one strategy, which may be a dict of weights."""
    if not isinstance(strategy, Mapping):
        return False
    if not strategy:
        raise InputError("The dict of strategies is empty", "give one such as {'omega': Omega()}.")
    return not all(isinstance(weight, Real) for weight in strategy.values())


def named(strategy: Any) -> dict[Hashable, Any]:
    """Give each strategy its name."""
    if is_several(strategy):
        return dict(strategy)
    inner = strategy.strategy if isinstance(strategy, Strategy) else strategy
    if isinstance(inner, Objective) or callable(getattr(inner, "fit", inner)):
        name = getattr(inner, "__name__", type(inner).__name__)
        return {"strategy" if name == "<lambda>" else name: strategy}
    return {"weights": strategy}


def run_entries(
    returns: Any,
    entries: Mapping[Hashable, Any],
    constraints: Iterable[Constraint],
    options: Mapping[str, Any],
    failures: dict[Hashable, Exception] | None = None,
    vital: Sequence[Hashable] = (),
) -> dict[Hashable, Backtest]:
    """Backtest the entries on the same dates. Any `failures` take the errors of those not vital."""

    @contextmanager
    def guarding(name: Hashable) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if failures is None or name in vital:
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
    constraints, options["step"] = _lasting(constraints), _lasting(options["step"])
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
        _warn_if_unused(constraints, [Strategy(entries[name]) for name in survivors()])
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
                per_row_of_history(objective.threshold, setups[name].steps)
                for name in survivors()
                if isinstance(objective := Strategy(entries[name]).strategy, ThresholdObjective)
            )
            threshold = next(thresholds, 0.0)
        threshold, history = on_table(threshold, table), first.history
        level = history.threshold(by_label(threshold, table.rows), periods, start)
    is_optimised = any(isinstance(job.policy, Optimised) for job in jobs.values())
    if not is_optimised and any(setups[name].asked for name in jobs):
        warn("Scenario steps apply only to objectives, so they have no effect.", ConstraintWarning)

    outcomes = run_jobs(jobs, options["n_jobs"], options["progress"], survive=failures is not None)
    opened, results, ledgers = _close_before_trading(table.rows, history.dates, start), {}, {}
    for name, ledger in outcomes.items():
        with guarding(name):
            if isinstance(ledger, Exception):
                raise ledger
            _raise_if_hopeless(name, ledger.decisions)
            setup, job, ledgers[name] = setups[name], jobs[name], ledger
            is_cash = np.array_equal(level, job.terms.interest[start:])
            is_index = isinstance(as_threshold(threshold), pd.Series) and not is_cash
            results[name] = Backtest(
                name,
                **ledger.tables(name),
                threshold=level,
                periods_per_year=job.policy.periods_per_year,
                _stated=if_yearly(threshold),
                opened=opened,
                benchmark=setup.benchmark(start, level if is_index else None),
                scenarios=job.policy.steps,
                constraints=setup.constraints,
                version=__version__,
            )
    survivors()
    warn_once(ledgers, history.dates)
    return results


def _warn_if_unused(shared: Iterable[Constraint], entries: Sequence[Strategy]) -> None:
    """Warn of a constraint that was given for all, and that no objective is left under."""
    own = [one.constraints for one in entries if isinstance(one.strategy, Objective)]
    if not own or any(one is None for one in own):
        return
    kept = [rule for one in own for rule in as_constraints(one)]
    if unused := [rule._label() for rule in as_constraints(shared) if rule not in kept]:
        warn(
            f"{unused[0]} applies to no objective, since a Strategy's own constraints replace the "
            "shared ones; add it to each Strategy's list",
            ConstraintWarning,
        )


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
        self.rules = tuple(rule._by_label(table.rows) for rule in self.constraints)
        self._shared: dict[str, Any] = {
            "constraints": self.rules,
            "if_below": options["if_below"],
            "settings": SolverSettings(options["engine"], limit),
            # A few rows may hide the frequency, so every window is told that of the history.
            "periods_per_year": known_frequency(history.dates, periods),
            "max_missing": _check_max_missing(options["max_missing"], self.schedule.opening),
        }
        self.steps, self._horizon = with_shrinkage(self.asked, options["shrinkage"]), horizon
        self._accounts: dict[tuple[int, int], tuple[History, Terms]] = {}
        for rule in self.rules if span_of(self.steps) == 1 else ():
            with suppress(InputError):  # A window may not need what the whole history lacks.
                rule._warn_if_doubtful(self.whole)

    def bind(self, choice: Any) -> Policy:
        """Check one strategy."""
        if isinstance(choice, type):
            raise InputError(f"{choice.__name__} is a class, not a strategy", "add () to make one.")
        if callable(getattr(choice, "fit", None)):
            choice = partial(fitted_weights, choice)
        if not (isinstance(choice, Objective) or callable(choice)):
            weights = from_other_library(choice, "the strategy")
            if not isinstance(weights, pd.Series | pd.DataFrame | Mapping):
                raise InputError(
                    "A strategy is an objective such as Omega(), a function from past returns to "
                    "weights, an estimator, or weights by asset or by date, "
                    f"not {describe(choice)}."
                )
            return Given(*read_weights(weights, self.history), **self._shared)
        if not self.schedule.opening:
            raise InputError(
                "An objective or a function chooses from past rows",
                "pass " + option("window") + ".",
            )
        if not isinstance(choice, Objective):
            return Supplied(choice, **self._shared)
        objective = self._dated(choice)._by_label(self._rows)
        return Optimised(objective, steps=self.steps, **self._shared)

    def _dated(self, objective: Objective) -> Objective:
        """Tie a threshold that is given by position or by year to the whole history's dates."""
        if not isinstance(objective, ThresholdObjective):
            return objective
        given = by_label(objective.threshold, self._rows)
        if weights_in(given, self.history.assets, self._rows) is not None:
            return objective
        per_row = per_row_of_history(given, self.steps)
        level: Threshold = self.history.threshold(per_row, self.options["periods_per_year"])
        if span_of(self.steps) > 1:  # Only a series means the same for a longer period.
            level = given if isinstance(given, Annual) or not is_dated(given) else level
        return replace(objective, threshold=level)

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
        if self._horizon is not None and terms.cost:
            policy = replace(policy, cost=terms.cost, horizon=self._horizon)
        elif self._horizon is not None:
            warn_of_idle_horizon(compile_trading(self.whole, None, 0.0, 1))
        return Job(policy, history, rebalances, terms)

    def benchmark(self, first: int, otherwise: Any) -> Any:
        """Return what the first benchmark of a constraint earned while the strategies ran."""
        rules, whole = self.rules, self.whole
        for given in (rule.benchmark for rule in rules if hasattr(rule, "benchmark")):
            if isinstance(given, pd.DataFrame):
                earned = on_table(given, self.history.table).iloc[first:].rename("Benchmark")
                return otherwise if earned.hasnans else earned
            tested = pd.DataFrame(whole.values, whole.index, whole.assets, copy=False).iloc[first:]
            with collecting(), suppress(InputError):  # The windows did not need its last rows.
                panel = prepare_panel(tested, periods_per_year=whole.periods_per_year)
                returns = benchmark_returns(given, panel, "The benchmark")
                return pd.Series(returns, tested.index, name=getattr(given, "name", None))
        return otherwise

    def _account(self, start: int, first_end: int) -> tuple[History, Terms]:
        options, whole = self.options, self.whole
        history = with_universe(self.history, options["universe"], first_end)
        known_from = start if self._horizon is None else first_end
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
        # Only the first conflict has a remedy.
        fault = next((one for one in faults if isinstance(one, InfeasibleError)), faults[-1])
        fault.add_note(f"Every window of the backtest of {show_label(name)} failed.")
        raise fault
    if not any(one.weights is not None or one.events for one in decisions):
        warn(
            f"{show_label(name)} returned None at every rebalance, so it never traded.",
            OmegaOptWarning,
        )


def _close_before_trading(given: pd.Index, dates: pd.Index, first: int) -> Hashable:
    """Return the label of the row before `first`. `given` has the blank rows too."""
    if first:
        return dates[first - 1]
    blank = given.tolist().index(dates[0])  # `pct_change` leaves the first prices' date there.
    return given[blank - 1] if blank else close_before(dates)
