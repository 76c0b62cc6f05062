"""A whole comparison on one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from omegaopt.display.tables import PORTFOLIO_LABELS
from omegaopt.measures import omega_curve
from omegaopt.plots import style
from omegaopt.plots.curves import draw_curves, middle_thresholds
from omegaopt.plots.efficient import frontiers
from omegaopt.plots.holdings import weights

if TYPE_CHECKING:
    from omegaopt.analysis import Comparison

_SIZE = (14.0, 9.5)
_CURVES = ["omega", "markowitz_same_mean", "min_variance", "equal_weight"]


def overview(
    comparison: Comparison, *, figure: Figure | None = None, annual: bool = False
) -> Figure:
    """Draw the frontiers in both planes, the weights and the Omega curves.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    figure : Figure, optional
        An empty figure to resize and draw on; a bare ``Figure()`` avoids pyplot.
    annual : bool
        Label means, risks and thresholds per year.
    """
    figure = style.sheet(figure, _SIZE)
    rows = figure.add_gridspec(2, 1)
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    by_volatility, by_loss = upper.subplots(1, 2)
    table, curves = lower.subplots(1, 2, width_ratios=[len(comparison.measures), 6])
    frontiers(comparison, "volatility", ax=by_volatility, annual=annual)
    frontiers(comparison, "loss", ax=by_loss, annual=annual)
    style.drop_legend(by_volatility)
    weights(comparison.weights, ax=table)
    compared_curves(comparison, curves, annual)
    figure.suptitle(
        style.titled(f"Omega against Markowitz, {comparison._threshold_words()}", comparison),
        fontsize="x-large",
        parse_math=False,
    )
    return figure


def compared_curves(comparison: Comparison, ax: Axes, annual: bool = False) -> None:
    """Draw the main portfolios' Omega curves, and mark the threshold."""
    omega = comparison.portfolios["omega"]
    returns = comparison.returns[_CURVES].rename(columns=PORTFOLIO_LABELS)
    relative = isinstance(omega.threshold, pd.Series)
    if relative:
        returns = returns.sub(np.asarray(omega.threshold), axis=0)
    level = 0.0 if relative else omega.threshold
    period = comparison._period.shown(annual)
    thresholds = middle_thresholds(returns, period, [level])
    ax.axvline(period.rate(level), color=style.GREY, label="Threshold optimised for")
    draw_curves(omega_curve(returns, thresholds, probabilities=omega.probabilities), period, ax)
    if relative:
        ax.set_xlabel(f"{style.MARGIN_LABEL} {period.per}")
