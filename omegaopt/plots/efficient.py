"""Frontiers of mean against risk."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.display.periods import Period
from omegaopt.display.tables import LOSS_LABEL, PORTFOLIO_LABELS, name_risk
from omegaopt.errors import InputError
from omegaopt.objectives import MinRisk
from omegaopt.plots import style
from omegaopt.risks import Risk
from omegaopt.support.text import number, show_label

if TYPE_CHECKING:
    from omegaopt.analysis import Comparison, Frontier

_PLANES = {
    "volatility": ("Risk as Markowitz sees it", ("volatility", "Volatility")),
    "loss": ("Risk as Omega sees it", ("average loss", LOSS_LABEL)),
}
_MARKERS = {
    "omega": ("o", style.BLUE),
    "markowitz_same_mean": ("s", style.VERMILION),
    "sortino": ("^", style.GREEN),
    "stutzer": ("v", style.PURPLE),
    "sharpe": ("D", style.ORANGE),
    "min_variance": ("p", style.INK),
    "equal_weight": ("X", style.GREY),
}
_MORE_MARKERS = tuple(zip("*Ph<>", cycle((style.SKY, style.YELLOW)), strict=False))
#: Portfolios within this share of each axis, in both planes, get one marker between them.
_COINCIDENT = 0.025
_MOST_NAMED = 15


def frontiers(
    comparison: Comparison,
    risk: Literal["loss", "volatility"] = "loss",
    *,
    ax: Axes | None = None,
    annual: bool = False,
) -> Axes:
    """Overlay the Omega and Markowitz frontiers, and mark the compared portfolios.

    Portfolios that coincide share a marker.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    risk : {"loss", "volatility"}
        The horizontal axis. ``"loss"`` is Omega's risk, the average loss
        E[max(threshold - return, 0)].
    ax : Axes, optional
        Where to draw.
    annual : bool
        Give the axes per year.
    """
    (title, names), period = _plane(risk), comparison._period.shown(annual)
    compared, label = _points(comparison, risk, names, period)
    ax = style.canvas(ax, style.titled(title, comparison))
    for name, colour, dashes in (("omega", style.BLUE, "-"), ("markowitz", style.VERMILION, "--")):
        table = _points(comparison.frontiers[name], risk, names, period)[0]
        ax.plot(
            table["risk"], table["mean"], dashes, color=colour, label=f"{name.title()} frontier"
        )
    more = cycle(_MORE_MARKERS)
    for first, *others in _coinciding(comparison):
        marker, colour = _MARKERS.get(first) or next(more)
        shared = ",\n".join(style.plain(PORTFOLIO_LABELS.get(one, one)) for one in (first, *others))
        ax.plot(
            *compared.loc[first],
            marker,
            color=colour,
            markersize=8,
            markeredgecolor=style.INK,
            markeredgewidth=0.6,
            label=shared,
        )
    return _finish(ax, label, period)


def frontier(result: Frontier, *, ax: Axes | None = None, annual: bool = False) -> Axes:
    """Draw a frontier's mean against its objective's own risk, with the optimum and the assets.

    To put several frontiers on the same axes, use `overlay`. If a period is longer than a year,
    the assets have no yearly volatility to hand, so `annual` leaves them out.
    """
    best, marks, period = result.best, result._marks, result._period.shown(annual)
    names = name_risk(best.objective, best.threshold)
    table, risk_label = _points(result, "risk", names, period)
    table = table.sort_values("mean")
    if getattr(getattr(best.objective, "risk", None), "needs_time_order", False):
        risk_label = names[1]  # A drawdown lasts for any number of periods.
    name = best.objective._title
    ax = style.canvas(ax, style.titled(f"{name} frontier", best))
    ax.plot(table["risk"], table["mean"], "o-", color=style.BLUE, markersize=3, label="Frontier")
    mean = period.rate(best.summary()["mean"].iloc[0])
    if _is_measured(names, period):
        marks, risk = None, _points(best, "risk", names, period)[0]["risk"].item()
    elif marks is None:
        risk = np.interp(mean, table["mean"], table["risk"])
    else:
        marks = _scaled(marks, "risk", names, period)[0]
        risk = marks["risk"].iloc[-1]
    star: dict[str, Any] = {"markersize": 14, "markeredgecolor": "white", "zorder": 3}
    value = number(best.value) + f"\nper {period.name}" * (period.factor != 1)
    ax.plot(risk, mean, "*", color=style.VERMILION, label=f"Best: {value}", **star)
    if result._is_named:
        _name_points(ax, table)
    elif marks is not None:
        assets = marks.iloc[:-1].set_axis(best.weights.index)
        # A few wild assets would squeeze the frontier into a corner.
        near = (
            assets["risk"] <= max(2 * table["risk"].max(), 2 * assets["risk"].median())
        ).to_numpy()
        label = "Assets" if near.all() else f"Assets ({(~near).sum()} more\nto the right)"
        ax.plot(
            *assets[near][["risk", "mean"]].T.to_numpy(),
            "o",
            color="0.55",
            markersize=4,
            label=label,
        )
        _name_points(
            ax, assets[near].iloc[np.argsort(-result.weights.abs().mean().to_numpy()[near])]
        )
    return _finish(ax, risk_label, period)


def _is_measured(names: tuple[str, str], period: Period) -> bool:
    """Tell whether a risk is a yearly volatility, which no scaling gives from longer periods."""
    return names[0] == "volatility" and period.factor < 1


def _points(
    result: Any, column: str, names: tuple[str, str], period: Period
) -> tuple[pd.DataFrame, str]:
    """Return the ``risk`` and ``mean`` of a result's portfolios as drawn, and the risk's label."""
    if not _is_measured(names, period):
        return _scaled(result.summary(), column, names, period)
    points = _scaled(result.summary(), "volatility", names, period)[0]
    return points.assign(
        risk=result.summary(annual=True)["annual_volatility"]
    ), "Volatility per year"


def _scaled(
    table: pd.DataFrame, column: str, names: tuple[str, str], period: Period
) -> tuple[pd.DataFrame, str]:
    factor, label = period.risk(*names)
    return pd.DataFrame({"risk": table[column] * factor, "mean": period.rate(table["mean"])}), label


def _name_points(ax: Axes, points: pd.DataFrame) -> None:
    """Label points in turn, on whichever side has room, and pass over those that have none."""
    ax.margins(0.06)
    ax.autoscale_view()
    places = ax.transLimits.transform(points[["risk", "mean"]].to_numpy())
    taken: list[tuple[float, float, float]] = []
    for (name, point), (x, y) in zip(points.iterrows(), places, strict=True):
        label = style.plain(name, 22)
        width = 0.011 * len(label) + 0.01
        for start, side in ((x, 1), (x - width, -1)):
            clear = all(abs(y - at) > 0.04 or start > b or start + width < a for a, b, at in taken)
            if clear and 0 < start < 1.02 - width and len(taken) < _MOST_NAMED:
                taken.append((start, start + width, y))
                ax.annotate(
                    label,
                    (point["risk"], point["mean"]),
                    (4 * side, 0),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    fontsize="x-small",
                    color=style.INK,
                )
                break


def _coinciding(comparison: Comparison) -> list[list[Any]]:
    """Group the portfolios whose markers would lie on one another."""
    planes = ["mean", "loss", "volatility"]
    tables = [comparison.measures, *(line.table for line in comparison.frontiers.values())]
    spans = np.ptp(np.vstack([table[planes] for table in tables]), axis=0)
    groups: list[list[Any]] = []
    points = comparison.measures[planes]
    for name in [*_MARKERS, *(one for one in points.index if one not in _MARKERS)]:
        gaps = ((points.loc[name] - points.loc[group[0]]).abs() for group in groups)
        near = [(gap <= _COINCIDENT * spans + 1e-12).all() for gap in gaps]
        if any(near):
            groups[near.index(True)].append(name)
        else:
            groups.append([name])
    return groups


def overlay(
    lines: Mapping[Any, Frontier],
    risk: Literal["loss", "volatility"] | Risk = "loss",
    *,
    returns: Any = None,
    ax: Axes | None = None,
    annual: bool = False,
) -> Axes:
    """Draw several frontiers against one measure of risk, and mark each one's optimum.

    `frontier` draws each against its own risk, so its lines cannot share axes.

    Parameters
    ----------
    lines : dict of name to Frontier
        From `frontier` or `threshold_frontier`.
    risk : {"loss", "volatility"} or Risk
        The horizontal axis. Any but ``"volatility"`` needs every point to be scored at the same
        threshold, and a `Risk` needs `returns`.
    returns : DataFrame, optional
        Draw the points as `Frontier.score` finds them on these returns, earlier or later.
    ax : Axes, optional
        Where to draw.
    annual : bool
        Give the axes per year.
    """
    if returns is not None or isinstance(risk, Risk):
        return _overlay_on(returns, lines, risk, ax, annual)
    title, names = _plane(risk)
    _check_comparable(lines, risk)
    assumed = max(lines.values(), key=lambda line: len(line.scenarios))
    ax = style.canvas(ax, style.titled(title, assumed))
    labels = {}
    for at, (name, line) in enumerate(lines.items()):
        period, look = line._period.shown(annual), style.line_look(at, overlapping=True)
        points, label = _points(line, risk, names, period)
        points = points.iloc[np.argsort(line.table[line.kind].to_numpy(), kind="stable")]
        ax.plot(points["risk"], points["mean"], label=style.plain(name), **look)
        best = _points(line.best, risk, names, period)[0].iloc[0]
        ax.plot(*best, "o", color=look["color"], fillstyle="none")
        labels[label] = period
    ax.plot([], [], "o", color=style.INK, fillstyle="none", label="Optimum")
    if len(labels) > 1:  # The frontiers' periods differ.
        label = f"{names[1]} per {'year' if annual else 'period'}"
        period = period if annual else Period()
    return _finish(ax, label, period)


def _overlay_on(
    returns: Any, lines: Mapping[Any, Frontier], risk: str | Risk, ax: Axes | None, annual: bool
) -> Axes:
    if returns is None:
        raise InputError(f"{risk!r} needs returns to measure", "pass them as returns=.")
    own, column = (risk, "risk") if isinstance(risk, Risk) else (None, risk)
    names = _plane(column)[1] if own is None else name_risk(MinRisk(own), 0.0)
    _check_comparable(lines, "volatility" if column == "volatility" else "loss")
    table, _, periods = unpack(returns, None, None)
    period = Period(known_frequency(as_table(table, "returns").rows, periods)).shown(annual)
    ax = style.canvas(ax, "The frontiers' portfolios on the same returns")
    for at, (name, line) in enumerate(lines.items()):
        scores = line.score(returns, risk=own).iloc[line.table[line.kind].to_numpy().argsort()]
        points, label = _scaled(scores, column, names, period)
        look = style.line_look(at, overlapping=True)
        ax.plot(points["risk"], points["mean"], marker=".", label=style.plain(name), **look)
    return _finish(ax, names[1] if own and own.needs_time_order else label, period)


def out_of_sample(
    lines: Mapping[Any, Frontier], returns: Any, *, ax: Axes | None = None, annual: bool = False
) -> Axes:
    """Draw Omega along several frontiers, in sample and on later returns with 95% bands.

    Parameters
    ----------
    lines : dict of name to Frontier
        From `frontier`, at one threshold. With the same ``means=`` their points pair.
    returns : DataFrame
        The later returns, as for `Frontier.score`.
    ax : Axes, optional
        Where to draw.
    annual : bool
        Give the axes per year.
    """
    _check_comparable(lines, "loss")
    is_assumed = any(line.scenarios or line.source for line in lines.values())
    ax = style.canvas(ax, "Omega along each frontier, in and out of sample")
    for at, (name, line) in enumerate(lines.items()):
        line._warn_unless_later(returns)
        order = np.argsort(line.table["mean"].to_numpy())
        fitted, later = line.table.iloc[order], line.score(returns).iloc[order]
        period = line._period.shown(annual)
        means, colour = period.rate(fitted["mean"]), style.line_look(at)["color"]
        ax.plot(means, fitted["omega"], "--", color=colour, linewidth=1.2)
        ax.plot(means, later["omega"], "o-", color=colour, markersize=3, label=style.plain(name))
        ax.fill_between(means, later["omega_low"], later["omega_high"], fc=colour, alpha=0.1)
    ax.axhline(1, color=style.GREY, linewidth=1, zorder=1)
    ax.plot([], [], "--", color=style.INK, label="On scenarios" if is_assumed else "In sample")
    ax.plot([], [], "o-", color=style.INK, markersize=3, label="Out of sample")
    ax.fill_between([], [], fc=style.INK, alpha=0.15, label="Its 95% interval")
    ax.set(xlabel=f"{_mean_label(period)}, in sample", ylabel="Omega", yscale="log")
    ax.yaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    style.in_percent(ax.xaxis)
    style.legend(ax)
    return ax


def _check_comparable(lines: Mapping[Any, Frontier], risk: str) -> None:
    given = list(lines.values()) if isinstance(lines, Mapping) else []
    if not given or not all(getattr(one, "kind", None) in ("mean", "threshold") for one in given):
        raise InputError("Pass frontiers by name, such as {'Omega': frontier(returns, Omega())}.")
    if risk != "loss":
        return
    for name, line in lines.items():
        if line.kind != "mean" or not np.array_equal(line.best.threshold, given[0].best.threshold):
            raise InputError(
                f"The losses of {show_label(name)} are below another threshold than the first "
                "point's",
                "trace every frontier by mean at one threshold (give threshold= to "
                "frontier if the objective has none), or pass risk='volatility'.",
            )


def _plane(risk: str) -> tuple[str, tuple[str, str]]:
    if risk not in _PLANES:
        raise InputError(f"risk is {risk!r}", "use 'loss' or 'volatility'.")
    return _PLANES[risk]


def _mean_label(period: Period) -> str:
    return f"{'Arithmetic mean' if period.annual else 'Mean'} return {period.per}"


def _finish(ax: Axes, risk_label: str, period: Period) -> Axes:
    ax.set(xlabel=risk_label, ylabel=_mean_label(period))
    style.in_percent(ax.xaxis, ax.yaxis)
    style.legend(ax)
    return ax
