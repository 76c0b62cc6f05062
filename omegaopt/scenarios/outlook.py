"""Scenarios from a table of assumptions: yearly means, volatilities and correlations."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy

from omegaopt.data.by_asset import as_mapping
from omegaopt.data.checks import check_count, check_flag, check_number, check_seed
from omegaopt.data.labels import check_labels
from omegaopt.data.threshold import Annual
from omegaopt.distributions import Distribution, Johnson
from omegaopt.distributions.copula import Copula
from omegaopt.distributions.correlation import as_correlation, repaired
from omegaopt.distributions.positive import lognormal_excess
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.files.reader.assumptions import read_table
from omegaopt.files.reader.options import ReadOptions, publish
from omegaopt.files.reader.source import Source
from omegaopt.keywords import checks_keywords
from omegaopt.scenarios.base import Scenarios
from omegaopt.scenarios.covariance import with_covariance
from omegaopt.scenarios.rows import check_room, numbered
from omegaopt.support.arrays import Floats
from omegaopt.support.text import counted, list_labels, listed, show_label

_DRAWS = 16_384
#: Draws below this are raised to it, and the moments are matched again.
_WORST = -0.99
_MOST_ROUNDS = 200
_RATES, _RIDGE = 12, 1e-6
#: A yearly mean or volatility beyond these is in percent.
_HIGHEST_MEAN, _HIGHEST_VOLATILITY = 1, 3
_MOST_ASSETS = 500
#: Draws may miss a stated skewness by this much, or by this share of it, without a warning.
_SKEW_MISS = 0.2


@checks_keywords
def assumptions(
    means: Any,
    volatilities: Any,
    correlation: Any,
    *,
    skew: Any = None,
    kurt: Any = None,
    compound: bool = False,
    draws: int = _DRAWS,
    seed: int = 0,
) -> Scenarios:
    """Draw yearly returns that have exactly these means, volatilities and correlations.

    Returns are lognormal unless `skew` says otherwise, are joined by a Gaussian copula, and never
    lose everything. The draws are a scrambled Sobol sequence, so another seed moves a weight by
    about a point, and by less with more draws. Volatility has the divisor n - 1.

    Parameters
    ----------
    means, volatilities : mapping or Series
        By asset, as decimals a year. The assets are those of `means`; the other arguments may have
        more. With lists, assets go by position.
    correlation : DataFrame, array or float
        A matrix, of which one triangle may be blank, or one number for all pairs. Published tables
        are rounded, so one that is within 0.025 of a valid matrix is repaired, with a note.
    skew, kurt : float or mapping, optional
        For a Johnson distribution of this skewness and kurtosis, which the draws have only nearly.
        A normal has 0 and 3. Without `kurt`, the tails are a shifted lognormal's of that skewness,
        so ``skew=0`` is normal. Assets that are not named stay lognormal. If a skewness is missed
        by much, as when its tail would pass -100%, there is a warning.
    compound : bool
        Whether the means are compound (geometric) growth rates, and not arithmetic means.
    draws, seed : int
        The number of rows, best a power of two, and what fixes them.

    Returns
    -------
    Scenarios
        To pass as the returns of `optimize`, `project` or any other function.

    Examples
    --------
    >>> outlook = assumptions({"Shares": 0.08, "Bonds": 0.04}, {"Shares": 0.17, "Bonds": 0.05}, 0.2)
    >>> outlook.returns.std().round(10).to_dict()
    {'Shares': 0.17, 'Bonds': 0.05}
    """
    given = _figures(means, "means", None)
    assets = given.index
    if not 0 < len(assets) <= _MOST_ASSETS:
        raise InputError(f"means has {len(assets):,} assets", f"give from 1 to {_MOST_ASSETS}.")
    draws = check_count(draws, "draws", minimum=8 * len(assets) + 8)
    check_room(draws, 3 * len(assets), "ask for fewer draws")
    spreads = _figures(volatilities, "volatilities", assets)
    _check_sizes(given, spreads)
    risky = (spreads > 0).to_numpy()
    target, notes = repaired(as_correlation(correlation, assets, risky), assets[risky])
    centres, sizes = given.to_numpy()[risky], spreads.to_numpy()[risky]
    compound = check_flag(compound, "compound")
    arithmetic = _arithmetic(centres, sizes) if compound else centres
    skews, kurts = _figures(skew, "skew", assets)[risky], _figures(kurt, "kurt", assets)[risky]
    figures = zip(assets[risky], sizes / (1 + arithmetic), skews, kurts, strict=True)
    values, seed = np.tile(given.to_numpy(), (draws, 1)), check_seed(seed, "seed")
    if risky.any():
        mixes = _efficient_mixes(arithmetic, sizes, target)
        scores = _draw([_shape(*one) for one in figures], target, mixes, draws, seed)
        values[:, risky] = _matched(scores, centres, sizes, target, compound, assets[risky])
    made = Scenarios(pd.DataFrame(values, numbered(draws), assets), None, 1)
    notes += _missed_skews(skews, made.returns.loc[:, risky].skew())
    source = f"{draws:,} years were drawn from assumptions on {counted(len(assets), 'asset')}"
    if plain := int(skews.isna().sum()):
        source += (
            f". Returns are lognormal for the {plain} with no stated skewness, so they lean to the "
            "right, and bad years are milder than with normal returns. To change that, give the "
            "assumptions a skewness: 0 is normal, and below 0 deepens bad years"
        )
    return made._set(source=source, notes=tuple(notes))


@checks_keywords
def read_assumptions(
    file: Source,
    *,
    assets: Iterable[str] | None = None,
    column: str | None = None,
    volatility_column: str | None = None,
    compound: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    draws: int = _DRAWS,
    seed: int = 0,
) -> Scenarios:
    """Read a table of yearly assumptions, and draw from it as `assumptions` does.

    The table has a row for each asset, with its expected return, its volatility, and perhaps its
    skewness and kurtosis, in percent or as decimals. The correlations stand beside it, below it or
    on another sheet, whole or as a triangle. Titles and headings of asset classes are passed over.
    The result's ``notes`` say which columns were read, and how.

    Parameters
    ----------
    file : path or open file
        CSV or a workbook.
    assets : list of str, optional
        The rows to use; by default all.
    column, volatility_column : str, optional
        The columns of means and of volatilities, if several could be. Arithmetic means are taken
        before compound ones.
    compound : bool, optional
        Whether the means are compound growth rates. By default their heading says.
    sheet, decimal, encoding
        As for `read_returns`.
    draws, seed
        As for `assumptions`.
    """
    options, notes = ReadOptions(sheet=sheet, decimal=decimal, encoding=encoding), list[str]()
    table = read_table(file, options, assets, column, volatility_column, compound, notes)
    made = assumptions(**table, draws=draws, seed=seed)
    return made._set(notes=(*publish(notes), *made.notes))


def _figures(given: Any, what: str, assets: pd.Index | None) -> pd.Series:
    """Read numbers by asset. Those of shape may be one for all, or leave assets out."""
    is_shape = what in ("skew", "kurt")
    if is_shape and not isinstance(given, Iterable):
        return pd.Series(np.nan if given is None else check_number(given, what), assets, float)
    given = given.rate if isinstance(given, Annual) else given
    if isinstance(given, Mapping | pd.Series):
        given = pd.Series(given, dtype=object).map(lambda one: getattr(one, "rate", one))
        given = given.dropna() if is_shape else given
        given = given if assets is None or is_shape else given[given.index.isin(assets)]
    numbers = pd.Series(as_mapping(given, what, allow_array=True), dtype=float)
    if assets is None:
        return numbers
    if not isinstance(given, pd.Series):
        if len(numbers) != len(assets):
            raise InputError(f"{what} has {len(numbers)} numbers for {len(assets)} assets.")
        return numbers.set_axis(assets)
    if is_shape:
        check_labels(numbers.index, assets, what)
    elif len(lacking := assets.difference(numbers.index, sort=False)):
        raise InputError(f"{what} lacks {list_labels(lacking)}", "give one for each asset.")
    return numbers.reindex(assets)


def _check_sizes(means: pd.Series, volatilities: pd.Series) -> None:
    for asset, mean, volatility in zip(means.index, means, volatilities, strict=True):
        if abs(mean) >= _HIGHEST_MEAN or volatility >= _HIGHEST_VOLATILITY:
            raise InputError(
                f"{show_label(asset)} has a mean of {mean:.0%} and a volatility of "
                f"{volatility:.0%} a year",
                "give decimals, such as 0.07 for 7%.",
            )
        check_number(volatility, f"The volatility of {show_label(asset)}", minimum=0)


def _arithmetic(growth: Floats, volatilities: Floats) -> Floats:
    """Return the means of lognormal returns with these compound rates and volatilities."""
    squared = (1 + growth) ** 2
    return np.sqrt((squared + np.sqrt(squared**2 + 4 * squared * volatilities**2)) / 2) - 1


def _shape(asset: object, variation: float, skew: float, kurt: float) -> Distribution:
    """Return a distribution of mean 0 and variance 1. `variation` is sd(R) / E[1 + R]."""
    skew = variation * (3 + variation**2) if math.isnan(skew) else skew
    if math.isnan(kurt):
        kurt = 3 + lognormal_excess(4 * math.sinh(math.asinh(abs(skew) / 2) / 3) ** 2)
    if kurt <= skew**2 + 1:
        raise InputError(
            f"No distribution has the skewness {skew:g} and the kurtosis {kurt:g} of "
            f"{show_label(asset)}",
            "kurtosis is 3 for a normal, so add 3 to an excess kurtosis.",
        )
    return Johnson.from_moments(0.0, 1.0, skew, kurt)


def _missed_skews(stated: pd.Series, drawn: pd.Series) -> list[str]:
    """Warn of the assets whose draws are far from their stated skewness, and return the note."""
    missed = stated[(drawn - stated).abs() > _SKEW_MISS * stated.abs().clip(lower=1)]
    if missed.empty:
        return []
    parts = [f"{drawn[at]:.2f} for {show_label(at)}, not {one:g}" for at, one in missed.items()]
    note = (
        f"The draws have a skewness of {listed(parts)}. The volatilities, the correlations and the "
        "floor of -100% come first, and leave too little room for such a tail."
    )
    warn(note, DataWarning)
    return [note]


def _efficient_mixes(means: Floats, sizes: Floats, target: Floats) -> Floats:
    """Return long-only tangency portfolios at some rates, each position in units of its risk."""
    root = np.linalg.cholesky(target + _RIDGE * np.eye(len(target)))
    rates = np.linspace(min(means.min(), 0), means.max(), _RATES, endpoint=False)
    return np.array(
        [
            scipy.optimize.nnls(root.T, np.linalg.solve(root, (means - one) / sizes))[0]
            for one in rates
        ]
    )


def _draw(
    shapes: list[Distribution], target: Floats, mixes: Floats, draws: int, seed: int
) -> Floats:
    from scipy.stats import qmc

    factor = Copula(shapes).match(target)[0]
    # A Sobol sequence is most even in its first coordinates, so the likely portfolios get those.
    likely = np.vstack([mixes, np.ones(len(shapes))]) @ factor
    likely /= np.linalg.norm(likely, axis=1, keepdims=True).clip(_RIDGE)
    turn = np.linalg.svd(np.vstack([likely, factor / np.sqrt(len(factor))]))[2]
    points = qmc.Sobol(len(shapes), seed=seed).random_base2(math.ceil(math.log2(draws / 2)))
    normal, equal = scipy.special.ndtri(points + 2.0**-31), np.full(draws, 1 / draws)
    # Each point has a mirror image about the first axis, which cancels much of the noise.
    mirrored = np.column_stack([normal[:, 0], -normal[:, 1:]])
    normal = np.hstack([normal, mirrored]).reshape(-1, len(shapes))[:draws]
    normal = with_covariance(normal - normal.mean(axis=0), equal, np.eye(len(shapes)))
    normal = np.random.default_rng(seed).permutation(normal)  # Or neighbours would be related.
    levels = scipy.special.ndtr(normal @ turn @ factor.T)
    return np.column_stack([one.quantile(at) for one, at in zip(shapes, levels.T, strict=True)])


def _matched(
    scores: Floats, means: Floats, sizes: Floats, target: Floats, compound: bool, assets: pd.Index
) -> Floats:
    """Give draws exact moments by a linear map, and repeat that while any loses everything."""
    equal = np.full(len(scores), 1 / len(scores))
    centres = _arithmetic(means, sizes) if compound else means
    for _ in range(_MOST_ROUNDS):
        deviations = sizes * with_covariance(scores - scores.mean(axis=0), equal, target)
        values = np.maximum(centres + deviations, _WORST)
        is_whole = (centres + deviations).min(axis=0) > -1
        if compound:  # Newton's step on the mean, towards the growth rate.
            values = np.where(is_whole, centres + deviations, values)
            misses = np.log1p(means) - np.log1p(values).mean(axis=0)
            is_whole &= np.abs(misses) < 1e-14
            centres = centres + misses / (1 / (1 + values)).mean(axis=0) * ~is_whole
        if is_whole.all():
            return centres + deviations
        scores = values / sizes
    raise InputError(
        f"No returns above -100% were found with the moments of {list_labels(assets[~is_whole])}",
        "lower the volatility or the correlations, or raise the skewness.",
    )
