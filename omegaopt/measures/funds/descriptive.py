"""Moments, principal components and two-sample tests."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_count
from omegaopt.data.labels import check_labels
from omegaopt.data.table import as_table, as_vector
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.measures.core.excess import NEGLIGIBLE
from omegaopt.measures.funds.common import read_funds
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels

_ROUNDING = 1e-8  # allowed in the symmetry and diagonal of a correlation matrix


def describe(x: Any, *, lag: int = 1) -> pd.Series | pd.DataFrame:
    """Tabulate descriptive statistics per period: a row for each fund, or a Series for one.

    Missing values are skipped, which leaves n returns. Dates must run one way, either way.

    Returns
    -------
    DataFrame or Series
        - `count`, `min`, `lower_quartile`, `median`, `upper_quartile`, `max` and `mean`.
        - `sd`, with divisor n - 1; `standard_error`, ``sd / sqrt(n)``; and `mean_over_sd`.
        - `skewness` s and `excess_kurtosis` e, from central moments with divisor n. They have no
          small-sample correction, so they differ a little from pandas'.
        - `jarque_bera`, ``n (s^2 / 6 + e^2 / 24)``, and `jarque_bera_p`, for large samples.
        - `autocorrelation` and `autocorrelation_of_squares`, at `lag` rows.

    Examples
    --------
    >>> describe([-0.01, 0.01, 0.03])[["mean", "sd", "excess_kurtosis"]].round(6).tolist()
    [0.01, 0.02, -1.5]
    """
    table, lag = read_funds(x), check_count(lag, "lag")
    check_time_order(table.rows, or_reversed=True)
    frame = pd.DataFrame(table.values, columns=table.columns)
    count, mean, centred = frame.count(), frame.mean(), _centre(frame)
    m2, m3, m4 = ((centred**power).mean() for power in (2, 3, 4))
    sd, skewness, kurtosis = centred.std(), m3 / m2**1.5, m4 / m2**2 - 3
    jarque_bera = count * (skewness**2 / 6 + kurtosis**2 / 24)
    statistics = pd.DataFrame(
        {
            "count": count,
            "min": frame.min(),
            "lower_quartile": frame.quantile(0.25),
            "median": frame.quantile(0.5),
            "upper_quartile": frame.quantile(0.75),
            "max": frame.max(),
            "mean": mean,
            "sd": sd,
            "standard_error": sd / count**0.5,
            "mean_over_sd": mean / sd,
            "skewness": skewness,
            "excess_kurtosis": kurtosis,
            "jarque_bera": jarque_bera,
            "jarque_bera_p": np.exp(-jarque_bera / 2),  # the tail of chi-squared(2)
            "autocorrelation": _autocorrelation(centred, lag),
            "autocorrelation_of_squares": _autocorrelation(_centre(frame**2), lag),
        }
    )
    return statistics.iloc[0].rename(getattr(x, "name", None)) if table.is_vector else statistics


def _centre(frame: pd.DataFrame) -> pd.DataFrame:
    """Subtract the mean, leaving exact zeros in a column that varies only by rounding."""
    varies = frame.max() - frame.min() > NEGLIGIBLE * frame.abs().max()
    return (frame - frame.mean()) * varies.astype(float)


def _autocorrelation(centred: pd.DataFrame, lag: int) -> pd.Series:
    return (centred * centred.shift(lag)).sum(min_count=1) / (centred**2).sum()


class PrincipalComponents(NamedTuple):
    """The principal components of a correlation matrix, numbered from 1, largest first.

    Attributes
    ----------
    explained : DataFrame
        Each component's `eigenvalue`, `share` of their sum and `cumulative_share`.
    loadings : DataFrame
        Funds by components: eigenvector times root of eigenvalue, signed to a positive sum.
    correlation : DataFrame
        The Pearson correlations that were decomposed.
    """

    explained: pd.DataFrame
    loadings: pd.DataFrame
    correlation: pd.DataFrame


def principal_components(x: Any = None, *, correlation: Any = None) -> PrincipalComponents:
    """Decompose the correlations of returns `x`, or a `correlation` matrix given instead.

    Only the rows that all funds share are used, with a warning if that drops any. Correlations
    are the same with divisor n or n - 1. A constant column is an `InputError`.

    Examples
    --------
    >>> components = principal_components(correlation=[[1, 0.6], [0.6, 1]])
    >>> components.explained["share"].round(6).tolist()
    [0.8, 0.2]
    """
    if (x is None) == (correlation is None):
        raise InputError("give either returns or correlation=, and not both")
    matrix = _correlate(x) if correlation is None else _read_correlation(correlation)
    eigenvalues, vectors = np.linalg.eigh(matrix.to_numpy())
    if eigenvalues[0] < -_ROUNDING:
        raise InputError(
            f"no returns have these correlations: one eigenvalue is {eigenvalues[0]:.3g}",
            "compute them all from the same rows, with more decimals",
        )
    eigenvalues, vectors = np.maximum(eigenvalues[::-1], 0.0), vectors[:, ::-1]
    loadings = vectors * np.copysign(np.sqrt(eigenvalues), vectors.sum(axis=0))
    share = eigenvalues / eigenvalues.sum()
    numbers = pd.RangeIndex(1, len(matrix) + 1, name="component")
    explained = {"eigenvalue": eigenvalues, "share": share, "cumulative_share": share.cumsum()}
    return PrincipalComponents(
        pd.DataFrame(explained, numbers), pd.DataFrame(loadings, matrix.index, numbers), matrix
    )


def _correlate(x: Any) -> pd.DataFrame:
    table = read_funds(x)
    frame = pd.DataFrame(table.values, columns=table.columns).dropna(how="all")
    shared, gaps = frame.dropna(), list_labels(table.columns[frame.isna().any()])
    if len(shared) < 2:
        remedy = f"drop some of {gaps}" if gaps else "give more"
        raise InputError(f"correlations need 2 complete rows, not {len(shared)}", f"{remedy}")
    if dropped := len(frame) - len(shared):
        warn(f"dropped {dropped} of {len(frame)} rows for gaps in {gaps}", DataWarning)
    if (constant := (_centre(shared) == 0).all()).any():
        raise InputError(
            f"the returns of {list_labels(table.columns[constant])} never vary, so they have no "
            "correlations",
            "leave them out",
        )
    matrix = np.atleast_2d(np.corrcoef(shared.to_numpy(), rowvar=False))
    return pd.DataFrame(matrix, table.columns, table.columns)


def _read_correlation(correlation: Any) -> pd.DataFrame:
    table = as_table(correlation, "correlation")
    matrix = pd.DataFrame(table.values, table.rows, table.columns, copy=True)
    if len(table.rows) == len(table.columns) and table.rows.is_unique:
        check_labels(table.rows, table.columns, "the index of correlation")
        matrix = matrix.loc[table.columns]
        values = matrix.to_numpy()
        if np.abs([*(values - values.T), np.diag(values) - 1]).max() <= _ROUNDING:
            return matrix
    raise InputError("correlation must be a symmetric matrix with no gaps and 1 on the diagonal")


def two_sample_tests(a: Any, b: Any) -> pd.DataFrame:
    """Test whether two independent samples differ: a `statistic` and two-sided `p_value` each.

    The rows are `t` (means, pooled variance), `welch_t` and `z` (means, separate variances),
    `f` (variance of a over that of b, for normal returns) and `mann_whitney` (the U of a).
    Variances have divisor n - 1, and missing values are skipped.

    Two funds over the same dates are seldom independent, and then the p-values do not hold.

    Examples
    --------
    >>> tests = two_sample_tests([0.01, 0.03, 0.05], [0.0, 0.01, 0.02])
    >>> tests.loc["f"].round(6).tolist()
    [4.0, 0.4]
    """
    from scipy import stats

    a, b = _read_varying(a, "a"), _read_varying(b, "b")
    summaries = [figure for x in (a, b) for figure in (x.mean(), x.std(ddof=1), len(x))]
    welch = stats.ttest_ind_from_stats(*summaries, equal_var=False)
    ratio, distribution = a.var(ddof=1) / b.var(ddof=1), stats.f(len(a) - 1, len(b) - 1)
    tests = {
        "t": tuple(stats.ttest_ind_from_stats(*summaries)),
        "welch_t": tuple(welch),
        "z": (welch.statistic, 2 * stats.norm.sf(abs(welch.statistic))),
        "f": (ratio, 2 * min(distribution.cdf(ratio), distribution.sf(ratio))),
        "mann_whitney": tuple(stats.mannwhitneyu(a, b)),
    }
    return pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "p_value"])


def _read_varying(sample: Any, name: str) -> Floats:
    values = as_vector(sample, f"sample {name}")
    values = values[~np.isnan(values)]
    if len(values) < 2 or np.ptp(values) <= NEGLIGIBLE * np.abs(values).max():
        raise InputError(
            f"sample {name} has no variance to test", "give 2 or more different values"
        )
    return values
