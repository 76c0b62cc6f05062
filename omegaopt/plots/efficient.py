"""Frontiers of mean against risk."""

from typing import Literal

from matplotlib.axes import Axes

from omegaopt.analysis import Comparison, Frontier
from omegaopt.errors import InputError
from omegaopt.objectives import Kappa, MinShortfall, Omega, Sharpe, Sortino, Stutzer
from omegaopt.plots import style
from omegaopt.results import Portfolio
from omegaopt.results.display import PORTFOLIO_LABELS, number

_MEAN_LABEL = "Mean return per period"
_PLANES = {
    "volatility": ("Risk as Markowitz sees it", "Volatility per period"),
    "loss": ("Risk as Omega sees it", style.LOSS_LABEL),
}
# Hollow shapes of different sizes stay visible when portfolios coincide, as they often do.
_MARKERS = {
    "omega": ("o", 7, style.BLUE),
    "markowitz_same_mean": ("s", 9, style.VERMILION),
    "sortino": ("^", 9, style.GREEN),
    "stutzer": ("v", 9, style.PURPLE),
    "sharpe": ("D", 7, style.ORANGE),
    "min_variance": ("p", 9, style.INK),
    "equal_weight": ("x", 7, style.INK),
}


def frontiers(
    comparison: Comparison, risk: Literal["loss", "volatility"] = "loss", *, ax: Axes | None = None
) -> Axes:
    """Overlay the Omega and Markowitz frontiers, and mark the compared portfolios.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    risk : {"loss", "volatility"}
        The horizontal axis. ``"loss"`` is Omega's risk, E[max(threshold - return, 0)]; it is not
        the tail mean (CVaR) that also goes by the name of expected shortfall.
    ax : Axes, optional
        Where to draw.
    """
    if risk not in _PLANES:
        raise InputError(f"risk is {risk!r}; use 'loss' or 'volatility'.")
    title, risk_label = _PLANES[risk]
    ax = style.canvas(ax, title)
    for name, colour, dashes in (("omega", style.BLUE, "-"), ("markowitz", style.VERMILION, "--")):
        table = comparison.frontiers[name].table
        ax.plot(table[risk], table["mean"], dashes, color=colour, label=f"{name.title()} frontier")
    for name, (marker, size, colour) in _MARKERS.items():
        ax.plot(
            *comparison.measures.loc[name, [risk, "mean"]],
            marker,
            color=colour,
            markersize=size,
            markeredgewidth=1.4,
            fillstyle="full" if name == "omega" else "none",
            label=PORTFOLIO_LABELS[name],
        )
    return _finish(ax, risk_label)


def frontier(result: Frontier, *, ax: Axes | None = None) -> Axes:
    """Draw a frontier's mean against its objective's own risk, and mark the optimum's mean."""
    best, table = result.best, result.table
    name = type(best.objective).__name__
    ax = style.canvas(ax, f"{name} frontier")
    ax.plot(table["risk"], table["mean"], "o-", color=style.BLUE, markersize=3, label="Frontier")
    ax.axhline(
        best.summary()["mean"].iloc[0],
        color=style.VERMILION,
        linestyle=":",
        label=f"Mean of the best portfolio ({name} {number(best.value)})",
    )
    return _finish(ax, _risk_label(best))


def _risk_label(best: Portfolio) -> str:
    match best.objective:
        case Omega() | Kappa(order=1) | MinShortfall(order=1):
            return style.LOSS_LABEL
        case Sortino():
            return "Downside deviation per period"
        case Kappa(order=order) | MinShortfall(order=order):
            return f"Shortfall below the threshold: root of the partial moment of order {order:g}"
        case Sharpe() if not isinstance(best.threshold, float):
            return "Volatility of the excess over the threshold series"
        case Stutzer():
            return "Volatility of a normal law with the same mean and Stutzer index"
    return "Volatility per period"


def _finish(ax: Axes, risk_label: str) -> Axes:
    ax.set(xlabel=risk_label, ylabel=_MEAN_LABEL)
    style.in_percent(ax.xaxis, ax.yaxis)
    style.legend(ax)
    return ax
