"""Weights and measures as tables of text."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from omegaopt import objectives
from omegaopt.risks.moments import Volatility
from omegaopt.support.arrays import Floats
from omegaopt.support.text import listed, number, percent
from omegaopt.support.tolerances import FEASIBILITY

MAX_ASSETS = 20
_LEAST_CASH = 5e-4  # half of the last digit that the tables show
PORTFOLIO_LABELS = {
    "omega": "Omega",
    "sortino": "Sortino",
    "stutzer": "Stutzer",
    "sharpe": "Sharpe",
    "min_variance": "Least variance",
    "markowitz_same_mean": "Markowitz same mean",
    "equal_weight": "Equal weight",
}
_RATES = {
    "threshold",
    "mean",
    "volatility",
    "risk",
    "gain",
    "loss",
    "annual_return",
    "annual_volatility",
}
_HEADINGS = {"gain": "average gain", "loss": "average loss"}


def round_to_total(weights: ArrayLike, decimals: int) -> Floats:
    """Round weights so that they sum to their rounded total (largest remainder method).

    >>> round_to_total([0.50006, 0.29997, 0.19997], 4).tolist()
    [0.5, 0.3, 0.2]
    """
    units = np.asarray(weights, dtype=float) * 10**decimals
    rounded = np.floor(units)
    missing = round(units.sum() - rounded.sum())
    rounded[np.argsort(rounded - units, kind="stable")[:missing]] += 1
    return rounded / 10**decimals + 0.0


def largest_holdings(weights: pd.DataFrame, limit: int) -> pd.Index:
    """Pick, in their own order, at most `limit` assets (rows) by their average position."""
    size = weights.abs().mean(axis=1).to_numpy()
    top = np.argsort(-size, kind="stable")[:limit]
    return weights.index[np.sort(top[size[top] > 0])]


def fold_others(weights: pd.DataFrame, keep: pd.Index) -> pd.DataFrame:
    """Sum the held assets (rows) outside `keep` into one last row, and label all rows with text."""
    kept = weights.index.isin(keep)
    rest = ~kept & weights.any(axis=1).to_numpy()
    named = weights.set_axis([str(asset) for asset in weights.index])
    if rest.sum() < 2:
        return named[kept | rest]
    return pd.concat([named[kept], named[rest].sum().to_frame(f"{rest.sum()} others").T])


def with_cash(weights: pd.DataFrame) -> pd.DataFrame:
    """Add a row for what is not invested, if any portfolio (column) shows some."""
    if not (np.abs(cash := 1 - weights.sum()) >= _LEAST_CASH).any():
        return weights
    name = "Cash, uninvested" if "cash" in weights.index.map(str).str.casefold() else "Cash"
    return pd.concat([weights, cash.where(cash.abs() > FEASIBILITY, 0.0).to_frame(name).T])


def weights_text(
    weights: pd.DataFrame, keep: pd.Index | None = None, *, cash: bool = True
) -> pd.DataFrame:
    """Write weights (assets by portfolios) in percent, so that each column sums to its total.

    Equal weights look equal, even at the cost of that. Assets outside `keep`, by default all but
    the largest, share one row, or are left out if nobody holds them. Any `cash` has the last row.
    """
    folded = fold_others(weights, largest_holdings(weights, MAX_ASSETS) if keep is None else keep)
    folded = with_cash(folded) if cash else folded
    if folded.empty:
        return folded.astype(str)
    return folded.apply(_rounded_alike).map("{:.1%}".format).mask(folded == 0, "-")


def _rounded_alike(weights: pd.Series) -> Floats:
    exact, rounded = weights.to_numpy(), round_to_total(weights, 3)
    alike = pd.Series(rounded).groupby(exact.round(8)).transform("nunique") == 1
    return np.where(alike, rounded, exact.round(8).round(3) + 0.0)


def not_held(weights: pd.DataFrame) -> list[str]:
    """Name, in one line, the assets (rows) that no portfolio holds."""
    names = weights.index[~weights.any(axis=1)].tolist()
    return [f"Not held: {listed(names)}."] if names else []


def measures_text(measures: pd.DataFrame) -> pd.DataFrame:
    """Write a table with one measure per column: rates in percent, ratios as plain numbers."""

    def write(column: pd.Series) -> pd.Series:
        if not pd.api.types.is_float_dtype(column):
            return column.astype(str)
        return column.map(percent if column.name in _RATES else number)

    return measures.apply(write).rename(columns=_HEADINGS)


LOSS_LABEL = "Average loss below the threshold"


def name_risk(objective: objectives.Objective, threshold: object) -> tuple[str, str]:
    """Name the risk of an objective: to head a column, and to label an axis."""
    order: float
    match objective:
        case objectives._OfRisk(risk=risk):
            is_relative = isinstance(risk, Volatility) and isinstance(threshold, pd.Series)
            name = "tracking error" if is_relative else risk._words
            return name, name[0].upper() + name[1:]
        case objectives.Omega():
            order = 1
        case objectives.Sortino():
            order = 2
        case objectives.Kappa() | objectives.MinShortfall():
            order = objective.order
        case objectives.FarinelliTibiletti():
            order = objective.q
        case objectives.WorstCaseOmega():
            return "worst-case average loss", f"Worst-case {LOSS_LABEL.lower()}"
        case objectives.MinCVaR(level=level):
            return "CVaR", f"Mean loss in the worst {100 * (1 - level):g}% (CVaR)"
        case objectives.Stutzer():
            label = "Normal volatility with the same mean and Stutzer index"
            return "equivalent volatility", label
        case objectives.Sharpe() if isinstance(threshold, pd.Series):
            return "tracking error", "Volatility of the excess over the threshold series"
        case _:
            return "volatility", "Volatility"
    if order == 1:
        return "average loss", LOSS_LABEL
    if order == 2:
        return "downside deviation", "Downside deviation"
    return f"root of LPM {order:g}", f"Root of the lower partial moment of order {order:g}"
