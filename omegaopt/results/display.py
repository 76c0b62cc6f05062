"""Numbers and tables as text, shared by the reprs, the notebook views, the plots and the CLI."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from omegaopt.data.labels import SCENARIO
from omegaopt.support.arrays import Floats
from omegaopt.support.text import listed

MAX_ASSETS = 20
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
_MAX_DECIMALS = 8
_BILLION = 1e9


def number(value: float, digits: int = 4) -> str:
    """Write a value to so many significant digits.

    >>> number(2.5), number(float("inf")), number(float("nan"))
    ('2.500', 'inf', 'n/a')
    """
    return "n/a" if math.isnan(value) else f"{value + 0.0:#.{digits}g}".removesuffix(".")


def ratio(value: float, digits: int = 3) -> str:
    """Write a ratio for people, with no exponent from a thousand to a billion.

    >>> ratio(2.5), ratio(1850.26), ratio(1850.26, 5), ratio(float("inf"))
    ('2.50', '1,850', '1,850.3', '∞')
    """
    whole = abs(round(value, 0))
    if 1000 <= whole < _BILLION:
        return f"{value:,.{max(digits - len(str(int(whole))), 0)}f}"
    return number(value, digits).replace("inf", "∞")


def in_prose(value: float, digits: int = 4) -> str:
    """Write a value within a sentence, in characters that any terminal has.

    >>> in_prose(2.5), in_prose(3e12), in_prose(float("-inf"))
    ('2.500', 'over a billion', 'minus infinity')
    """
    if math.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    return "over a billion" if round(value, 0) >= _BILLION else ratio(value, digits)


def percent(value: float, digits: int = 3) -> str:
    """Write a rate in percent, to so many significant digits.

    >>> percent(0.01234), percent(0.00001234), percent(0.0)
    ('1.23%', '0.00123%', '0%')
    """
    if not math.isfinite(value):
        return number(value)
    if round(100 * value, _MAX_DECIMALS) == 0:
        return "0%"
    # The exponent after rounding, so that 0.9999% is 1.00% and not 1.000%.
    decimals = digits - 1 - int(f"{100 * value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{min(max(decimals, 0), _MAX_DECIMALS)}%}"


def describe_threshold(threshold: float | pd.Series) -> str:
    """Name a per-period threshold within a sentence."""
    if isinstance(threshold, pd.Series):
        name = "a series" if threshold.name is None else threshold.name
        return f"threshold set by {name}"
    return f"threshold {100 * threshold:.4g}% a period"


def count_rows(returns: pd.Series | pd.DataFrame) -> str:
    """Count a result's rows, which are not periods of history if they were drawn."""
    is_drawn = returns.index.name == SCENARIO
    return f"{len(returns):,} scenarios" if is_drawn else f"{len(returns)} periods"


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


def weights_text(weights: pd.DataFrame, keep: pd.Index | None = None) -> pd.DataFrame:
    """Write weights (assets by portfolios) in percent, so that each column sums to its total.

    Equal weights look equal, even at the cost of that. Assets outside `keep`, by default all but
    the largest, share one row, or are left out if nobody holds them.
    """
    folded = fold_others(weights, largest_holdings(weights, MAX_ASSETS) if keep is None else keep)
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


def price_text(price: float) -> str:
    """Write a price to the cent, or to four digits if that is finer.

    >>> price_text(747.030029296875), price_text(1.2345678), price_text(0.5), price_text(0.000012)
    ('747.03', '1.235', '0.50', '0.000012')
    """
    whole, _, part = f"{price:,.{max(3 - math.floor(math.log10(price)), 2)}f}".partition(".")
    return f"{whole}.{part.rstrip('0'):0<2}"


def measures_text(measures: pd.DataFrame) -> pd.DataFrame:
    """Write a table with one measure per column: rates in percent, ratios as plain numbers."""

    def write(column: pd.Series) -> pd.Series:
        if not pd.api.types.is_float_dtype(column):
            return column.astype(str)
        return column.map(percent if column.name in _RATES else number)

    return measures.apply(write).rename(columns=_HEADINGS)
