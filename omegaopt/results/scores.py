"""The standard measures of portfolios, per period and per year."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from omegaopt.data.deviation import yearly_deviation
from omegaopt.data.plausibility import warn_of_overlap
from omegaopt.data.table import as_table
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats

#: The power of the periods in a year that each measure grows by, if periods are independent.
_POWERS = {"volatility": 0.5, "gain": 1, "loss": 1, "sortino": 0.5, "sharpe": 0.5, "stutzer": 1}
_NAMES = {"mean": "annual_return", "volatility": "annual_volatility"}
#: These are in an objective's own units, which differ from one objective to the next.
_PER_PERIOD_ONLY = ["risk", "value"]


def score(
    returns: Floats, threshold: float | Floats, probabilities: ArrayLike | None = None
) -> pd.DataFrame:
    """Score each column of `returns` (periods by portfolios); one row per portfolio."""
    return as_frame(scores_by_name(returns, threshold, probabilities))


def scores_by_name(
    returns: Floats, threshold: float | Floats, probabilities: ArrayLike | None
) -> dict[str, Floats]:
    """Return each measure of every column of `returns`.

    ``mean`` and ``volatility`` are those of the returns. The rest are of the excess over the
    threshold: ``gain`` and ``loss`` are the average gain and loss, ``stutzer`` is the index.
    """
    count = len(returns)
    chances = np.full(count, 1 / count) if probabilities is None else np.asarray(probabilities)
    plain = SampleExcess(returns, chances)
    excess = SampleExcess(returns - np.reshape(threshold, (-1, 1)), chances, threshold)
    return {
        "mean": plain.mean(),
        "volatility": plain.deviation(),
        "gain": excess.upper(1),
        "loss": excess.lower(1),
        "omega": formulas.omega(excess),
        "sortino": formulas.sortino(excess),
        "stutzer": formulas.stutzer_index(excess),
        "sharpe": formulas.sharpe(excess),
    }


def as_frame(scores: dict[str, Floats]) -> pd.DataFrame:
    """Set measures side by side, in one block, which is quicker than a column at a time."""
    return pd.DataFrame(np.array(list(scores.values())).T, columns=list(scores), copy=False)


def log_growth(returns: Floats, probabilities: Floats | pd.Series | None = None) -> Floats:
    """Return the mean of ln(1 + r) in each column: minus infinity after a total loss."""
    weights = np.ones(len(returns)) if probabilities is None else np.asarray(probabilities)
    with np.errstate(divide="ignore"):
        logs = np.log1p(np.maximum(returns[weights > 0], -1))
    return np.average(logs, axis=0, weights=weights[weights > 0])


def yearly(
    table: pd.DataFrame, growth: Floats, periods: float, measured: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Scale a row of measures for each portfolio, whose `log_growth` is given.

    Omega stays: a year's gains and losses are the same multiple of a period's. A ratio's
    interval, such as ``sharpe_low``, scales with the ratio. Figures that were `measured` on yearly
    returns, because a period is longer than that, take the place of scaled ones.
    """
    scaled = table.drop(columns=_PER_PERIOD_ONLY, errors="ignore")
    for column in scaled:
        if power := _POWERS.get(column.removesuffix("_low").removesuffix("_high")):
            scaled[column] = scaled[column] * periods**power
    scaled["volatility"] = yearly_deviation(table["mean"], table["volatility"], periods)
    if measured is not None and periods < 1:
        scaled[measured.columns] = measured.to_numpy()
    with np.errstate(over="ignore"):
        scaled["mean"] = np.expm1(periods * growth)
    if "threshold" in scaled:
        scaled["threshold"] = (1 + scaled["threshold"]) ** periods - 1
    return scaled.rename(columns=_NAMES)


def checked_periods(returns: pd.Series, periods_per_year: float | None) -> float:
    """Return the periods in a year of these returns, with a warning if they overlap."""
    periods = periods_in_year(returns.index, periods_per_year)
    if periods_per_year is None:
        warn_of_overlap(as_table(returns, "returns"))
    return periods
