"""Pictures of weights: bars, stacks, ranges and trades."""

from __future__ import annotations

import textwrap
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from omegaopt.display.tables import (
    MAX_ASSETS,
    PORTFOLIO_LABELS,
    fold_others,
    largest_holdings,
    weights_text,
    with_cash,
)
from omegaopt.errors import InputError
from omegaopt.plots import style

if TYPE_CHECKING:
    from omegaopt.analysis import Allocation, Frontier, Resampled

#: Beyond this many, the assets without a name share bands.
_MOST_BANDS = 60

_MAX_ROWS = 15
_SHORT_TO_LONG = LinearSegmentedColormap.from_list("weights", [style.ORANGE, "white", style.SKY])


def colours_for(weights: pd.DataFrame) -> dict[Any, str]:
    """Choose the assets (rows) to name. While there are few, each keeps its colour held or not."""
    count = len(style.STACK_COLOURS)
    named = weights.index if len(weights) <= count else largest_holdings(weights, count)
    return dict(zip(named, style.STACK_COLOURS, strict=False))


def stack(
    ax: Axes, x: Any, weights: pd.DataFrame, colours: dict[Any, str], **look: Any
) -> list[Artist]:
    """Draw assets (rows) by points, and return what a legend should show, from the top down."""
    held = weights[weights.any(axis=1)]
    is_named = held.index.isin(list(colours))
    rest = held[~is_named]
    rest = rest.iloc[np.argsort(-rest.abs().mean(axis=1).to_numpy(), kind="stable")]
    bands = np.arange(len(rest)) * min(len(rest), _MOST_BANDS) // max(len(rest), 1)
    shades = [colours[asset] for asset in held.index[is_named]]
    shades += islice(cycle(style.PALE_COLOURS), len(set(bands)))
    if not shades:
        return []
    drawn: list[Any] = []
    for side in ({"lower": 0}, {"upper": 0}):
        layers = [held[is_named].clip(**side), rest.clip(**side).groupby(bands).sum()]
        if (heights := np.vstack(layers)).any() or not drawn:
            drawn.append(ax.stackplot(x, heights, colors=shades, **look))
    labels = [style.plain(asset) for asset in held.index[is_named]]
    labels += (
        [style.plain(asset) for asset in rest.index]
        if len(rest) < 2
        else [f"{len(rest)} others (pale)"]
    )
    for band, label in zip(drawn[0], labels, strict=False):
        band.set_label(label)
    return [*drawn[0][: len(labels)][::-1]]


def weights(held: pd.Series | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw one portfolio as bars, or several (assets by portfolios) as a shaded table.

    Beyond 15 assets, the smaller holdings share one row.
    """
    if not isinstance(held, pd.Series | pd.DataFrame):
        raise InputError(
            f"Cannot draw the weights of a {type(held).__name__}",
            "pass a Series or a DataFrame, such as a result's .weights.",
        )
    frame = pd.DataFrame(held)
    keep = frame.index if len(frame) <= _MAX_ROWS else largest_holdings(frame, _MAX_ROWS)
    if keep.empty:
        keep = frame.index[:_MAX_ROWS]
    folded, text = with_cash(fold_others(frame, keep)), weights_text(frame, keep)
    ax = style.canvas(ax, "Weights", style.size_for_rows(len(folded)))
    if isinstance(held, pd.Series):
        _bars(ax, folded.iloc[:, 0], text.iloc[:, 0])
    else:
        _shaded_table(ax, folded, text, frame.abs().to_numpy().max() or 1.0)
    style.name_rows(ax, folded.index)
    return ax


def composition(result: Frontier, *, ax: Axes | None = None, annual: bool = False) -> Axes:
    """Stack the weights along a frontier, by mean or by threshold; shorts hang below zero.

    The 14 largest holdings are named, and the rest are pale.
    """
    if result.kind == "weights":
        raise InputError(
            "A weight grid has no single path to follow", "draw it with plots.mixes()."
        )
    period = result._period.shown(annual)
    along = period.rate(result.table[result.kind]).sort_values(kind="stable")
    held = result.weights.loc[along.index].T

    name = result.best.objective._title
    ax = style.canvas(ax, style.titled(f"{name} weights as the {result.kind} rises", result))
    x = along.to_numpy()
    if np.ptp(x) < 1e-12:
        # A frontier of one portfolio would be a stack of no width.
        x, held = x[0] + np.array([-1e-4, 1e-4]), held.iloc[:, [0, 0]]
        ax.set_title(f"{name} weights at a single {result.kind}", loc="left")
    handles = stack(ax, x, held, colours_for(held), edgecolor="white", linewidth=0.3)
    if result.kind == "threshold":
        _mark_regimes(ax, result.table.assign(threshold=along))
    ax.set(xlabel=f"{result.kind.title()} return {period.per}", ylabel="Weight")
    ax.margins(0)
    style.in_percent(ax.xaxis, ax.yaxis)
    style.legend(ax, [*handles, *ax.lines])
    return ax


def _mark_regimes(ax: Axes, table: pd.DataFrame) -> None:
    """Mark the last point with no downside, and the first where no mean beats the threshold."""
    for regime, edge, dashes, label in (
        ("no_downside", max, ":", "No downside\nup to here"),
        ("below_threshold", min, "--", "Every mean is below\nthe threshold from here"),
    ):
        if len(levels := table.loc[table["regime"] == regime, "threshold"]):
            ax.axvline(edge(levels), color="black", linestyle=dashes, label=label)


def _bars(ax: Axes, held: pd.Series, text: pd.Series) -> None:
    colours = [style.BLUE if weight >= 0 else style.VERMILION for weight in held]
    bars = ax.barh(range(len(held)), held, color=colours)
    ax.bar_label(bars, list(text), padding=3, fontsize="small")
    ax.set_xlabel("Weight")
    ax.margins(x=0.12)
    style.in_percent(ax.xaxis)


def _shaded_table(ax: Axes, held: pd.DataFrame, text: pd.DataFrame, largest: float) -> None:
    ax.imshow(held, cmap=_SHORT_TO_LONG, vmin=-largest, vmax=largest, aspect="auto")
    for (row, column), cell in np.ndenumerate(text.to_numpy()):
        ax.text(column, row, cell, ha="center", va="center", fontsize="small")
    names = [style.plain(PORTFOLIO_LABELS.get(name, name)) for name in held.columns]
    labels = [textwrap.fill(name, 8, break_long_words=False) for name in names]
    ax.set_xticks(range(len(names)), labels, fontsize="small" if len(names) < 7 else "x-small")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.grid(visible=False)


def weight_ranges(result: Resampled, *, ax: Axes | None = None) -> Axes:
    """Draw each weight's range over the draws, with its average and its value on all rows.

    Beyond 20 assets, those with the largest positions are drawn.
    """
    table = result.table
    title = f"{result.best.objective._title} weights over {len(result.log)} resamples"
    if len(table) > MAX_ASSETS:
        table = table.loc[largest_holdings(table[["average"]], MAX_ASSETS)]
        title += f", largest {len(table)} of {len(result.weights)}"
    table = table.sort_values("average", kind="stable")
    rows = range(len(table))
    ax = style.canvas(ax, title, style.size_for_rows(len(table)))
    share = f"{100 * result.level:g}% of draws"
    ax.hlines(rows, table["low"], table["high"], color=style.SKY, linewidth=7, label=share)
    ax.scatter(table["average"], rows, color=style.INK, s=24, zorder=4, label="Average")
    ax.scatter(
        table["best"], rows, color=style.VERMILION, marker="D", s=30, zorder=3, label="On all rows"
    )
    style.name_rows(ax, table.index)
    ax.invert_yaxis()
    return _along_weights(ax)


def allocation(result: Allocation, *, ax: Axes | None = None) -> Axes:
    """Draw achieved weights as bars and mark their targets, for the 20 largest positions."""
    both = pd.DataFrame({"achieved": result.weights, "target": result.target})
    title = "Weights after trading"
    if len(both) > MAX_ASSETS:
        both = both.loc[largest_holdings(both, MAX_ASSETS)]
        title += f", largest {len(both)} of {len(result.target)}"
    rows = range(len(both))
    ax = style.canvas(ax, title, style.size_for_rows(len(both)))
    ax.barh(rows, both["achieved"], color=style.SKY, label="Achieved")
    ax.scatter(both["target"], rows, color=style.INK, marker="D", s=20, label="Target")
    style.name_rows(ax, both.index)
    return _along_weights(ax)


def _along_weights(ax: Axes) -> Axes:
    ax.set_xlabel("Weight")
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax
