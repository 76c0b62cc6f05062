"""Omega as a function of the threshold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table, from_other_library
from omegaopt.data.timeline.frequency import check_periods_per_year
from omegaopt.display.periods import Period, frequencies
from omegaopt.measures import omega_curve
from omegaopt.plots import style
from omegaopt.support.arrays import Floats

MOST_NAMED = 14
_WIDEST = 100


def middle_thresholds(returns: Any, period: Period, including: Sequence[float] = ()) -> Floats:
    """Span the middle 80% of the returns. The far tails rest on a handful of periods."""
    values = as_table(returns, "returns").values
    ends = np.nanquantile(values, [0.1, 0.9])
    if period.factor > 1:  # A year's average varies less, and a good day's rate compounds absurdly.
        ends = np.nanmean(values) + (ends - np.nanmean(values)) / period.factor**0.5
    return np.linspace(min(*ends, *including) - 1e-6, max(*ends, *including) + 1e-6, 101)


def omega_curves(
    returns: pd.Series | pd.DataFrame,
    thresholds: ArrayLike | None = None,
    *,
    probabilities: ArrayLike | None = None,
    ax: Axes | None = None,
    annual: bool = False,
    periods_per_year: float | None = None,
) -> Axes:
    """Draw each column's Omega against the threshold, on a log scale.

    A curve crosses 1 at its mean, and is left out where Omega is 0 or infinite. The first 14
    columns are named and the rest are grey. The arguments are those of `measures.omega_curve`, but
    by default only the middle 80% of the returns is drawn. With `annual`, the axis gives each
    threshold per year, by the dates or `periods_per_year`.
    """
    rows, _, given = unpack(returns, None, periods_per_year)
    rows = from_other_library(rows, "returns")
    is_sample = isinstance(rows, pd.Series | pd.DataFrame | np.ndarray | list | dict)
    counts = (
        frequencies(as_table(rows, "returns"), given)
        if is_sample
        else [check_periods_per_year(given)]
    )
    # Columns of several frequencies share no period, but they do share the year.
    period = Period(counts[0] if annual or len(set(counts)) == 1 else None).shown(annual)
    is_chosen = thresholds is not None
    if is_sample and not is_chosen:
        alike = [not annual or one == period.count for one in counts]
        values = as_table(rows, "returns").values
        thresholds = middle_thresholds(values if all(alike) else values[:, alike], period)
    curves = pd.DataFrame(omega_curve(returns, thresholds, probabilities=probabilities))
    for count in set(counts) - {period.count} if annual else ():
        levels = (1 + period.rate(curves.index)) ** (1 / Period(count).shown(annual).factor) - 1
        own = omega_curve(returns, levels, probabilities=probabilities).to_numpy()
        curves = curves.mask(np.broadcast_to([one == count for one in counts], own.shape), own)
    ax = draw_curves(curves, period, ax)
    if len(set(counts)) > 1:
        ax.set_ylabel("Omega per period of each (log scale)")
    if not is_chosen:  # A calm asset's curve is so steep that it would flatten all the others.
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, 1 / _WIDEST), min(high, _WIDEST) if low < _WIDEST else high)
    return ax


def draw_curves(curves: pd.DataFrame, period: Period, ax: Axes | None) -> Axes:
    """Draw a table of Omega, by threshold per period."""
    curves = curves.where(np.isfinite(curves) & (curves > 0)).sort_index()
    curves = curves.set_axis(period.rate(curves.index))
    ax = style.canvas(ax, "Omega at every threshold")
    named, rest = curves.iloc[:, :MOST_NAMED], curves.iloc[:, MOST_NAMED:]
    for at, (name, curve) in enumerate(named.items()):
        ax.plot(curve, label=style.plain(name), **style.line_look(at, overlapping=True))
    if not rest.empty:
        lines = ax.plot(rest.index, rest.to_numpy(), color=style.GREY, linewidth=0.5, zorder=1)
        lines[0].set_label(f"{len(lines)} more")
    ax.axhline(1, color=style.INK, linewidth=0.6)
    # Only the threshold is restated: the Omega of yearly returns is another figure.
    omega = f"Omega per {period.name}" if period.annual else "Omega"
    ax.set(xlabel=f"Threshold return {period.per}", ylabel=f"{omega} (log scale)", yscale="log")
    if np.divide(*ax.get_ylim()) > 1 / _WIDEST:  # Powers of ten would leave one label.
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda omega, _: f"{omega:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax
