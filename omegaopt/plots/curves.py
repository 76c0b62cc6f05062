"""Omega as a function of the threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table
from omegaopt.measures import omega_curve
from omegaopt.plots import style
from omegaopt.support.arrays import Floats

MOST_NAMED = 14
_WIDEST = 100


def middle_thresholds(returns: Any, including: Sequence[float] = ()) -> Floats | None:
    """Span the middle 80% of the returns. The far tails rest on a handful of periods."""
    if not isinstance(
        returns := unpack(returns)[0], pd.Series | pd.DataFrame | np.ndarray | list | dict
    ):
        return None
    ends = [*np.nanquantile(as_table(returns, "returns").values, [0.1, 0.9]), *including]
    return np.linspace(min(ends) - 1e-6, max(ends) + 1e-6, 101)


def omega_curves(
    returns: pd.Series | pd.DataFrame,
    thresholds: ArrayLike | None = None,
    *,
    probabilities: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each column's Omega against the threshold, on a log scale.

    A curve crosses 1 at its mean, and is left out where Omega is 0 or infinite. The first 14
    columns are named and the rest are grey. The arguments are those of `measures.omega_curve`, but
    by default only the middle 80% of the returns is drawn.
    """
    is_chosen = thresholds is not None
    thresholds = thresholds if is_chosen else middle_thresholds(returns)
    curves = pd.DataFrame(omega_curve(returns, thresholds, probabilities=probabilities))
    curves = curves.where(np.isfinite(curves) & (curves > 0)).sort_index()
    ax = style.canvas(ax, "Omega at every threshold")
    named, rest = curves.iloc[:, :MOST_NAMED], curves.iloc[:, MOST_NAMED:]
    for at, (name, curve) in enumerate(named.items()):
        ax.plot(curve, label=style.plain(name), **style.line_look(at, overlapping=True))
    if not rest.empty:
        lines = ax.plot(rest.index, rest.to_numpy(), color=style.GREY, linewidth=0.5, zorder=1)
        lines[0].set_label(f"{len(lines)} more")
    ax.axhline(1, color=style.INK, linewidth=0.6)
    ax.set(xlabel="Threshold return per period", ylabel="Omega (log scale)", yscale="log")
    if not is_chosen:  # A calm asset's curve is so steep that it would flatten all the others.
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, 1 / _WIDEST), min(high, _WIDEST) if low < _WIDEST else high)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda omega, _: f"{omega:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax
