"""How far weights move when the history is resampled."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from omegaopt.display.tables import MAX_ASSETS, largest_holdings
from omegaopt.plots import style

if TYPE_CHECKING:
    from omegaopt.analysis import Resampled


def weight_ranges(result: Resampled, *, ax: Axes | None = None) -> Axes:
    """Draw each weight's range over the draws, with its average and its value on all rows.

    Beyond 20 assets, those with the largest positions are drawn.
    """
    table = result.table
    title = f"{type(result.best.objective).__name__} weights over {len(result.log)} resamples"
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
    ax.set_yticks(rows, [style.plain(asset) for asset in table.index])
    ax.set_xlabel("Weight")
    ax.grid(visible=False, axis="y")
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax
