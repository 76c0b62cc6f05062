"""Backtests: wealth, drawdown and weights through time."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from omegaopt.errors import InputError
from omegaopt.plots import style
from omegaopt.plots.curves import MOST_NAMED, omega_curves
from omegaopt.plots.holdings import colours_for, stack

if TYPE_CHECKING:
    from omegaopt.analysis import Backtest, BacktestComparison, FactSheet

_MOST_YEARS = 14  # labelled on an axis
_MOST_WEALTH = 1e100  # Thousands of periods of gains would overflow a log axis.


def wealth(result: Backtest | BacktestComparison, *, ax: Axes | None = None) -> Axes:
    """Draw what 1 grew to after costs, on a log scale if it spans more than a factor of 5."""
    ax = style.canvas(ax, "Wealth after costs")
    paths = [one.wealth.where(one.wealth < _MOST_WEALTH) for one in _members(result).values()]
    _lines(ax, paths)
    lowest, highest = np.nanmin(paths), np.nanmax(paths)
    ax.set_ylabel("Growth of 1")
    if 0 < 5 * lowest < highest:
        ax.set(yscale="log", ylabel="Growth of 1 (log scale)")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if highest < 300 * lowest else (1,)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda level, _: f"{level:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    return ax


def drawdown(result: Backtest | BacktestComparison, *, ax: Axes | None = None) -> Axes:
    """Draw each strategy's fall from its peak."""
    ax = style.canvas(ax, "Drawdown")
    _lines(ax, [-one.drawdown for one in _members(result).values()])
    ax.set_ylabel("Change since the peak")
    style.in_percent(ax.yaxis)
    return ax


def weights_over_time(result: Backtest, *, ax: Axes | None = None) -> Axes:
    """Stack one strategy's target weights; shorts hang below zero, and cash is left blank.

    The 14 assets held most are named, and the rest are pale.
    """
    if not hasattr(result, "targets") or hasattr(result, "backtests"):
        raise InputError("Weights are drawn for one backtest", "pick one with comparison[name].")
    return _stack(result, colours_for(result.weights.T), ax)


def calendar_years(sheet: FactSheet, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each strategy's return in each year. A star marks part of a year."""
    if not hasattr(sheet, "years") or sheet.years.empty:
        raise InputError(
            "Years are drawn from the fact_sheet() of a backtest whose rows have dates."
        )
    ax = style.canvas(ax, "Return by calendar year, after costs", (10, 4.8))
    style.grouped_bars(ax.bar, sheet.years, style.STACK_COLOURS)
    places = range(len(sheet.years))
    every = -(-len(places) // _MOST_YEARS)
    ax.set_xticks(places[::every], sheet._year_labels()[::every])
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.grid(False, axis="x")
    ax.margins(x=0.01)
    style.in_percent(ax.yaxis)
    style.legend(ax)
    return ax


def contributions(sheet: FactSheet, *, ax: Axes | None = None) -> Axes:
    """Draw the assets that made the largest gains and losses. The bars sum to the total return."""
    if not hasattr(sheet, "years"):
        raise InputError("Contributions are drawn from the fact_sheet() of a backtest.")
    parts = sheet._gains_and_losses()
    ax = style.canvas(ax, "Parts of the total return, after costs", style.size_for_rows(len(parts)))
    style.grouped_bars(ax.barh, parts, style.STACK_COLOURS)
    style.name_rows(ax, parts.index)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax


def backtest(
    result: Backtest | BacktestComparison, *, figure: Figure | None = None, annual: bool = False
) -> Figure:
    """Draw wealth, drawdown, the Omega curves and each strategy's weights.

    `figure` is an empty figure to resize and draw on; a bare ``Figure()`` avoids pyplot. With
    `annual`, the curves' thresholds are per year.
    """
    members = list(_members(result).values())
    size = (13.0, 6.0 + 2.1 * len(members))
    figure = style.sheet(figure, size)
    rows = figure.add_gridspec(2, 1, height_ratios=[6.0, size[1] - 6.0])
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    axes = upper.subplot_mosaic([["wealth", "curves"], ["drawdown", "curves"]], width_ratios=[3, 2])
    wealth(result, ax=axes["wealth"])
    drawdown(result, ax=axes["drawdown"])
    _curves(members, axes["curves"], annual)
    # An asset has the same colour in every strategy, so one legend serves them all.
    colours = colours_for(pd.concat([one.weights for one in members]).T)
    keys: dict[str, Any] = {}
    for one, ax in zip(members, lower.subplots(len(members), squeeze=False).flat, strict=True):
        if legend := _stack(one, colours, ax).get_legend():
            keys |= dict(
                zip((t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True)
            )
            legend.remove()
    keys = {"Others (pale)" if "(pale)" in label else label: key for label, key in keys.items()}
    columns = 1 + (len(members) == 1 and len(keys) > 8)
    lower.legend(
        keys.values(),
        keys,
        loc="outside right upper",
        ncols=columns,
        fontsize="small",
        frameon=False,
    )
    for name in ("wealth", "drawdown"):
        style.drop_legend(axes[name])
    return figure


def _members(result: Backtest | BacktestComparison) -> Mapping[Hashable, Backtest]:
    if hasattr(result, "backtests"):
        return result.backtests
    if hasattr(result, "targets"):
        return {result.name: result}
    raise InputError(f"Cannot draw a {type(result).__name__}", "pass the result of backtest().")


def _time_axis(ax: Axes, dates: pd.Index) -> pd.Index:
    """Label the horizontal axis, and return where each period lies on it."""
    ax.margins(x=0)
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if dates.inferred_type in ("datetime64", "datetime", "date"):
        locator = AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return dates
    ax.set_xlabel("Period")
    return dates if pd.api.types.is_numeric_dtype(dates) else pd.RangeIndex(1, len(dates) + 1)


def _lines(ax: Axes, paths: list[pd.Series]) -> None:
    times = _time_axis(ax, paths[0].index)
    for at, path in enumerate(paths):
        label = style.plain(path.name)
        ax.plot(times, path.to_numpy(), linewidth=1.2, label=label, **style.line_look(at))
    ax.lines[-len(paths)].set_zorder(2.1)  # Paths often coincide, and the first matters most.
    style.legend(ax)


def _stack(result: Backtest, colours: dict[Any, str], ax: Axes | None) -> Axes:
    ax = style.canvas(ax, f"Target weights: {style.plain(result.name)}")
    dates = result.returns.index
    if result.weights.empty:
        return ax
    rows = [*dates.get_indexer(result.weights.index), result.returns.count() - 1]
    times = _time_axis(ax, dates)[rows]
    held = result.weights.iloc[[*range(len(result.weights)), -1]].T
    ax.set_ylabel("Weight")
    style.in_percent(ax.yaxis)
    if handles := stack(ax, times, held, colours, step="post", linewidth=0):
        style.legend(ax, handles)
    return ax


def _curves(members: list[Backtest], ax: Axes, annual: bool) -> None:
    returns = pd.DataFrame({one.name: one.returns for one in members})
    threshold = members[0].threshold
    relative = isinstance(threshold, pd.Series)
    if relative:
        returns = returns.sub(threshold, axis=0)
    period = members[0]._period.shown(annual)
    omega_curves(returns, ax=ax, annual=annual, periods_per_year=period.count)
    for at, line in enumerate(ax.lines[: min(len(members), MOST_NAMED)]):  # As for their wealth.
        line.set(**style.line_look(at))
    style.legend(ax)
    if relative:
        ax.set_xlabel(f"{style.MARGIN_LABEL} {period.per}")
