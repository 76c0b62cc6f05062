"""``omegaopt measures``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
import typer

from omegaopt import measures as library
from omegaopt.cli import terminal
from omegaopt.cli.messages import caution
from omegaopt.cli.options.output import Output
from omegaopt.cli.options.source import Source, files_read
from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table
from omegaopt.data.threshold import resolve_by_column, resolve_threshold
from omegaopt.data.timeline.frequency import check_periods_per_year
from omegaopt.display.periods import Period, frequencies
from omegaopt.errors import InputError, once_each
from omegaopt.measures.funds.ranking import on_shared_dates
from omegaopt.results.export import FORMAT_VERSION, by_period, json_ready
from omegaopt.results.scores import checked_periods, log_growth, yearly
from omegaopt.results.tables import by_date
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    "measures": lambda result, annual: result.summary(annual=annual).rename_axis("asset"),
    "returns": lambda result, annual: by_date(result.returns),
}


@dataclass(frozen=True)
class _Scores:
    returns: pd.DataFrame
    threshold: float | pd.Series
    table: pd.DataFrame
    periods_per_year: float | None
    stated: object

    def summary(self, *, annual: bool) -> pd.DataFrame:
        if not annual:
            return self.table
        rows = []
        for asset, column in self.returns.items():
            returns = column.dropna()
            periods = checked_periods(returns, self.periods_per_year)
            rows.append(yearly(self.table.loc[[asset]], log_growth(returns.to_numpy()), periods))
        return pd.concat(rows)

    def plot(self, ax: "Axes", *, annual: bool) -> None:
        from omegaopt import plots

        plots.omega_curves(
            self.returns, ax=ax, annual=annual, periods_per_year=self.periods_per_year
        )

    def to_dict(self) -> dict[str, Any]:
        return json_ready(
            {
                "format_version": FORMAT_VERSION,
                "type": "Measures",
                "threshold": by_period(self.threshold),
                "measures": self.table.astype(object).T,
            }
        )


def measures(
    *,
    shared_dates: Annotated[
        bool, typer.Option("--shared-dates", help="Use only the dates that all assets have.")
    ] = False,
    source: Source,
    output: Output,
) -> None:
    """Score each asset on its own history.

    Tables for --export: measures (the default), returns (the data as read).
    """
    output.check(_TABLES, files_read(source))
    data = source.load()
    returns, _, periods = unpack(
        data.returns, None, check_periods_per_year(source.periods_per_year)
    )
    returns = _with_returns(returns)
    risks = {key: one for key, one in _RISKS.items() if not (data.drawn and "drawdown" in key)}
    if shared_dates:
        returns = on_shared_dates(returns)
    table = as_table(returns, "returns")
    levels = resolve_by_column(data.threshold, table, periods)
    if len(levels) > 1:
        returns = _with_returns(_with_threshold(returns, levels))
    # Each measure converts the threshold by column. This one, for all rows, is only for show.
    level = (
        resolve_threshold(data.threshold, returns.index, periods)
        if levels.size > 1
        else levels.item()
    )
    if np.ndim(level):
        level = pd.Series(level, returns.index, name=getattr(data.threshold, "name", None))
    with once_each():
        scores = pd.DataFrame(
            {"periods": returns.count(), "mean": returns.mean(), "volatility": returns.std()}
            | {
                name: ratio(returns, data.threshold, periods_per_year=periods)
                for name, ratio in _RATIOS.items()
            }
            | {name: risk(returns) for name, risk in risks.items()}
        )
    output.deliver(_Scores(returns, level, scores, periods, data.threshold), _TABLES, _show)


def _with_threshold(returns: pd.DataFrame, levels: Floats) -> pd.DataFrame:
    """Keep the returns that have a threshold, so that every figure is of the same periods."""
    lacking = returns.notna() & np.isnan(levels)
    if rows := lacking.any(axis=1).sum():
        caution(f"The benchmark has no return in {rows} rows; dropped those rows.")
    return returns.mask(lacking).dropna(how="all")


def _with_returns(returns: pd.DataFrame) -> pd.DataFrame:
    """Leave out the assets that have nothing to score."""
    empty = returns.columns[returns.count() == 0]
    if len(empty) == returns.shape[1]:
        raise InputError("No asset has a return on these dates", "choose other assets or dates.")
    if len(empty):
        caution(f"Left out {list_labels(empty)}, for having no returns on these dates.")
    return returns.drop(columns=empty)


def _show(result: _Scores, annual: bool) -> None:
    table = result.summary(annual=annual)
    counts = frequencies(as_table(result.returns, "returns"), result.periods_per_year)
    period = Period(counts[0] if len(set(counts)) == 1 else None, annual=annual)
    terminal.print_title(
        f"{len(table)} assets, {period.threshold(result.threshold, result.stated)}"
    )
    measures = table.drop(columns=list(_RISKS), errors="ignore")
    terminal.print_table({terminal.heading(period): terminal.labelled(measures, period)})
    terminal.print_table(
        {"Losses": table.filter(_RISKS).map(percent).rename(columns=terminal.label)}
    )
    terminal.print_paragraphs(
        f"Value at risk is the loss exceeded in the worst 5% of {period.name}s, and the "
        "conditional value is the mean loss in those."
    )
