"""What a list of trades achieves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from omegaopt.display.tables import MAX_ASSETS, largest_holdings
from omegaopt.plots import style

if TYPE_CHECKING:
    from omegaopt.analysis import Allocation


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
    ax.set_yticks(rows, [style.plain(asset) for asset in both.index])
    ax.set_xlabel("Weight")
    ax.invert_yaxis()
    ax.grid(visible=False, axis="y")
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax
