"""A fund's fact sheet: yearly figures, calendar years, and how they stand to a benchmark."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from omegaopt import measures
from omegaopt.data.plausibility import warn_of_threshold
from omegaopt.data.table import align, as_series, as_table
from omegaopt.data.threshold import describe_gaps
from omegaopt.data.timeline.dates import Timeline, read_dates
from omegaopt.data.timeline.spacing import DAY, SLACK_DAYS
from omegaopt.errors import InputError
from omegaopt.results.base import Result, View
from omegaopt.results.scores import log_growth, score, yearly
from omegaopt.results.tables import FACTS
from omegaopt.support.text import number, percent
from omegaopt.support.tolerances import DUST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 10
_RATIOS = ["sharpe", "sortino", "omega"]
_PLAIN = [*_RATIOS, "calmar", "information_ratio", "beta"]
_LABELS = {
    "annual_return": "Return a year",
    "annual_volatility": "Volatility a year",
    "max_drawdown": "Worst drawdown",
    "turnover": "Turnover a year",
    "costs": "Costs a year",
    "excess_return": "Return over benchmark",
}


@dataclass(frozen=True, eq=False, repr=False)
class FactSheet(Result):
    """The record of one strategy or several, net of costs. A benchmark has an entry of its own.

    Attributes
    ----------
    figures : DataFrame
        By strategy, and per year: ``annual_return`` (compounded), ``annual_volatility``,
        ``sharpe``, ``sortino`` and ``omega`` (about the backtest's threshold), ``max_drawdown``,
        ``drawdown_length`` (periods from its peak until that was ``recovered``, or to the end),
        ``calmar`` (return over drawdown), ``turnover`` and ``costs``. With a benchmark, also
        ``excess_return``, ``tracking_error``, ``information_ratio`` and ``beta``. The volatility
        and the tracking error have the divisor T - 1, as do the ratios to them.
    years : DataFrame
        The return of each calendar year, by strategy. Empty if the rows have no dates.
    partial_years : tuple of int
        Those that the backtest covers only in part.
    title : str
    notes : tuple of str
        What was tested, and what a reader must know of it.
    contributions : DataFrame
        Assets by strategies: each one's part of the total return, net of its costs.
    """

    figures: pd.DataFrame
    years: pd.DataFrame
    partial_years: tuple[int, ...]
    title: str
    notes: tuple[str, ...]
    contributions: pd.DataFrame | None = None
    _period_name: str = "period"
    _TABLES = FACTS

    def summary(self) -> pd.DataFrame:
        """Return the `figures`."""
        return self.figures.copy()

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw the return of each calendar year. `plots.contributions` draws it by asset."""
        from omegaopt import plots

        return plots.calendar_years(self, ax=ax)

    def _view(self) -> View:
        figures = self.figures.drop(columns="recovered")
        text = figures.apply(lambda one: one.map(number if one.name in _PLAIN else percent))
        length = figures["drawdown_length"].astype(str)
        text["drawdown_length"] = length.where(self.figures["recovered"], length + "+")
        text = text.mask(figures.isna(), "-").T
        labels = _LABELS | {"drawdown_length": f"  its length, {self._period_name}s"}
        tables = [text.rename(lambda key: labels.get(key, key.replace("_", " ").capitalize()))]
        notes = ["Sharpe, Sortino and Omega are about the threshold."]
        notes += ["+ The drawdown is not over."] * (not self.figures["recovered"].all())
        if len(self.years):
            years = self.years.map("{:z.1%}".format).mask(self.years.isna(), "-")
            tables.append(years.set_axis(self._year_labels()))
            notes += ["* Part of the year."] * bool(self.partial_years)
        if self.contributions is not None:
            tables.append(self._gains_and_losses().map("{:z.1%}".format))
            notes.append("The last table splits the total return by asset.")
        return View(self.title, tables, [" ".join(notes), *self.notes], None)

    def _gains_and_losses(self) -> pd.DataFrame:
        """Return the largest `contributions`, from gains to losses, and the sum of the rest."""
        if self.contributions is None:
            raise InputError("This backtest was saved without contributions", "run it again.")
        parts = self.contributions.fillna(0)
        parts = parts.iloc[np.argsort(-parts.abs().max(axis=1).to_numpy(), kind="stable")]
        count = _MOST_NAMED + (len(parts) == _MOST_NAMED + 1)
        named, rest = parts.iloc[:count], parts.iloc[count:]
        named = named.iloc[np.argsort(-named.mean(axis=1).to_numpy(), kind="stable")]
        others = rest.sum().to_frame(f"{len(rest)} others").T
        return pd.concat([named, others]) if len(rest) else named

    def _year_labels(self) -> list[str]:
        return [f"{year}{'*' * (year in self.partial_years)}" for year in self.years.index]

    def _contents(self) -> Mapping[str, object]:
        return {
            "figures": self.figures.astype(object).T,
            "years": self.years,
            "partial_years": self.partial_years,
            "notes": self.notes,
            "contributions": self.contributions,
        }


def compile_facts(
    returns: pd.DataFrame,
    trading: pd.DataFrame,
    threshold: float | pd.Series,
    benchmark: Any,
    periods: float,
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[int, ...]]:
    """Return a sheet's figures, years and partial years. `trading` has each strategy's totals."""
    strategies, against = returns, None
    if benchmark is not None:
        against = _on_rows(benchmark, returns, periods)
        returns = pd.concat([returns, against], axis=1)
    rows = [_own_figures(one.dropna(), threshold, periods) for _, one in returns.items()]
    figures = pd.concat(rows).set_axis(returns.columns)
    figures = figures.join(trading.div(strategies.count() / periods, axis=0))
    if against is not None:
        relative = [_relative(one.dropna(), against, periods) for _, one in strategies.items()]
        figures = figures.join(pd.DataFrame(relative, strategies.columns))
    return figures, *_calendar_years(returns)


def _on_rows(benchmark: Any, returns: pd.DataFrame, periods: float) -> pd.Series:
    if not isinstance(series := as_series(benchmark, "The benchmark"), pd.Series):
        raise InputError("The benchmark must be a Series of returns, labelled like the backtest's.")
    values = align(series, returns.index, "the benchmark")
    if (lacking := np.isnan(values)).any():
        raise InputError(f"{describe_gaps(lacking, returns.index, 'the benchmark')}", "extend it.")
    extremes = returns.min(axis=None), returns.max(axis=None)
    warn_of_threshold(series, as_table(returns, "returns"), extremes, periods)
    name = "Benchmark" if series.name is None else series.name
    return pd.Series(values, returns.index, name=f"{name} (benchmark)" if name in returns else name)


def _own_figures(earned: pd.Series, threshold: float | pd.Series, periods: float) -> pd.DataFrame:
    values, count = earned.to_numpy(), len(earned)
    level = threshold.to_numpy()[:count] if isinstance(threshold, pd.Series) else threshold
    scores = score(values[:, np.newaxis], level)
    figures = yearly(scores, log_growth(values), periods)
    falls = measures.drawdowns(values).to_numpy()
    trough, peaks = falls.argmax(), np.append(-1, np.flatnonzero(falls == 0))
    later = peaks[peaks >= trough]
    with np.errstate(divide="ignore", invalid="ignore"):
        return figures[["annual_return", "annual_volatility", *_RATIOS]].assign(
            max_drawdown=falls[trough],
            drawdown_length=later.min(initial=count - 1) - peaks[peaks <= trough].max(),
            recovered=len(later) > 0,
            calmar=figures["annual_return"] / falls[trough],
        )


def _relative(earned: pd.Series, benchmark: pd.Series, periods: float) -> dict[str, float]:
    benchmark = benchmark.iloc[: len(earned)]
    ours, theirs = np.expm1(periods * log_growth(np.column_stack([earned, benchmark])))
    active = (earned - benchmark).to_numpy()
    # A copy of the benchmark differs from it by rounding, and a ratio of two such errors is noise.
    active = active.mean() + 0 * active if np.ptp(active) < DUST else active
    scores = score(np.where(np.abs(active) < DUST, 0.0, active)[:, np.newaxis], 0.0).iloc[0]
    moves = np.ptp(benchmark) > DUST
    return {
        "excess_return": ours - theirs,
        "tracking_error": scores["volatility"] * periods**0.5,
        "information_ratio": scores["sharpe"] * periods**0.5,
        "beta": earned.cov(benchmark) / benchmark.var() if moves else np.nan,
    }


def _calendar_years(returns: pd.DataFrame) -> tuple[pd.DataFrame, tuple[int, ...]]:
    if (dates := read_dates(returns.index)) is None:
        return returns.iloc[:0].rename_axis("year"), ()
    line = Timeline(dates.to_numpy())
    years = (1 + returns).groupby(dates.year.rename("year")).prod(min_count=1) - 1
    following = line.ends[-1] + round(np.fmax(line.step, SLACK_DAYS)) * DAY
    # A year is whole unless it also holds the period before the first, or the one after the last.
    outside = pd.DatetimeIndex([line.starts[0], following]).year
    return years, tuple(years.index[years.index.isin(outside)].tolist())
