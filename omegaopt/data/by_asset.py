"""Numbers that the user gives by asset name: limits, exposures, holdings and costs."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.labels import check_labels
from omegaopt.data.table import is_unlabelled
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.support.arrays import Floats

_SUSPECT_SIZE = 20


class ByPosition(dict[int, Any]):
    """Numbers from an array, which suit only returns whose columns have no names."""


ByAsset: TypeAlias = Mapping[Any, float] | pd.Series
#: The same, or a table of dates by assets.
Figures: TypeAlias = ByAsset | pd.DataFrame


def as_mapping(
    values: object, what: str, *, allow_none: bool = False, allow_array: bool = False
) -> dict[Any, Any]:
    """Copy a mapping or Series of finite numbers into a dict."""
    if allow_array and isinstance(values, list | tuple | np.ndarray) and np.ndim(values) == 1:
        values = ByPosition(enumerate(values))
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(
            f"{what} must be keyed by asset name, but got a {type(values).__name__}",
            "pass a dict or a Series.",
        )
    numbers: dict[Any, Any] = ByPosition() if isinstance(values, ByPosition) else {}
    for asset, value in values.items():
        if asset in numbers:
            raise InputError(f"{asset!r} appears twice in {what}", "keep one entry.")
        absent = allow_none and value is None
        numbers[asset] = None if absent else check_number(value, f"{what} for {asset!r}")
    return numbers


def spread(
    numbers: Mapping[Any, float], assets: pd.Index, known: pd.Index, what: str, default: float = 0.0
) -> Floats:
    """Lay numbers out in the order of `assets`, checking their labels against all `known` ones."""
    if isinstance(numbers, ByPosition):
        if not is_unlabelled(known):
            raise InputError(
                f"the returns' columns have names, so {what} must be keyed by asset name",
                "pass a dict or a Series.",
            )
        if len(numbers) != len(known):
            raise InputError(f"{what} has {len(numbers)} numbers for {len(known)} assets.")
    check_labels(numbers, known, what)
    return np.array([numbers.get(asset, default) for asset in assets.tolist()], dtype=float)


def warn_if_in_percent(weights: Floats, what: str) -> None:
    """Warn if a portfolio, or any row of several, is too large to be shares of wealth."""
    if (size := np.abs(weights).sum(axis=-1).max()) >= _SUSPECT_SIZE:
        warn(
            f"The positions in {what} come to {size:.0%} of wealth; write 60% as 0.6.", DataWarning
        )
