"""The slopes of the Omega function, and the distribution that it determines."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.table import as_vector
from omegaopt.errors import InputError
from omegaopt.measures.omega_function.curve import read_levels
from omegaopt.measures.omega_function.profiles import Profile, checked_sides, read_profiles
from omegaopt.support.arrays import Floats

_NEIGHBOURS = 3  # points on each side of Omega = 1 that locate the mean


def omega_derivatives(x: Any, thresholds: Any = None, *, probabilities: Any = None) -> pd.DataFrame:
    """Compute Omega, its logarithm, and the first two derivatives of each in the threshold.

    With average gain U, average loss L, distribution function F (`cdf`) and density f::

        omega         = U / L
        slope         = -((1 - F) L + F U) / L^2
        curvature     = f (1 - omega) / L - 2 slope F / L
        log_slope     = -(1 - F) / U - F / L
        log_curvature = f / U - f / L + (F / L)^2 - ((1 - F) / U)^2

    For a sample or a discrete distribution f is 0, and at its own values these are derivatives from
    the right. A derivative is NaN where its function is infinite. Arguments are as in
    `omega_curve`.

    Returns
    -------
    DataFrame
        Indexed by threshold, with columns `omega`, `slope`, `curvature`, `log_omega`,
        `log_slope`, `log_curvature` and `cdf`. A table gives these under each column's name.

    Examples
    --------
    >>> omega_derivatives([-1, 1], [0]).loc[0, ["omega", "slope", "curvature"]].tolist()
    [1.0, -2.0, 4.0]
    """
    profiles, columns = read_profiles(x, probabilities)
    index = read_levels(thresholds, [profile.span() for profile in profiles])
    tables = [pd.DataFrame(_derivatives(profile, index.to_numpy()), index) for profile in profiles]
    return tables[0] if columns is None else pd.concat(tables, axis=1, keys=columns)


def implied_cdf(curve: pd.Series, mean: float | None = None) -> pd.Series:
    """Recover the distribution function from nothing but an Omega curve.

    The mean is where Omega is 1. The average loss is then ``(mean - t) / (Omega - 1)``, and
    the distribution function is its slope. That slope is taken between neighbouring thresholds,
    so a sample's steps come back as ramps, and a smooth distribution with an error of the order of
    the spacing squared.

    Parameters
    ----------
    curve : Series
        Omega at 4 or more thresholds, as from `omega_curve`.
    mean : float, optional
        By default it is interpolated, and the curve must pass through 1.

    Examples
    --------
    >>> from omegaopt.measures import omega_curve
    >>> implied_cdf(omega_curve([-2, 2, 2, 2], [-1, 0, 1, 1.5])).round(6).tolist()
    [0.25, 0.25, 0.25, 0.25]
    """
    levels, omega = _read_curve(curve)
    mean = _mean(levels, omega) if mean is None else check_number(mean, "mean")
    # Beside the mean the loss is nearly 0/0, so it is bridged from the neighbours.
    apart = np.abs(levels - mean) > np.gradient(levels) / 4
    with np.errstate(divide="ignore"):
        loss = (mean - levels[apart]) / (omega[apart] - 1)
    if not (np.isfinite(loss) & (loss >= 0)).all():
        raise InputError(
            f"the curve does not pass through 1 at the mean {mean:g}", "leave mean out"
        )
    cdf = np.gradient(loss, levels[apart], edge_order=2 if len(loss) > 2 else 1)
    cdf = np.interp(curve.index.to_numpy(float), levels[apart], np.clip(cdf, 0, 1))
    return pd.Series(cdf, index=curve.index, name=curve.name)


def _derivatives(profile: Profile, levels: Floats) -> dict[str, Floats]:
    loss, gain = checked_sides(profile, levels)
    below, above = profile.probabilities(levels)
    density = profile.density(levels)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        omega, log_omega = gain / loss, np.log(gain) - np.log(loss)
        falling, rising = above / gain, below / loss
        slope = -(above / loss + omega * rising)
        curvature = density / loss * (1 - omega) - 2 * slope * rising
        log_slope = -falling - rising
        log_curvature = density / gain - density / loss + rising**2 - falling**2
    finite, log_finite = np.isfinite(omega), np.isfinite(log_omega)
    return {
        "omega": omega,
        "slope": np.where(finite, slope, np.nan),
        "curvature": np.where(finite, curvature, np.nan),
        "log_omega": log_omega,
        "log_slope": np.where(log_finite, log_slope, np.nan),
        "log_curvature": np.where(log_finite, log_curvature, np.nan),
        "cdf": np.where(np.isnan(loss), np.nan, below),
    }


def _read_curve(curve: pd.Series) -> tuple[Floats, Floats]:
    if not isinstance(curve, pd.Series) or curve.dtype.kind not in "fiu":
        raise InputError("curve must be a Series of Omega by threshold, as from omega_curve")
    levels, first = np.unique(as_vector(curve.index, "the curve's thresholds"), return_index=True)
    omega = curve.to_numpy(float)[first]
    if len(levels) < 4:
        raise InputError(f"the curve has {len(levels)} thresholds", "give at least 4")
    if np.isnan(levels).any() or not ((omega >= 0).all() and (omega[1:] <= omega[:-1]).all()):
        raise InputError(
            "an Omega curve has no missing or negative values and never rises with the threshold",
            "give Omega itself, not its logarithm",
        )
    return levels, omega


def _mean(levels: Floats, omega: Floats) -> float:
    from scipy.interpolate import BarycentricInterpolator
    from scipy.optimize import brentq

    if (omega == 1).any():
        return float(levels[omega == 1][0])
    after = np.count_nonzero(omega > 1)
    if after in (0, len(omega)):
        raise InputError("the curve does not pass through 1", "widen its thresholds or give mean")
    near = slice(max(after - _NEIGHBOURS, 0), after + _NEIGHBOURS)
    # This is (mean - t) / E|X - t|: bounded, and close to a straight line near the mean.
    balance = BarycentricInterpolator(levels[near], 1 - 2 / (omega[near] + 1))
    low, high = levels[after - 1 : after + 1]
    return float(brentq(balance, low, high, xtol=1e-14 * (high - low)))
