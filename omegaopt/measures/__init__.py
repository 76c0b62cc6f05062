"""Measures of a return series against a threshold. None is annualised.

Gains with no losses give ``inf``, and 0/0 gives NaN. The measures share these arguments.

Parameters
----------
x : list, array, Series or DataFrame
    Returns, one row per period. One series gives a float; a table gives a Series with a value
    for each column. Missing values are skipped column by column.
threshold : float, Series or annual(rate)
    A return per period, a benchmark matched by label, or a yearly rate.
probabilities : array or Series, optional
    One per row, summing to 1. Equal by default.
periods_per_year : float, optional
    Converts a yearly threshold, in place of the frequency of the dates.
"""

from omegaopt.measures.curve import omega_curve
from omegaopt.measures.functions import (
    downside_deviation,
    hodges,
    kappa,
    lower_partial_moment,
    omega,
    sharpe,
    sortino,
    stutzer_index,
    stutzer_ratio,
    upper_partial_moment,
)

__all__ = [
    "downside_deviation",
    "hodges",
    "kappa",
    "lower_partial_moment",
    "omega",
    "omega_curve",
    "sharpe",
    "sortino",
    "stutzer_index",
    "stutzer_ratio",
    "upper_partial_moment",
]
