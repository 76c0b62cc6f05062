"""Omega against Markowitz, in words.

Every verb is chosen from the measured figures, not from theory: below the threshold Omega seeks
loss instead of avoiding it, and a search that ran out of time may even trail Markowitz.
"""

import math
from collections.abc import Callable, Sequence

import pandas as pd

from omegaopt.results.portfolio import REGIME_NOTES
from omegaopt.support.text import in_prose, percent

_SAME_WEIGHT = 5e-4  # half of the last digit that the tables show
_DIGITS = range(3, 7)
_FIGURES: dict[str, tuple[str, Callable[[float, int], str]]] = {
    "omega": ("the Omega ratio", in_prose),
    "mean": ("the mean", percent),
    "loss": ("the average loss below the threshold", percent),
    "volatility": ("volatility", percent),
}


def omega_against_markowitz(
    weights: pd.DataFrame, measures: pd.DataFrame, regime: str | None
) -> str:
    """Describe ``omega`` relative to ``markowitz_same_mean``, or to ``sharpe`` if those agree."""
    ours, theirs = measures.loc[["omega", "markowitz_same_mean"], "mean"]
    if math.isclose(ours, theirs, rel_tol=1e-6) or percent(ours) == percent(theirs):
        opening = f"At the same mean return ({percent(ours)} a period)"
    else:
        opening = f"At mean returns of {percent(ours)} and {percent(theirs)} a period"

    def differs(rival: str) -> bool:
        return bool((weights["omega"] - weights[rival]).abs().max() >= _SAME_WEIGHT)

    def contrast(rival: str, name: str, figures: Sequence[str]) -> str:
        tilt = weights["omega"] - weights[rival]
        *changes, last = (_change(key, *measures.loc[[rival, "omega"], key]) for key in figures)
        return (
            f"Omega holds {_tilts(tilt)} than {name}; in all, {tilt.abs().sum() / 2:.1%} of the "
            f"money is placed differently. In this sample that {', '.join(changes)}, and {last}."
        )

    if differs("markowitz_same_mean"):
        contrasted = contrast("markowitz_same_mean", "Markowitz", ["omega", "loss", "volatility"])
        sentences = [f"{opening}, {contrasted}"]
    else:
        sentences = [f"{opening}, Omega and Markowitz choose the same weights."]
        if differs("sharpe"):
            name = "the best Sharpe portfolio"
            sentences.append(contrast("sharpe", name, ["omega", "mean", "volatility"]))
    if regime in REGIME_NOTES:
        sentences.append(REGIME_NOTES[regime])
    return " ".join(sentences)


def _tilts(tilt: pd.Series) -> str:
    """Name the largest overweight and the largest underweight."""
    extremes = [("more", tilt.idxmax(), tilt.max()), ("less", tilt.idxmin(), -tilt.min())]
    return " and ".join(
        f"{100 * size:.1f} points {direction} {_name(asset)}"
        for direction, asset, size in extremes
        if size >= _SAME_WEIGHT
    )


def _name(asset: object) -> str:
    return asset if isinstance(asset, str) else f"of asset {asset}"


def _change(figure: str, old: float, new: float) -> str:
    """Say how a figure moves, with as many digits as it takes to show the move."""
    what, write = _FIGURES[figure]
    for digits in _DIGITS:
        before, after = write(old, digits), write(new, digits)
        if before != after:
            verb = "raises" if new > old else "lowers" if new < old else "changes"
            return f"{verb} {what} from {before} to {after}"
    return f"leaves {what} at {write(new, _DIGITS[0])}"
