"""A sweep's figures over its grid."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from omegaopt.data.labels import check_labels
from omegaopt.plots import style
from omegaopt.support.text import percent

if TYPE_CHECKING:
    from omegaopt.analysis import Sweep

_SHARES = (
    "mean",
    "volatility",
    "annual_return",
    "annual_volatility",
    "gain",
    "loss",
    "total_return",
    "max_drawdown",
    "turnover",
    "costs",
)
_BY_PERIOD = ("mean", "volatility", "sortino", "stutzer", "sharpe")
_MOST_WRITTEN, _MOST_TICKS = (30, 14), 30


def heat_map(
    sweep: Sweep, measure: str = "omega", *, ax: Axes | None = None, annual: bool = False
) -> Axes:
    """Colour each point of a sweep by a measure. The point with the best Omega is outlined.

    The grid's last parameter runs across, and the others down, in blocks.

    Parameters
    ----------
    sweep : Sweep
        From `sweep`.
    measure : str
        A column of its `table`.
    ax : Axes, optional
        Where to draw.
    annual : bool
        Take the column from ``summary(annual=True)``.
    """
    period, table = sweep._period.shown(annual), sweep._summarise(sweep._baseline, ratios=())
    is_tested = measure.startswith(("omega_", "sortino_", "sharpe_"))  # These take a bootstrap.
    table = sweep.summary() if is_tested else table
    table = sweep._on_grid(sweep._yearly(table, None) if annual else table)
    check_labels([measure], table.columns, "measure")
    grid = sweep.grid.to_frame(index=False).map(lambda value: style.plain(_short(value)))
    across = sweep.grid.get_level_values(-1).nunique()
    values = table[measure].to_numpy(float).reshape(-1, across)
    failed = table["failed"].to_numpy(float).reshape(-1, across) > 0
    rows = [", ".join(row) for row in grid.iloc[::across, :-1].to_numpy()]
    name = period.heading({"gain": "average gain", "loss": "average loss"}.get(measure, measure))
    name = name.replace("_", " ").capitalize() + f" {period.per}," * (measure in _BY_PERIOD)
    doubt = "" if np.isnan(chance := sweep.overfitting) else f"; chance of overfitting {chance:.0%}"
    ax = style.canvas(ax, f"{name} out of sample{doubt}", (8.0, min(1.6 + 0.38 * len(rows), 10)))
    ax.grid(visible=False)
    image = ax.imshow(np.ma.masked_invalid(values), cmap="Blues", aspect="auto")
    write = percent if measure in _SHARES else "{:#.3g}".format
    if np.all(np.less_equal(values.shape, _MOST_WRITTEN)):
        for (row, column), value in np.ndenumerate(values):
            colour = (
                "white"
                if np.isfinite(value) and np.any(np.asarray(image.norm(value)) > 0.6)
                else style.INK
            )
            text = "-" if np.isnan(value) else write(value) + "*" * int(failed[row, column])
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
    else:
        ax.figure.colorbar(image, ax=ax, format=lambda value, _: write(value))
    if table["omega"].notna().any():
        row, column = divmod(int(np.nanargmax(table["omega"])), across)
        outline = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, ec=style.ORANGE, lw=2.5)
        ax.add_patch(outline).set(zorder=4, clip_on=False)
    if grid.shape[1] > 2:
        block = sweep.grid.get_level_values(-2).nunique()
        ax.hlines(np.arange(block, len(rows), block) - 0.5, -0.5, across - 0.5, "white", lw=5)
    for axis, labels in ((ax.xaxis, grid.iloc[:across, -1].tolist()), (ax.yaxis, rows)):
        every = -(-len(labels) // _MOST_TICKS)
        axis.set_ticks(range(0, len(labels), every), labels[::every])
    ax.tick_params(length=0)
    ax.tick_params("x", labelrotation=90 * (grid.iloc[:across, -1].str.len().sum() > 70))
    ax.spines[:].set_visible(False)
    names = [style.plain(one) for one in grid.columns]
    note = f"\n* Some windows failed, at {failed.sum()} of the points" * int(failed.any())
    ax.set(xlabel=names[-1] + note, ylabel=", ".join(names[:-1]))
    return ax


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
