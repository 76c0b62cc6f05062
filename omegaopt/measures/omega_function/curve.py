"""Omega as a function of the threshold."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.table import as_vector
from omegaopt.errors import InputError
from omegaopt.measures.omega_function.profiles import checked_sides, read_profiles

_DEFAULT_POINTS = 201


def omega_curve(
    x: Any,
    thresholds: Any = None,
    *,
    probabilities: Any = None,
    benchmark: pd.Series | None = None,
    demean: bool = False,
    log: bool = False,
) -> pd.Series | pd.DataFrame:
    """Compute Omega, ``E[(x - t)+] / E[(t - x)+]``, at many thresholds t from one sort.

    Parameters
    ----------
    x : list, array, Series, DataFrame or distribution
        Returns. Missing values are skipped column by column.
    thresholds : sequence of float, optional
        Per period, in any order. By default 201 even steps from the lowest return to the highest,
        or between a distribution's 0.1% and 99.9% quantiles.
    probabilities : array or Series, optional
        One per row, summing to 1.
    benchmark : Series, optional
        Taken off the returns row by row, matched by label.
    demean : bool
        Take off each column's mean too, so that curves differ only by shape and all pass
        through 1 at 0.
    log : bool
        Give ``ln Omega``.

    Returns
    -------
    Series or DataFrame
        Indexed by threshold, with a column for each column of `x`.

    Examples
    --------
    >>> omega_curve([-0.25, 0.5], [-0.25, 0.0, 0.25, 0.5]).tolist()
    [inf, 2.0, 0.5, 0.0]
    """
    profiles, columns = read_profiles(x, probabilities, benchmark)
    centred = [(profile, profile.mean() if demean else 0.0) for profile in profiles]
    index = read_levels(thresholds, [np.subtract(p.span(), mean) for p, mean in centred])
    sides = [checked_sides(profile, index.to_numpy() + mean) for profile, mean in centred]
    loss, gain = np.stack(sides, axis=-1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        curves = np.log(gain) - np.log(loss) if log else gain / loss
    if columns is None:
        name = x.name if isinstance(x, pd.Series) else None
        return pd.Series(curves[:, 0], index=index, name=name)
    return pd.DataFrame(curves, index=index, columns=columns)


def read_levels(thresholds: Any, spans: Any) -> pd.Index:
    """Check the caller's thresholds, or choose some that cover every span."""
    if thresholds is not None:
        levels = as_vector(thresholds, "thresholds")
        if np.isnan(levels).any():
            raise InputError("thresholds include a missing value", "give finite numbers only")
    elif np.isnan(spans).all():
        raise InputError("every return is missing, so there is no range of thresholds to cover")
    else:
        levels = np.unique(np.linspace(np.nanmin(spans), np.nanmax(spans), _DEFAULT_POINTS))
    return pd.Index(levels, name="threshold", copy=True)
