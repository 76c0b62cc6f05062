"""The options that say when a backtest trades, on what terms, and where its windows run."""

import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, get_args

import pandas as pd
import typer

from omegaopt.analysis.backtest.schedule import Schedule, default_step, default_window
from omegaopt.analysis.backtest.strategies import IfBelow
from omegaopt.analysis.parallel import check_jobs
from omegaopt.cli.messages import notice
from omegaopt.cli.options.account import Held
from omegaopt.cli.options.constraints import CostHorizon
from omegaopt.cli.options.source import Data
from omegaopt.cli.options.values import (
    Cost,
    by_asset_or_date,
    choose,
    column_option,
    names_file,
    option,
    parse_cost,
    parse_list,
    parse_period,
    parse_rate,
    parse_step,
    parse_threshold,
)
from omegaopt.data.labels import check_labels
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.errors import InputError
from omegaopt.files.rates import read_rate, read_yearly
from omegaopt.files.reader.figures import Wanted

_UNITS = {"y": "years", "m": "months", "w": "weeks", "d": "days"}
_MARKS = dict.fromkeys(("1", "1.0", "true", "yes"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no"), False
)

_CONNECT_SECONDS = 10

Jobs = Annotated[int, option("--jobs", "N", "Worker processes, or -1 for all cores.")]


@dataclass(frozen=True)
class Plan(Held):
    """When a backtest trades, and on what terms."""

    window: Annotated[
        str | None,
        option(
            "--window", "N", "Rows that each portfolio is chosen from, or a span: 5y, 18m, 26w."
        ),
    ] = None
    step: Annotated[
        str | None,
        option("--step", "N", "Rows between rebalances; W, ME, QE or YE; or dates with commas."),
    ] = None
    expanding: Annotated[bool, typer.Option("--expanding", help="Use all earlier rows.")] = False
    lag: Annotated[int, option("--lag", "N", "End each window N rows earlier.")] = 0
    universe: Annotated[
        str | None,
        option(
            "--universe",
            "FILE",
            "Who may be held: dates by assets, with 1 or 0; or asset,start,end.",
        ),
    ] = None
    universe_column: Annotated[str | None, column_option("--universe")] = None
    max_missing: Annotated[
        int, option("--max-missing", "N", "Returns that an asset may lack in a window.")
    ] = 0
    band: Annotated[
        str, option("--band", "X", "Skip a rebalance if no weight is further from its target.")
    ] = "0"
    cash_rate: Annotated[
        str,
        option("--cash-rate", "X", "What cash earns: 3%/yr, or a column, which is then no asset."),
    ] = "0"
    borrow_cost: Annotated[
        str, option("--borrow-cost", "X", "The fee on shorts: 1%/yr, A=1%/yr,B=5%/yr or a file.")
    ] = "0"
    cost: Cost = "0.1%"
    impact: Annotated[
        str, option("--impact", "X", "A trade of d, as a share of wealth, also costs X d^1.5.")
    ] = "0"
    horizon: CostHorizon = None
    if_below: Annotated[
        str,
        option(
            "--if-below",
            "POLICY",
            "When no mean beats the threshold: optimal, min_risk, hold or cash.",
        ),
    ] = "optimal"

    def cash(self, data: Data) -> tuple[Data, Threshold]:
        """Return the data without a column that is the cash rate, and that rate."""
        text = self.cash_rate
        if text not in data.columns:
            if (rate := read_yearly(text, "--cash-rate") or read_rate(text)) is not None:
                return data, rate
            check_labels([text], data.columns.columns, "--cash-rate")
        notice(f"Cash earns the return of {text!r}, which is not an asset.")
        is_threshold = isinstance(data.threshold, pd.Series) and data.threshold.name == text
        rest = replace(data.using(text), assets=[asset for asset in data.assets if asset != text])
        return rest, data.threshold if is_threshold else data.columns[text]

    def options(self, returns: pd.DataFrame, periods_per_year: float | None) -> dict[str, Any]:
        """Return the keyword options of `backtest`, and say which were chosen for the user."""
        returns = returns.dropna(how="all")
        rows, assets = returns.shape
        periods = known_frequency(returns.index, periods_per_year)
        length = self.window or str(default_window(rows, assets, periods))
        window = _parse_window(length)
        tested = rows - Schedule(returns.index, window).opening
        step = self.step or str(default_step(tested, periods))
        notice(f"Testing with --window {length} --step {step} --cost {self.cost}")
        return {
            "window": window,
            "step": _parse_dates_or_step(step),
            "expanding": self.expanding,
            "lag": self.lag,
            "universe": self._members(list(returns)),
            "max_missing": self.max_missing,
            "band": parse_rate(self.band, "--band"),
            "borrow_cost": parse_cost(self.borrow_cost, "--borrow-cost", parse_threshold),
            "impact": parse_cost(self.impact, "--impact"),
            "cost": parse_cost(self.cost),
            "horizon": self.horizon,
            "holdings": self.held(list(returns)),
            "if_below": choose(self.if_below, get_args(IfBelow), "--if-below"),
        }

    def _members(self, assets: list[str]) -> pd.DataFrame | None:
        wanted = Wanted("membership", assets, self.universe_column)
        names_file(self.universe, "--universe", wanted)
        if self.universe is None:
            return None
        table = by_asset_or_date(self.universe, "--universe", wanted, _parse_mark)
        if not isinstance(table, pd.DataFrame):
            raise InputError("--universe needs a column of dates, and one for each asset.")
        return table


def _parse_window(text: str) -> int | pd.DateOffset:
    if not (found := re.fullmatch(r"(-?\d{1,9})\s*([ymwd]?)", text.strip().casefold())):
        raise InputError(
            f"Cannot read --window {text!r}", "give rows, such as 60, or 5y, 18m or 26w."
        )
    return pd.DateOffset(**{_UNITS[found[2]]: int(found[1])}) if found[2] else int(found[1])


def _parse_dates_or_step(text: str) -> Any:
    if not re.match(r"\d{4}[-,]", text):
        return parse_step(text)
    return [parse_period(one, "--step").start_time for one in parse_list(text)]


def _parse_mark(text: str, flag: str) -> bool:
    if text.casefold() not in _MARKS:
        raise InputError(
            f"Cannot read {text!r} in {flag}", "write 1 for a member, and 0 or nothing."
        )
    return _MARKS[text.casefold()]


@contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[int]:
    """Lend the `n_jobs` to use, with joblib pointed at the Dask scheduler if there is one."""
    if scheduler is None:
        _start_processes(jobs)
        yield jobs
        return
    if jobs != 1:
        raise InputError("--scheduler uses all of the cluster's workers", "leave out --jobs.")
    import joblib

    with _connect(scheduler) as client:
        if not client.nthreads():
            raise InputError("The scheduler has no workers", f"start one: dask worker {scheduler}")
        with joblib.parallel_config(backend="dask"):
            yield -1


def _start_processes(jobs: int) -> None:
    """Start joblib's reusable workers deaf to Ctrl-C, at which each would print a traceback."""
    check_jobs(jobs)
    if jobs == 1:
        return
    import joblib

    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # The workers inherit this.
    try:
        joblib.Parallel(jobs)([joblib.delayed(int)()])
    finally:
        signal.signal(signal.SIGINT, handler)


def _connect(address: str) -> Any:
    try:
        from dask import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask", 'install the extra: pip install ".[dask]"'
        ) from error
    remedy = "give its address as tcp://HOST:PORT."
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler is empty", f"{remedy}")
    client: Any = distributed.Client
    try:
        return client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error})",
            f"check that it runs, and {remedy}",
        ) from error
