"""Growth, volatility, drawdown and tracking error. Missing values are skipped column by column."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.deviation import yearly_deviation
from omegaopt.data.plausibility import warn_of_overlap
from omegaopt.data.supplied import takes_frequency
from omegaopt.data.table import Table, as_table
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.data.timeline.frequency import periods_by_column
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import Excess, Score
from omegaopt.measures.core.scoring import risk, score
from omegaopt.measures.funds.common import by_column, by_row, read_funds
from omegaopt.support.arrays import Floats
from omegaopt.support.text import show_label

_REGAINED = 1e-12


@takes_frequency
def annual_return(x: Any, *, periods_per_year: float | None = None) -> Score:
    """Compute the compound yearly return, ``prod(1 + x) ** (k / n) - 1``, of n returns.

    Each column's own dates give k, the periods in a year, unless `periods_per_year` does. With
    neither it is an `InputError`, as is a return below -1. Missing values are skipped.

    Examples
    --------
    >>> round(annual_return([0.1, 0.1, 0.1], periods_per_year=2), 6)
    0.21
    """
    table = read_funds(x)
    periods = _periods(table, periods_per_year)
    count = np.count_nonzero(~np.isnan(table.values), axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        return by_column(np.expm1(_log_growth(table).sum(axis=0) / count * periods), table)


@risk
@takes_frequency
def annual_volatility(x: Any, *, periods_per_year: float | None = None) -> Score:
    """Compute the yearly volatility, ``sd(x) sqrt(k)``, with divisor n - 1 for n returns.

    Each column's own dates give k, the periods in a year, unless `periods_per_year` does. With
    neither it is an `InputError`. Missing values are skipped. Returns over more than a year are
    taken to compound independent years, each with variance ``(sd^2 + g^2)^k - g^(2k)`` for
    ``g = 1 + mean(x)``.

    Examples
    --------
    >>> round(annual_volatility([-0.01, 0.01, 0.03], periods_per_year=4), 6)
    0.04
    """
    table = as_table(x, "returns")
    deviation = np.atleast_1d(score(lambda e: e.deviation(), x, 0.0, None, None))
    means = np.nansum(table.values, axis=0) / (~np.isnan(table.values)).sum(axis=0).clip(1)
    return by_column(yearly_deviation(means, deviation, _periods(table, periods_per_year)), table)


def drawdowns(x: Any) -> pd.Series | pd.DataFrame:
    """Compute the share of wealth lost since its peak, ``1 - W / max(W so far)``, at each row.

    Wealth compounds from 1 before the first return, so a loss in the first period counts. A
    missing return leaves wealth as it was, and gives NaN. Dates that are not oldest first, and
    returns below -1, are an `InputError`.

    Examples
    --------
    >>> drawdowns([-0.2, 0.5, -0.1]).round(6).tolist()
    [0.2, 0.0, 0.1]
    """
    table = read_funds(x)
    return by_row(_drawdowns(table), table, x)


@risk
def max_drawdown(x: Any) -> Score:
    """Compute the largest of the `drawdowns`, as a positive share of wealth.

    Examples
    --------
    >>> round(max_drawdown([-0.2, -0.5, 0.1]), 6)
    0.6
    """
    table = read_funds(x)
    return by_column(np.fmax.reduce(_drawdowns(table), axis=0), table)


@risk
@takes_frequency
def tracking_error(
    x: Any,
    benchmark: Threshold,
    *,
    centred: bool = True,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the tracking error per period, ``sd(d)`` for ``d = x - benchmark``.

    With ``centred=False`` it is ``sqrt(mean(d)^2 + sd(d)^2)``, so a steady gap counts too. The
    benchmark is given like any threshold, and the variance has divisor n - 1, or with
    `probabilities` that of `sharpe`.

    Examples
    --------
    >>> index = pd.Series([0.01, 0.02, 0.03])
    >>> round(tracking_error([0.02, 0.06, 0.10], index), 6)
    0.03
    >>> round(tracking_error([0.02, 0.06, 0.10], index, centred=False), 6)
    0.05
    """

    def formula(e: Excess) -> Score:
        return e.deviation() if centred else np.hypot(e.mean(), e.deviation())

    return score(formula, x, benchmark, probabilities, periods_per_year)


def _periods(table: Table, periods_per_year: float | None) -> Floats:
    periods = periods_by_column(table.values, table.rows, periods_per_year)
    if periods_per_year is None:
        warn_of_overlap(table)
    return periods


def _log_growth(table: Table) -> Floats:
    """Return ``ln(1 + x)``, which is 0 where a return is missing and -inf at a total loss."""
    if (ruinous := table.values < -1).any():
        row, column = np.argwhere(ruinous)[0]
        place = "" if table.is_vector else f" of {show_label(table.columns[column])}"
        raise InputError(
            f"the return{place} at row {show_label(table.rows[row])} is "
            f"{table.values[row, column]:.4g}, a loss past 100% that cannot compound",
            "returns must be decimals (divide percentages by 100)",
        )
    with np.errstate(divide="ignore"):
        return np.log1p(np.nan_to_num(table.values))


def _drawdowns(table: Table) -> Floats:
    check_time_order(table.rows)
    log_wealth = _log_growth(table).cumsum(axis=0)
    peak = np.maximum.accumulate(np.maximum(log_wealth, 0.0), axis=0)
    falls = np.abs(np.expm1(log_wealth - peak))
    # A price that regains its peak exactly does so only to rounding once it is turned into returns.
    return np.where(np.isnan(table.values), np.nan, np.where(falls < _REGAINED, 0.0, falls))
