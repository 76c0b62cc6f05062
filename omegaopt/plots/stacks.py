"""Weights stacked along an axis, with shorts hanging below zero."""

from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from omegaopt.display.tables import largest_holdings
from omegaopt.plots import style

#: Beyond this many, the assets without a name share bands.
_MOST_BANDS = 60


def colours_for(weights: pd.DataFrame) -> dict[Any, str]:
    """Choose the assets (rows) to name. While there are few, each keeps its colour held or not."""
    count = len(style.STACK_COLOURS)
    named = weights.index if len(weights) <= count else largest_holdings(weights, count)
    return dict(zip(named, style.STACK_COLOURS, strict=False))


def stack(
    ax: Axes, x: Any, weights: pd.DataFrame, colours: dict[Any, str], **look: Any
) -> list[Artist]:
    """Draw assets (rows) by points, and return what a legend should show, from the top down."""
    held = weights[weights.any(axis=1)]
    is_named = held.index.isin(list(colours))
    rest = held[~is_named]
    rest = rest.iloc[np.argsort(-rest.abs().mean(axis=1).to_numpy(), kind="stable")]
    bands = np.arange(len(rest)) * min(len(rest), _MOST_BANDS) // max(len(rest), 1)
    shades = [colours[asset] for asset in held.index[is_named]]
    shades += islice(cycle(style.PALE_COLOURS), len(set(bands)))
    if not shades:
        return []
    drawn: list[Any] = []
    for side in ({"lower": 0}, {"upper": 0}):
        layers = [held[is_named].clip(**side), rest.clip(**side).groupby(bands).sum()]
        if (heights := np.vstack(layers)).any() or not drawn:
            drawn.append(ax.stackplot(x, heights, colors=shades, **look))
    labels = [style.plain(asset) for asset in held.index[is_named]]
    labels += (
        [style.plain(asset) for asset in rest.index]
        if len(rest) < 2
        else [f"{len(rest)} others (pale)"]
    )
    for band, label in zip(drawn[0], labels, strict=False):
        band.set_label(label)
    return [*drawn[0][: len(labels)][::-1]]
