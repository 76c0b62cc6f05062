"""An explanation: sources of loss, what limits cost, hurdles and stress tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from omegaopt.display import explanations as words
from omegaopt.display.tables import fold_others
from omegaopt.objectives import Omega
from omegaopt.plots import style
from omegaopt.support.text import percent, signed

if TYPE_CHECKING:
    from omegaopt.analysis import Explanation

_MOST_ROWS = 13


def loss_sources(result: Explanation, *, ax: Axes | None = None) -> Axes:
    """Draw each holding's shares of the losses and of any other risk beside its weight."""
    shares = _shares(result)
    shares = fold_others(shares, shares.index[:_MOST_ROWS])
    title = style.titled("Where the losses come from", result)
    ax = style.canvas(ax, title, style.size_for_rows(len(shares) + 2))
    style.grouped_bars(ax.barh, shares, (style.SKY, style.VERMILION, style.GREEN))
    style.name_rows(ax, shares.index)
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax


def explanation(
    result: Explanation, *, figure: Figure | None = None, annual: bool = False
) -> Figure:
    """Draw the sources of loss and, where there are any, dear limits, hurdles and stress tests.

    `figure` is an empty figure to resize and draw on; a bare ``Figure()`` avoids pyplot. Hurdles
    are per year wherever the year is known, so `annual` changes nothing.
    """
    panels = {
        _limits: 1.5 * len(result.moves),
        loss_sources: max(min(len(_shares(result)), _MOST_ROWS + 1), 2),
        _hurdles: min(np.isfinite(result.assets["hurdle"]).sum(), _MOST_ROWS),
        _stress: len(result.stress),
    }
    heights = {draw: 0.27 * rows for draw, rows in panels.items() if rows}
    figure = style.sheet(figure, (9.5, sum(heights.values()) + 0.95 * len(heights)))
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=list(heights.values()))
    for draw, ax in zip(heights, axes.flat, strict=True):
        draw(result, ax=ax)
    return figure


def _limits(result: Explanation, *, ax: Axes) -> None:
    moves, objective = result.moves, result.portfolio.objective
    style.canvas(ax, style.titled("What loosening a limit would do", result))
    labels = [
        f"{style.plain(move['rule'], 40)}\n{words.describe_step(move)}"
        for _, move in moves.iterrows()
    ]
    texts = [words.write_change(objective, change) for change in moves["change"]]
    _bars(ax, moves["change"].abs(), labels, texts, style.BLUE)
    verb = "Rise" if moves["change"].iloc[0] > 0 else "Fall"
    unit = "" if isinstance(objective, Omega) else f", {result._period.per}"
    ax.set_xlabel(f"{verb} in {words.name_of_value(objective)}{unit}")


def _hurdles(result: Explanation, *, ax: Axes) -> None:
    hurdles, periods = result.assets["hurdle"], result._period.count
    nearest = hurdles[np.isfinite(hurdles)].nsmallest(_MOST_ROWS) * (periods or 1)
    style.canvas(ax, "Why an asset is left out")
    names = [style.plain(asset) for asset in nearest.index]
    _bars(ax, nearest, names, [percent(rise, 2) for rise in nearest], style.GREEN)
    ax.set_xlabel(
        f"Rise in its mean return a {'year' if periods else 'period'} that would bring it in"
    )
    style.in_percent(ax.xaxis)


def _stress(result: Explanation, *, ax: Axes) -> None:
    returns = result.stress["return"]
    style.canvas(ax, "Stress tests, on history")
    names = [style.plain(name, 40) for name in returns.index]
    _bars(ax, returns.fillna(0), names, returns.map(signed).tolist(), style.ORANGE)
    ax.set_xlabel("Return of these weights")
    style.in_percent(ax.xaxis)


def _bars(
    ax: Axes, lengths: object, names: Sequence[str], texts: Sequence[str], colour: str
) -> None:
    bars = ax.barh(range(len(names)), np.asarray(lengths), 0.7, color=colour)
    ax.bar_label(bars, list(texts), padding=3, fontsize="small")
    ax.margins(x=0.12)
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.grid(visible=False, axis="y")


def _shares(result: Explanation) -> pd.DataFrame:
    shares = words.shares_of(result.assets, result.portfolio.objective)
    return shares.drop(columns="Share of gains", errors="ignore")
