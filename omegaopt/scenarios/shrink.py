"""Pull the assets' mean returns together, since they are the noisiest input to an optimiser."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.data.table import as_table, reject_infinities
from omegaopt.errors import InputError
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rows import RISKLESS, moments, risky_columns, shifted
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.text import share

Intensity: TypeAlias = float | Literal["auto"]
#: A share of the average volatility, and a number of standard errors: see `shrink_means`.
_QUIET, _PLAINLY_APART = 0.5, 4


@dataclass(frozen=True, eq=False)
class Shrink(Step):
    """Pull the assets' means towards their average, as `shrink_means` does.

    Cash, bills and the like take no part. ``shrinkage=`` is short for this step.

    Parameters
    ----------
    intensity : float or "auto"
        The share of the way, from 0 to 1, or the Bayes-Stein estimate of it. That counts the rows
        of history, not draws from them, and unequal probabilities as fewer rows.
    """

    intensity: Intensity = "auto"

    _stage = Stage.PRIOR

    def _check(self) -> None:
        _check_intensity(self.intensity)

    def _apply(self, panel: Panel) -> Panel:
        shifts = _shifts(panel.values, self.intensity, panel.probabilities, panel.effective_rows)
        return shifted(panel, shifts)

    def _intends(self, panel: Panel) -> Intent:
        return Intent(means=True)

    def _describe(self, period: str) -> str:
        if self.intensity == "auto":
            return "Means are pulled towards their average, as far as their noise warrants"
        return f"Means are pulled {share(self.intensity)} of the way to their average"


def shrink_means(returns: Any, intensity: Intensity = "auto") -> pd.DataFrame:
    """Shift each column so that its mean m becomes ``(1 - k) m + k g``.

    The grand mean g is the average of the columns' means. Volatilities, correlations and missing
    values stay as they are.

    A column whose mean is known to differ takes no part, and is left out of g. That is a constant
    one, such as cash, or one like bills: with under half the average volatility, and a mean more
    than four of its standard errors (six among thousands) from the average of the riskier columns.

    Parameters
    ----------
    returns : DataFrame or array
        A row for each period, a column for each asset.
    intensity : float or "auto"
        The share k, from 0 to 1. "auto" is the Bayes-Stein intensity of Jorion (1986),
        ``(N + 2) / (N + 2 + T d)``, where d is the squared Mahalanobis distance of the N means
        from the nearest common mean. It is estimated on the T rows without gaps, and is 1 if
        there are no more than N + 2 of them. The covariance in d has divisor T - N - 2, neither T
        nor T - 1, which makes its inverse unbiased.

    Examples
    --------
    >>> returns = pd.DataFrame({"A": [0.05, 0.03], "B": [0.01, -0.01]})
    >>> shrink_means(returns, 0.5).mean().round(6).tolist()
    [0.03, 0.01]
    """
    table = as_table(returns, "returns")
    reject_infinities(table, "returns")
    rows = len(table.rows)
    shifts = _shifts(table.values, _check_intensity(intensity), np.ones(rows), rows)
    return pd.DataFrame(table.values + shifts, table.rows, table.columns)


def _check_intensity(intensity: object) -> Intensity:
    """Return "auto" or a number from 0 to 1."""
    if not isinstance(intensity, str):
        return check_number(intensity, "the shrinkage intensity", minimum=0, maximum=1)
    if intensity != "auto":
        raise InputError(f"the shrinkage intensity is 'auto' or from 0 to 1, not {intensity!r}")
    return "auto"


def _shifts(values: Floats, intensity: Intensity, weights: Floats, rows: float) -> Floats:
    """Return what to add to each column, whose rows have these weights and count as so many."""
    values, weights = values[weights > 0], weights[weights > 0] * rows / weights.sum()
    shifts, pooled = np.zeros(values.shape[1]), risky_columns(values)
    if pooled.any():
        pooled[pooled] = _could_share_a_mean(values[:, pooled], weights)
        means = moments(values[:, pooled], weights / rows)[0]
        pull = _bayes_stein(values[:, pooled], weights) if intensity == "auto" else intensity
        shifts[pooled] = pull * (means.mean() - means)
    return shifts


def _could_share_a_mean(values: Floats, counts: Floats) -> Mask:
    means, deviations = moments(values, counts / counts.sum())
    errors = deviations / np.sqrt(counts @ ~np.isnan(values))
    quiet = deviations < _QUIET * deviations.mean()
    apart = max(_PLAINLY_APART, 2 + np.sqrt(2 * np.log(len(means))))  # Some stray by chance.
    return ~quiet | (np.abs(means - means[~quiet].mean()) <= apart * errors)


def _bayes_stein(values: Floats, counts: Floats) -> float:
    complete = ~np.isnan(values).any(axis=1)
    values, counts = values[complete], counts[complete]
    rows, assets = counts.sum(), values.shape[1]
    if min(rows, len(values)) <= assets + 2:
        return 1.0
    means = counts @ values / rows
    scatter = (values - means).T * counts @ (values - means)
    # This multiple of the inverse is unbiased for the inverse covariance of normal returns.
    precision = (rows - assets - 2) * np.linalg.pinv(scatter, rtol=RISKLESS, hermitian=True)
    sums = precision.sum(axis=0)
    gaps = means - (sums @ means / sums.sum() if sums.sum() > 0 else 0.0)
    return float((assets + 2) / (assets + 2 + rows * gaps @ precision @ gaps))
