"""The checked, complete returns that every optimisation starts from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats, Mask
from omegaopt.data.by_asset import spread
from omegaopt.data.frequency import check_periods_per_year
from omegaopt.data.memory import check_fits
from omegaopt.data.missing import FEWEST_ROWS, check_policy, complete_part
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.table import as_table, reject_infinities
from omegaopt.data.threshold import Threshold, describe_gaps, resolve_threshold, warn_if_far_out
from omegaopt.data.units import check_units
from omegaopt.errors import InputError

_BYTES_PER_RETURN = 12  # the returns themselves, and half as much again to work in


@dataclass(frozen=True, eq=False)
class Panel:
    """Returns with no gaps, and the threshold and probability of each row.

    Attributes
    ----------
    values : ndarray
        Finite returns, rows by assets. Often a view of the caller's data: never write to it.
    index, assets : Index
        Labels of the rows and columns of `values`.
    all_assets : Index
        Every column given, including those dropped for missing data.
    threshold : float or ndarray
        Per period; one value per row if it was given as a Series.
    probabilities : ndarray
        One per row, summing to 1. Some may be zero.
    periods_per_year : float or None
        As the caller gave it.
    effective_rows : float
        How many equally likely rows would tell as much. A resample leaves it as it was.
    lowest, highest : float
        The extremes of `values`.
    kept : ndarray or None
        Which of the rows given are in `values`, unless none had gaps.
    """

    values: Floats
    index: pd.Index
    assets: pd.Index
    all_assets: pd.Index
    threshold: float | Floats
    probabilities: Floats
    periods_per_year: float | None
    effective_rows: float
    lowest: float
    highest: float
    kept: Mask | None = None

    @property
    def magnitude(self) -> float:
        """The largest absolute return."""
        return max(-self.lowest, self.highest)

    def spread(self, numbers: Mapping[Any, float], what: str, default: float = 0.0) -> Floats:
        """Lay numbers by asset out in the order of the columns, checking their labels."""
        if not numbers:
            return np.full(len(self.assets), default, dtype=float)
        return spread(numbers, self.assets, self.all_assets, what, default)

    def with_values(self, values: Floats) -> "Panel":
        """Return other returns for the same rows and assets."""
        return replace(self, values=values, lowest=values.min(), highest=values.max())

    def with_threshold(self, threshold: Threshold) -> "Panel":
        """Return the same rows under another threshold, which must cover them all."""
        level = resolve_threshold(threshold, self.index, self.periods_per_year)
        if isinstance(level, np.ndarray) and (lacking := np.isnan(level)).any():
            raise InputError(f"{describe_gaps(lacking, self.index)}; extend it to cover them")
        warn_if_far_out(threshold, self.lowest, self.highest)
        return replace(self, threshold=level)


def prepare_panel(
    returns: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
    missing: str = "overlap",
) -> Panel:
    """Check and align the caller's data. Clean floats cost two passes and no copy."""
    check_policy(missing)
    periods_per_year = check_periods_per_year(periods_per_year)
    check_fits(getattr(returns, "shape", ()), _BYTES_PER_RETURN, "use fewer rows or assets")
    table = as_table(returns, "returns")
    values, index, assets, _ = table
    if len(index) < FEWEST_ROWS:
        raise InputError(
            f"returns have only one row; give at least {FEWEST_ROWS}, "
            "with periods as rows and assets as columns"
        )
    level = resolve_threshold(threshold, index, periods_per_year)
    given = None if probabilities is None else resolve_probabilities(probabilities, index)

    # NaN and infinity both show in the extremes, which saves a pass to look for them.
    lowest, highest = float(values.min()), float(values.max())
    rows = None
    if not math.isfinite(highest - lowest) or np.isnan(level).any():
        reject_infinities(table, "returns")
        rows, columns = complete_part(table, level, missing)
        values, index, assets = values[np.ix_(rows, columns)], index[rows], assets[columns]
        level = level[rows] if isinstance(level, np.ndarray) else level
        given = None if given is None else given[rows]
        lowest, highest = float(values.min()), float(values.max())

    check_units(values, assets, lowest, highest)
    warn_if_far_out(threshold, lowest, highest)
    weights = np.full(len(index), 1 / len(index)) if given is None else _renormalise(given)
    return Panel(
        values,
        index,
        assets,
        table.columns,
        level,
        weights,
        periods_per_year,
        len(index) if given is None else 1 / float(weights @ weights),
        lowest,
        highest,
        rows,
    )


def _renormalise(probabilities: Floats) -> Floats:
    possible = np.count_nonzero(probabilities)
    if possible < FEWEST_ROWS:
        raise InputError(
            f"probabilities are positive for {possible} of the {len(probabilities)} usable rows; "
            f"spread them over at least {FEWEST_ROWS}"
        )
    return probabilities / probabilities.sum()
