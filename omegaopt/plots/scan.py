"""The scan of two-asset and three-asset mixes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from omegaopt.errors import InputError
from omegaopt.plots import style
from omegaopt.support.arrays import Floats

if TYPE_CHECKING:
    from omegaopt.analysis import Frontier

_LOG_SPAN = 30
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, np.sqrt(3) / 2]])


def mixes(result: Frontier, *, ax: Axes | None = None, annual: bool = False) -> Axes:
    """Draw a `weight_grid`: Omega and Sharpe by weight for two assets, a triangle for three."""
    if result.kind != "weights":
        raise InputError(
            f"This frontier runs by {result.kind}", "pass the result of weight_grid()."
        )
    return _pair(result, ax, annual) if result.weights.shape[1] == 2 else _triangle(result, ax)


def _pair(result: Frontier, ax: Axes | None, annual: bool) -> Axes:
    first, second = (style.plain(asset) for asset in result.weights.columns)
    ax = style.canvas(ax, "Omega and Sharpe of each mix")
    share = result.weights.iloc[:, 0]
    period = result._period.shown(annual)
    finite = result.summary(annual=annual).replace([np.inf, -np.inf], np.nan)
    ax.set_yscale(_scale(finite["omega"].to_numpy()))
    twin = ax.twinx()
    twin.spines[["top", "left"]].set_visible(False)
    for side, name, colour, dashes in (
        (ax, "Omega", style.BLUE, ".-"),
        (twin, "Sharpe", style.VERMILION, "--"),
    ):
        side.plot(share, finite[name.lower()], dashes, color=colour, label=name)
        side.set_ylabel(name if side is ax else f"{name}, {period.per}", color=colour)
        side.margins(y=0.1)
    lossless = share[np.isinf(result.table["omega"])]
    if len(lossless):
        top, frame = np.full(len(lossless), 0.98), ax.get_xaxis_transform()
        ax.plot(
            lossless, top, "^", color=style.BLUE, transform=frame, label="No loss: infinite Omega"
        )
    ax.axvline(result.best.weights.iloc[0], color=style.BLUE, linestyle=":", label="Best Omega")
    ax.set(xlabel=f"Weight in {first}; the rest is in {second}", xlim=(-0.03, 1.03))
    style.in_percent(ax.xaxis)
    _legend_below(ax, [*ax.lines, *twin.lines], -0.13)
    return ax


def _triangle(result: Frontier, ax: Axes | None) -> Axes:
    ax = style.canvas(ax, "Omega of each mix", (7.5, 5.6))
    places = result.weights.to_numpy() @ _CORNERS
    x, y = places.T
    omega, sharpe = result.table["omega"].to_numpy(), result.table["sharpe"]
    finite, lossless = np.isfinite(omega), np.isinf(omega)
    dots: dict[str, Any] = {"s": min(300.0, 24_000 / len(places)), "marker": "h", "linewidths": 0}
    if finite.any():
        shades = ax.scatter(
            x[finite], y[finite], c=omega[finite], cmap="viridis", norm=_scale(omega), **dots
        )
        ax.figure.colorbar(shades, ax=ax, label="Omega", shrink=0.8)
    if lossless.any():
        ax.scatter(
            x[lossless], y[lossless], color=style.PURPLE, label="No loss: infinite Omega", **dots
        )
    best = result.best.weights.to_numpy() @ _CORNERS
    ax.plot(*best, "*", color="white", markeredgecolor="black", markersize=14, label="Best Omega")
    if sharpe.notna().any():
        ring: dict[str, Any] = {"markersize": 17, "fillstyle": "none", "markeredgewidth": 1.6}
        ax.plot(*places[sharpe.argmax()], "o", color="black", label="Best Sharpe", **ring)
    for asset, (x, y), rise in zip(result.weights.columns, _CORNERS, (-20, -20, 20), strict=True):
        label = f"100% {style.plain(asset)}"
        ax.annotate(label, (x, y), (0, rise), textcoords="offset points", ha="center", va="center")
    ax.set(aspect="equal", xlim=(-0.2, 1.2), ylim=(-0.12, 1.0))
    ax.set_axis_off()
    _legend_below(ax, ax.get_legend_handles_labels()[0], 0.0)
    return ax


def _scale(omega: Floats) -> str:
    """Omega soars beside mixes with no loss, which would flatten the rest on a linear scale."""
    finite = omega[np.isfinite(omega)]
    return "log" if finite.size and 0 < _LOG_SPAN * finite.min() < finite.max() else "linear"


def _legend_below(ax: Axes, handles: Sequence[Artist], height: float) -> None:
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, height)}
    ax.legend(handles=handles, ncols=len(handles), fontsize="small", frameon=False, **place)
