"""The fan of wealth."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from omegaopt.errors import InputError
from omegaopt.plots import style

if TYPE_CHECKING:
    from omegaopt.analysis import Projection

#: With more portfolios than this, shading would hide them all.
_MOST_SHADED = 2


def fan(result: Projection, *, ax: Axes | None = None) -> Axes:
    """Draw each portfolio's median wealth, and the range that holds nine paths in ten."""
    if not hasattr(result, "percentiles"):
        raise InputError(f"Cannot draw a {type(result).__name__}", "pass the result of project().")
    ax = style.canvas(ax, "Where wealth may go")
    names, years = result.final.columns, result.percentiles.index
    for at, name in enumerate(names):
        levels, look = result.percentiles[name], style.line_look(at)
        ax.plot(years, levels[0.5], linewidth=2, label=style.plain(name), **look)
        ax.plot(years, levels[[0.05, 0.95]], ":", color=look["color"], linewidth=1.2)
        for low, high in [(0.05, 0.95), (0.25, 0.75)][: max(_MOST_SHADED + 1 - len(names), 0)]:
            ax.fill_between(years, levels[low], levels[high], color=look["color"], alpha=0.12, lw=0)
    ax.plot([], [], ":", color=style.INK, label="5% and 95%")
    ax.axhline(result.goal, color=style.INK, linewidth=1, linestyle="--", label="Goal")
    top = result.percentiles.to_numpy().max()
    size, unit = next(
        one
        for one in ((1e9, " billions"), (1e6, " millions"), (1, ""))
        if top >= 2 * one[0] or not one[1]
    )
    ax.yaxis.set_major_formatter(FuncFormatter(lambda level, _: f"{level / size:,.12g}"))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel="Years from now", ylabel=f"Wealth in today's money{unit and ','}{unit}")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.margins(x=0)
    style.legend(ax)
    return ax
