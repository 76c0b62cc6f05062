"""Measures of a return series against a threshold. Only the ``annual_`` ones are annualised.

In the formulas t is the threshold, ``(y)+`` is ``max(y, 0)``, and E averages over all n rows, with
divisor n or by `probabilities`. The measures share these arguments.

Parameters
----------
x : list, array, Series, DataFrame or distribution
    Returns, one row per period, or a distribution from `omegaopt.distributions` or `scipy.stats`.
    One series or a distribution gives a float; a table gives a Series with a value for each column.
    Missing values are skipped column by column, and a column with none left scores NaN. No rows,
    text, infinities and duplicate column names are an `InputError`.
threshold : float, Series or annual(rate)
    A return per period, a benchmark or a yearly rate. A Series, or a table of one column, is
    matched by date and compounded if it is finer; rows that it lacks are skipped with a
    `DataWarning`. Returns with no labels also take an array. A distribution takes a number, or
    `annual` with `periods_per_year`.
probabilities : array, Series or dict, optional
    One per row, summing to 1, and equal by default. A Series or dict is matched by label, and
    anything else by position. A row with probability 0 has no effect, and if rows are skipped
    the rest are rescaled. A distribution takes none.
periods_per_year : float, optional
    Converts a yearly threshold, in place of the frequency of each column's dates.

Notes
-----
A nonzero number over zero is infinite, and 0/0 is NaN. An excess over the threshold that is under
1e-12 of its column's largest counts as zero, so rounding error is not a loss.

Returns that look like prices or percentages give a `DataWarning`, unless the threshold is in the
same units, as with wealth against 1.

A distribution gives a `DistributionWarning` if a partial moment diverges, and is then ``inf``. It
also does if one falls below 1e-300, as at 37 standard deviations of a normal: a ratio may then read
0, ``inf`` or NaN.
"""

from omegaopt.measures.funds.descriptive import (
    PrincipalComponents,
    describe,
    principal_components,
    two_sample_tests,
)
from omegaopt.measures.funds.performance import (
    annual_return,
    annual_volatility,
    drawdowns,
    max_drawdown,
    tracking_error,
)
from omegaopt.measures.funds.ranking import Ranking, rank
from omegaopt.measures.funds.tail import conditional_value_at_risk, value_at_risk
from omegaopt.measures.funds.windows import cumulative, rolling
from omegaopt.measures.indices import (
    hodges,
    nagot_bonnet,
    optimal_exposure,
    stutzer_index,
    stutzer_ratio,
)
from omegaopt.measures.moments import (
    lower_partial_moment,
    mean_excess_loss,
    shortfall_probability,
    upper_partial_moment,
)
from omegaopt.measures.omega_function.comparison import crossings, dominates, preference_intervals
from omegaopt.measures.omega_function.curve import omega_curve
from omegaopt.measures.omega_function.derivatives import implied_cdf, omega_derivatives
from omegaopt.measures.option_prices import (
    BlackScholesPut,
    black_scholes_put,
    call_price,
    put_price,
    sharpe_omega,
)
from omegaopt.measures.ratios import (
    downside_deviation,
    farinelli_tibiletti,
    generalized_omega,
    kappa,
    omega,
    psi,
    sharpe,
    sortino,
    upside_potential,
    utility_omega,
)
from omegaopt.measures.uncertainty import (
    Interval,
    PairedTest,
    confidence_interval,
    multiple_test,
    paired_test,
)

__all__ = [
    "BlackScholesPut",
    "Interval",
    "PairedTest",
    "PrincipalComponents",
    "Ranking",
    "annual_return",
    "annual_volatility",
    "black_scholes_put",
    "call_price",
    "conditional_value_at_risk",
    "confidence_interval",
    "crossings",
    "cumulative",
    "describe",
    "dominates",
    "downside_deviation",
    "drawdowns",
    "farinelli_tibiletti",
    "generalized_omega",
    "hodges",
    "implied_cdf",
    "kappa",
    "lower_partial_moment",
    "max_drawdown",
    "mean_excess_loss",
    "multiple_test",
    "nagot_bonnet",
    "omega",
    "omega_curve",
    "omega_derivatives",
    "optimal_exposure",
    "paired_test",
    "preference_intervals",
    "principal_components",
    "psi",
    "put_price",
    "rank",
    "rolling",
    "sharpe",
    "sharpe_omega",
    "shortfall_probability",
    "sortino",
    "stutzer_index",
    "stutzer_ratio",
    "tracking_error",
    "two_sample_tests",
    "upper_partial_moment",
    "upside_potential",
    "utility_omega",
    "value_at_risk",
]
