"""The report's charts, as SVG images small enough to read on a phone."""

import base64
import html
import io
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text

from omegaopt import plots
from omegaopt.analysis import BacktestComparison, Frontier
from omegaopt.plots import style
from omegaopt.plots.panels import compared_curves
from omegaopt.reporting.study import Study, Trial

_WIDTH, _HEIGHT, _LEGEND_ROW = 4.9, 3.3, 0.2  # inches
_LONG_LABEL = 15
_BASELINES = ("Least variance", "Equal weight")
# Text stays text, so the browser's fonts cover every script. The salt makes the output repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "omegaopt", "font.size": 10.5}
# matplotlib's style belongs to the process, so reports take turns to draw.
_DRAWING = threading.Lock()


class Picture(NamedTuple):
    """An image as a data address, with its title."""

    title: str
    source: str


def draw_all(study: Study) -> dict[str, Picture]:
    """Draw every chart that the study has results for."""
    comparison = study.comparison
    charts: dict[str, Callable[..., object]] = {"curves": partial(compared_curves, comparison)}
    charts["sources"] = partial(plots.loss_sources, study.proposed)
    if study.no_frontiers is None:
        charts["volatility"] = partial(plots.frontiers, comparison, "volatility")
        charts["loss"] = partial(plots.frontiers, comparison, "loss")
    if not isinstance(study.sweep, str):
        charts["sweep"] = partial(_sweep, study.sweep, study.threshold)
    if not isinstance(study.trial, str):
        race = study.trial.race
        drawn = (study.settings.name, study.rival, *_BASELINES)  # More lines would hide these.
        rivals = BacktestComparison({name: race[name] for name in drawn})
        charts["intervals"] = partial(_intervals, study.trial)
        charts["wealth"] = partial(plots.wealth, rivals)
        charts["drawdown"] = partial(plots.drawdown, rivals)
        charts["held"] = partial(plots.weights_over_time, race[study.settings.name])
    return draw(charts)


def draw(charts: Mapping[str, Callable[..., object]]) -> dict[str, Picture]:
    """Call each function with an `ax`, whatever the caller's own plot style."""
    with _DRAWING, matplotlib.style.context(["default", _SVG]):
        return {name: _picture(chart) for name, chart in charts.items()}


def _picture(chart: Callable[..., object]) -> Picture:
    figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
    ax = figure.add_subplot()
    chart(ax=ax)
    title = ax.get_title("left")
    ax.set_title("", loc="left")
    _move_legend_below(ax, figure)
    image, originals = io.StringIO(), _mask_foreign_text(figure)
    figure.savefig(
        image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    svg = image.getvalue()
    for mask, original in originals.items():
        svg = svg.replace(f">{mask}<", f">{html.escape(original)}<")
    return Picture(title, f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}")


def _mask_foreign_text(figure: Figure) -> dict[str, str]:
    """Swap each text that matplotlib's font lacks, and would warn of, for one about as wide."""
    known, originals = get_font(findfont(FontProperties())).get_charmap(), {}
    for number, text in enumerate(figure.findobj(Text)):
        original = text.get_text()
        if any(ord(letter) not in known and letter != "\n" for letter in original):
            mask = f"{number}|" + "".join(
                one if one.isalnum() and one.isascii() else "M" for one in original
            )
            originals[mask] = original.replace(r"\$", "$")
            text.set_text(mask)
    for ax in figure.axes:  # An axis would write its names afresh when drawn.
        names = [tick.label1.get_text() for tick in ax.yaxis.majorTicks]
        if not originals.keys().isdisjoint(names):
            ax.set_yticks(ax.get_yticks(), names[: len(ax.get_yticks())])
    return originals


def _move_legend_below(ax: Axes, figure: Figure) -> None:
    """In a small chart, a legend would hide the lines or squeeze them."""
    legend = ax.get_legend()
    if legend is None:
        return
    labels = [text.get_text() for text in legend.get_texts()]
    handles = [handle for handle in legend.legend_handles if handle is not None]
    legend.remove()
    columns = 2 if max(map(len, labels), default=0) > _LONG_LABEL or len(labels) == 4 else 3
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9.5,
        columnspacing=1,
        handlelength=1.6,
    )
    lines = len(labels) + columns * sum(label.count("\n") for label in labels)
    figure.set_figheight(_HEIGHT + _LEGEND_ROW * np.ceil(lines / columns))


def _sweep(sweep: Frontier, threshold: float | pd.Series, ax: Axes) -> None:
    plots.composition(sweep, ax=ax)
    relative = isinstance(threshold, pd.Series)
    here = 0.0 if relative else threshold
    marker = ax.plot(here, 1.025, "v", color=style.INK, transform=ax.get_xaxis_transform())[0]
    marker.set_clip_on(False)
    if relative:
        ax.set_xlabel(f"{style.MARGIN_LABEL} {sweep._period.per}")


def _intervals(trial: Trial, ax: Axes) -> None:
    scores = trial.scores[["omega", "low", "high"]]
    style.canvas(ax, "Omega out of sample, with 95% intervals")
    rows = np.arange(len(scores))
    finite = scores.where(np.isfinite(scores))
    ax.hlines(rows, finite["low"], finite["high"], color=style.SKY, linewidth=7)
    ax.plot(finite["omega"], rows, "o", color=style.INK)
    ax.axvline(1, color=style.INK, linewidth=0.8)
    for row in rows[~np.isfinite(scores["omega"])]:
        ax.text(0.98, row, "no loss", transform=ax.get_yaxis_transform(), ha="right", va="center")
    ax.set_yticks(rows, scores.index)
    ax.set(xlabel="Omega (1 breaks even)", ylim=(len(rows) - 0.5, -0.5))
    ax.grid(visible=False, axis="y")
