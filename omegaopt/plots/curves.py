"""Omega as a function of the threshold."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from omegaopt.measures import omega_curve
from omegaopt.plots import style


def omega_curves(
    returns: pd.Series | pd.DataFrame,
    thresholds: ArrayLike | None = None,
    *,
    probabilities: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each column's Omega against the threshold, on a log scale.

    A curve crosses 1 at its mean, and is left out where Omega is 0 or infinite. The first seven
    columns are named and the rest are grey. The arguments are those of `measures.omega_curve`.
    """
    curves = pd.DataFrame(omega_curve(returns, thresholds, probabilities=probabilities))
    curves = curves.where(np.isfinite(curves) & (curves > 0)).sort_index()
    ax = style.canvas(ax, "Omega at every threshold")
    named, rest = (
        curves.iloc[:, : len(style.LINE_COLOURS)],
        curves.iloc[:, len(style.LINE_COLOURS) :],
    )
    for position, (name, curve) in enumerate(named.items()):
        dashes = style.DASHES[position % len(style.DASHES)]
        ax.plot(curve, dashes, color=style.LINE_COLOURS[position], label=style.plain(name))
    if not rest.empty:
        lines = ax.plot(rest.index, rest.to_numpy(), color=style.GREY, linewidth=0.5, zorder=1)
        lines[0].set_label(f"{len(lines)} more")
    ax.axhline(1, color=style.INK, linewidth=0.6)
    ax.set(xlabel="Threshold return per period", ylabel="Omega (log scale)", yscale="log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda omega, _: f"{omega:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax
