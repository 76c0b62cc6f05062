"""``omegaopt measures``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from omegaopt import measures as library
from omegaopt.cli import terminal
from omegaopt.cli.messages import caution
from omegaopt.cli.options.output import Output, by_date
from omegaopt.cli.options.source import Source, files_read
from omegaopt.data.frequency import check_periods_per_year
from omegaopt.data.labels import list_labels
from omegaopt.data.threshold import resolve_threshold
from omegaopt.errors import InputError
from omegaopt.results.display import describe_threshold, percent
from omegaopt.results.export import FORMAT_VERSION, by_period, json_ready

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATIOS: dict[str, Callable[..., Any]] = {
    "omega": library.omega,
    "sortino": library.sortino,
    "stutzer": library.stutzer_index,
    "sharpe": library.sharpe,
}
_RISKS: dict[str, Callable[..., Any]] = {
    "value_at_risk": library.value_at_risk,
    "conditional_value_at_risk": library.conditional_value_at_risk,
    "max_drawdown": library.max_drawdown,
}
_TABLES = {
    "measures": lambda result: result.table.rename_axis("asset"),
    "returns": lambda result: by_date(result.returns),
}


@dataclass(frozen=True)
class _Scores:
    returns: pd.DataFrame
    threshold: float | pd.Series
    table: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        return json_ready(
            {
                "format_version": FORMAT_VERSION,
                "type": "Measures",
                "threshold": by_period(self.threshold),
                "measures": self.table.astype(object).T,
            }
        )


def measures(source: Source, output: Output) -> None:
    """Score each asset on its own history.

    Tables for --export: measures (the default), returns (the data as read).
    """
    output.check(_TABLES, files_read(source))
    data = source.load()
    returns, level = data.returns, data.threshold
    if isinstance(level, pd.Series):
        returns = _with_benchmark(returns, level)
        level = level[returns.index]
    else:
        periods = check_periods_per_year(source.periods_per_year)
        level = float(resolve_threshold(level, returns.index, periods))
    returns = _with_returns(returns)
    given = level if isinstance(data.threshold, pd.Series) else data.threshold
    table = pd.DataFrame(
        {"periods": returns.count(), "mean": returns.mean(), "volatility": returns.std()}
        | {
            name: ratio(returns, given, periods_per_year=source.periods_per_year)
            for name, ratio in _RATIOS.items()
        }
        | {name: risk(returns) for name, risk in _RISKS.items()}
    )
    output.deliver(_Scores(returns, level, table), _TABLES, _show, _draw)


def _with_benchmark(returns: pd.DataFrame, benchmark: pd.Series) -> pd.DataFrame:
    """Keep the rows that have a threshold, so that every figure is of the same periods."""
    if lacking := benchmark.isna().sum():
        caution(f"{benchmark.name!r} has no return in {lacking} rows; dropped those rows.")
    return returns[benchmark.notna()]


def _with_returns(returns: pd.DataFrame) -> pd.DataFrame:
    """Leave out the assets that have nothing to score."""
    empty = returns.columns[returns.count() == 0]
    if len(empty) == returns.shape[1]:
        raise InputError("No asset has a return on these dates; choose other assets or dates.")
    if len(empty):
        caution(f"Left out {list_labels(empty)}, for having no returns on these dates.")
    return returns.drop(columns=empty)


def _show(result: _Scores) -> None:
    table = result.table
    terminal.print_title(f"{len(table)} assets, {describe_threshold(result.threshold)}")
    terminal.print_table({"Per period": terminal.labelled(table.drop(columns=list(_RISKS)))})
    terminal.print_table(
        {"Losses": table[list(_RISKS)].map(percent).rename(columns=terminal.label)}
    )
    terminal.print_paragraphs(
        "Value at risk is the loss exceeded in the worst 5% of periods, and the conditional value "
        "is the average loss in those."
    )


def _draw(result: _Scores, figure: "Figure") -> None:
    from omegaopt import plots

    plots.omega_curves(result.returns, ax=figure.add_subplot())
