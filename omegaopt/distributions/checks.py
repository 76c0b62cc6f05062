"""Checks on the points, samples, moments and seeds that distributions are given."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from omegaopt.data.checks import check_number, check_seed, describe
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats

Seed: TypeAlias = int | np.random.Generator | None


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return a float array without NaN."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {describe(values)}") from None
    if np.isnan(array).any():
        raise InputError(f"{name} holds a missing value", "drop or fill it")
    return array


def as_series(values: ArrayLike, name: str) -> Floats:
    """Return one series of finite numbers."""
    array = as_floats(values, name)
    if array.ndim != 1 and array.shape[1:] != (1,):
        raise InputError(f"{name} must be one series of numbers, not of shape {array.shape}")
    if np.isinf(array).any():
        raise InputError(f"{name} holds an infinite value", "drop or replace it")
    return array.ravel()


def as_sample(sample: ArrayLike, distinct: int = 2) -> Floats:
    """Return one finite series with enough different values for a fit."""
    values = as_series(sample, "sample")
    if (found := len(np.unique(values))) < distinct:
        raise InputError(f"this fit needs at least {distinct} different values, not {found}")
    return values


def as_gross_sample(sample: ArrayLike) -> Floats:
    """Return a sample for a family that has only positive values."""
    values = as_sample(sample)
    if values.min() <= 0:
        raise InputError(
            f"this family has only positive values, but the sample holds {values.min():g}",
            "fit it to 1 + returns",
        )
    return values


def sample_moments(values: Floats, highest: int = 4) -> list[float]:
    """Return the mean, the sd and the standardised moments from the third on, with divisor n."""
    mean, sd = float(values.mean()), float(values.std())
    return [mean, sd, *(float(np.mean(((values - mean) / sd) ** n)) for n in range(3, highest + 1))]


def check_moments(mean: float, sd: float, skew: float, kurt: float) -> None:
    """Refuse four moments that no continuous distribution has."""
    check_number(mean, "mean")
    check_number(sd, "sd", above=0)
    least = check_number(skew, "skew") ** 2 + 1
    if check_number(kurt, "kurt") <= least:
        raise InputError(
            f"with skew {skew:g}, kurt must be above skew^2 + 1 = {least:g}, not {kurt:g}",
            "kurt is 3 for a normal, so add 3 to an excess kurtosis",
        )


def check_fields(distribution: object, *, real: str = "", positive: str = "") -> None:
    """Store the fields named, between spaces, as checked floats on a frozen dataclass."""
    for names, above in ((real, None), (positive, 0)):
        for name in names.split():
            object.__setattr__(
                distribution, name, check_number(getattr(distribution, name), name, above=above)
            )


def generator(seed: Seed) -> np.random.Generator:
    """Return the random generator for a seed."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(check_seed(seed, "seed"))
