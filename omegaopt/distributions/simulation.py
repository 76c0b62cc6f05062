"""Joint scenarios and wealth paths drawn from distributions."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from omegaopt.data.checks import check_count, check_fits, check_number, describe
from omegaopt.data.labels import SCENARIO
from omegaopt.distributions.base import Distribution
from omegaopt.distributions.checks import Seed, as_floats, generator
from omegaopt.distributions.copula import Copula, square_root
from omegaopt.distributions.wrapped import as_distribution
from omegaopt.errors import DataWarning, DistributionWarning, InputError, warn
from omegaopt.support.arrays import Floats

_ROUNDING = 1e-8
_NOTICEABLE = 0.005  # a miss that shows in a correlation given to two decimals


def scenarios(
    marginals: Mapping[Hashable, object] | Sequence[object],
    correlation: ArrayLike | None = None,
    periods: int = 10_000,
    *,
    df: float | None = None,
    correlation_of: Literal["draws", "copula"] = "draws",
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw joint returns with given marginals and correlation, one independent row per period.

    For a table of yearly means and volatilities, `omegaopt.assumptions` is simpler and exact.

    Parameters
    ----------
    marginals : mapping or sequence
        One distribution for each asset, of ours or of scipy.stats.
    correlation : float, array or DataFrame, optional
        One number for all pairs, or a matrix. A DataFrame is matched by name. 0 by default.
    periods : int
        The number of rows.
    df : float, optional
        Degrees of freedom, at least 1, of a t copula, under which extremes come together.
        By default the copula is Gaussian.
    correlation_of : {"draws", "copula"}
        With "draws", `correlation` is the Pearson correlation of the marginal that is drawn from,
        and the copula's is solved for. If the marginals cannot reach it, the draws have the nearest
        in least squares, with a warning if a pair misses by more than 0.005. With "copula" it is
        the copula's own parameter, which marginals without a variance need.
    seed : int or Generator, optional
        The same seed gives the same draws.

    Examples
    --------
    >>> from omegaopt.distributions import Johnson, Normal
    >>> marginals = {"bonds": Normal(0.003, 0.01), "fund": Johnson.from_moments(0.01, 0.03, -2, 12)}
    >>> draws = scenarios(marginals, 0.6, 100_000, seed=0)
    >>> round(float(draws["bonds"].corr(draws["fund"])), 2)
    0.6
    """
    marginals = _named_distributions(marginals)
    target = _correlation_matrix(correlation, list(marginals))
    periods, rng = check_count(periods, "periods"), generator(seed)
    check_fits((periods, len(marginals)), 32, "draw fewer periods")
    copula = Copula(
        list(marginals.values()), None if df is None else check_number(df, "df", minimum=1)
    )
    if correlation_of not in ("draws", "copula"):
        raise InputError(
            f"correlation_of must be 'draws' or 'copula', not {describe(correlation_of)}"
        )
    independent = df is None and np.array_equal(target, np.eye(len(marginals)))
    if correlation_of == "copula" or independent:
        factor = square_root(target)
    else:
        factor = _matched_factor(copula, target, list(marginals))
    rows = pd.RangeIndex(periods, name=SCENARIO)
    return pd.DataFrame(copula.draw(factor, periods, rng), rows, list(marginals))


def wealth_paths(
    distribution: object,
    periods: int = 50,
    paths: int = 30,
    *,
    start: float = 1.0,
    seed: Seed = None,
) -> pd.DataFrame:
    """Compound independent returns: ``W_j = start (1 + R_1) ... (1 + R_j)``.

    The distribution is of simple, decimal returns. A loss of 100% or more leaves a path at 0,
    with a warning. There is one column per path and one row per period, from 0 to `periods`.

    Examples
    --------
    >>> from omegaopt.distributions import Normal
    >>> wealth_paths(Normal(0.01, 0.04), 12, 5, start=1000, seed=0).shape
    (13, 5)
    """
    marginal = _law(distribution, "distribution")
    shape = check_count(periods, "periods"), check_count(paths, "paths")
    start = check_number(start, "start", above=0)
    if marginal.support()[0] >= 0 and marginal.quantile(0.5) > 0.5:
        warn(
            f"{marginal!r} looks like a marginal of 1 + R, but each draw is compounded as R; "
            "for gross returns use start * marginal.sample((periods, paths)).cumprod(axis=0)",
            DataWarning,
        )
    growth = np.maximum(1 + marginal.sample(shape, seed), 0.0)
    if ruined := int((growth == 0).any(axis=0).sum()):
        warn(
            f"{ruined} of {paths} paths lose everything and stay at 0; "
            "if the distribution is in percent, restate it in decimals",
            DataWarning,
        )
    wealth = start * np.vstack([np.ones(paths), growth]).cumprod(axis=0)
    return pd.DataFrame(wealth).rename_axis(index="period", columns="path")


def _law(candidate: object, name: str) -> Distribution:
    marginal = as_distribution(candidate)
    if marginal is None:
        raise InputError(
            f"{name} must be a distribution of omegaopt or scipy.stats, not {describe(candidate)}"
        )
    return marginal


def _named_distributions(marginals: object) -> dict[Hashable, Distribution]:
    if isinstance(marginals, Sequence):
        marginals = dict(enumerate(marginals))
    if not isinstance(marginals, Mapping | pd.Series) or len(marginals) == 0:
        raise InputError("marginals must be a dict or a list with a distribution for each asset")
    return {name: _law(marginal, f"marginal {name!r}") for name, marginal in marginals.items()}


def _correlation_matrix(correlation: ArrayLike | None, names: list[Hashable]) -> Floats:
    count = len(names)
    if isinstance(correlation, pd.DataFrame):
        table: pd.DataFrame = correlation
        if absent := [name for name in names if name not in table.index or name not in table]:
            raise InputError(f"correlation needs a row and a column for each of {absent}")
        correlation = table.loc[names, names]
    matrix = as_floats(0.0 if correlation is None else correlation, "correlation")
    if (largest := np.abs(matrix).max(initial=0)) > 1 + _ROUNDING:
        raise InputError(f"correlations must be from -1 to 1, but one has size {largest:g}")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(count), 1.0, matrix)
    if matrix.shape != (count, count):
        raise InputError(f"correlation must be {count} by {count}, not of shape {matrix.shape}")
    if max(np.abs(matrix - matrix.T).max(), np.abs(matrix.diagonal() - 1).max()) > _ROUNDING:
        raise InputError("correlation must be symmetric with 1 on the diagonal, not a covariance")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            f"no returns have these correlations: the matrix has the eigenvalue {least:.3g}",
            "move them towards 0 until none is negative",
        )
    return (matrix + matrix.T) / 2


def _matched_factor(copula: Copula, target: Floats, names: list[Hashable]) -> Floats:
    for name, marginal in zip(names, copula.marginals, strict=True):
        if not 0 < marginal.moments().sd < math.inf:
            raise InputError(
                f"marginal {name!r} has no finite, positive variance and so no Pearson correlation",
                "pass correlation_of='copula'",
            )
    factor, reached = copula.match(target)
    row, column = divmod(int(np.abs(reached - target).argmax()), len(names))
    if abs(reached[row, column] - target[row, column]) > _NOTICEABLE:
        warn(
            "these marginals cannot have the correlations given, so the draws have the nearest "
            f"they can: {names[row]!r} and {names[column]!r} miss most, with "
            f"{reached[row, column]:.3f} for {target[row, column]:.3f}",
            DistributionWarning,
        )
    return factor
