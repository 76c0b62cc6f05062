"""Omega as a function of the threshold."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.data.table import as_vector
from omegaopt.errors import InputError
from omegaopt.measures.excess import NEGLIGIBLE
from omegaopt.measures.scoring import read_sample

_DEFAULT_POINTS = 201


def omega_curve(
    x: Any, thresholds: Any = None, *, probabilities: Any = None
) -> pd.Series | pd.DataFrame:
    """Compute Omega, ``E[(x - t)+] / E[(t - x)+]``, at many thresholds t from one sort.

    Parameters
    ----------
    x : list, array, Series or DataFrame
        Returns. Missing values are skipped column by column.
    thresholds : sequence of float, optional
        Per period, in any order. By default 201 even steps from the lowest return to the highest.
    probabilities : array or Series, optional
        One per row, summing to 1.

    Returns
    -------
    Series or DataFrame
        Indexed by threshold, with a column for each column of `x`.

    Examples
    --------
    >>> omega_curve([-0.25, 0.5], [-0.25, 0.0, 0.25, 0.5]).tolist()
    [inf, 2.0, 0.5, 0.0]
    """
    table, weights = read_sample(x, probabilities)
    levels = _default_levels(table.values) if thresholds is None else _check_levels(thresholds)
    curves = np.column_stack([_curve(column, weights, levels) for column in table.values.T])
    index = pd.Index(levels, name="threshold", copy=True)
    if table.is_vector:
        return pd.Series(curves[:, 0], index=index, name=getattr(x, "name", None))
    return pd.DataFrame(curves, index=index, columns=table.columns)


def _default_levels(values: Floats) -> Floats:
    if np.isnan(values).all():
        raise InputError("every return is missing, so there is no range of thresholds to cover")
    return np.unique(np.linspace(np.nanmin(values), np.nanmax(values), _DEFAULT_POINTS))


def _check_levels(thresholds: Any) -> Floats:
    levels = as_vector(thresholds, "thresholds")
    if np.isnan(levels).any():
        raise InputError("thresholds include a missing value; give finite numbers only")
    return levels


def _curve(column: Floats, weights: Floats | None, levels: Floats) -> Floats:
    known = ~np.isnan(column)
    if weights is None:
        points = np.sort(column[known])
        mass = np.ones(len(points))
    else:
        known &= weights > 0
        order = np.argsort(column[known])
        points, mass = column[known][order], weights[known][order]
    if not len(points):
        return np.full(len(levels), np.nan)
    gain = _shortfall(-points[::-1], mass[::-1], -levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        return gain / _shortfall(points, mass, levels)


def _shortfall(points: Floats, mass: Floats, levels: Floats) -> Floats:
    """Integrate the CDF of sorted points up to each level; no term is negative, so none cancel."""
    cdf = np.cumsum(mass)
    at_points = np.concatenate([[0.0], np.cumsum(cdf[:-1] * np.diff(points))])
    largest = np.maximum(levels - points[0], points[-1] - levels)
    last = np.searchsorted(points, levels - NEGLIGIBLE * largest) - 1
    return np.where(last < 0, 0.0, at_points[last] + cdf[last] * (levels - points[last]))
