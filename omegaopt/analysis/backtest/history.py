"""The checked returns of a backtest, and the windows cut from them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats, Mask
from omegaopt.data.labels import list_labels
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.table import as_table, reject_infinities
from omegaopt.data.threshold import Threshold, describe_gaps, resolve_threshold
from omegaopt.data.units import check_units
from omegaopt.errors import InputError
from omegaopt.measures.funds.common import check_time_order


@dataclass(frozen=True, eq=False)
class History:
    """Returns in time order, with NaN where an asset has none."""

    values: Floats
    dates: pd.Index
    assets: pd.Index
    probabilities: Floats | None

    @classmethod
    def read(cls, returns: Any, probabilities: Any) -> Self:
        """Check the caller's returns, and copy them."""
        table = as_table(returns, "returns")
        reject_infinities(table, "returns")
        values, dates, assets, _ = table
        if not dates.is_unique:
            repeated = list_labels(dates[dates.duplicated()].unique())
            raise InputError(f"returns repeat the dates {repeated}; keep one row for each.")
        check_time_order(dates)
        known = np.nan_to_num(values)
        check_units(known, assets, known.min(), known.max())
        given = None if probabilities is None else resolve_probabilities(probabilities, dates)
        return cls(np.array(values, order="C"), dates, assets, given)

    def between(self, first: int, stop: int) -> "History":
        """Return the rows from `first` up to, but not including, `stop`."""
        rows = slice(first, stop)
        given = None if self.probabilities is None else self.probabilities[rows]
        return History(self.values[rows], self.dates[rows], self.assets, given)

    def frame(self) -> pd.DataFrame:
        """Return a copy that a strategy may change."""
        return pd.DataFrame(self.values.copy(), self.dates.copy(), self.assets.copy(), copy=False)

    def universe(self) -> Mask:
        """Mark the assets that have a return in every row."""
        return np.asarray(~np.isnan(self.values).any(axis=0))

    def rescaled_probabilities(self) -> Floats | None:
        """Return the rows' probabilities, rescaled to sum to 1."""
        if self.probabilities is None:
            return None
        if not self.probabilities.any():
            raise InputError("probabilities are zero in every row of the window.")
        return self.probabilities / self.probabilities.sum()

    def per_period(
        self, threshold: Threshold, periods_per_year: float | None, dates: pd.Index
    ) -> float | pd.Series:
        """Resolve a threshold for `dates`. The frequency, which a few may hide, comes from all."""
        rows = dates if isinstance(threshold, pd.Series) else self.dates
        level = resolve_threshold(threshold, rows, periods_per_year)
        if not isinstance(level, np.ndarray):
            return level
        if (lacking := np.isnan(level)).any():
            raise InputError(
                f"{describe_gaps(lacking, dates)}; extend it, or leave those rows out."
            )
        return pd.Series(level.copy(), dates, name=getattr(threshold, "name", None))
