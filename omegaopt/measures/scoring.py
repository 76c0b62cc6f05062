"""From the caller's arguments to a formula, and back to a labelled answer."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats, Mask
from omegaopt.data.frequency import check_periods_per_year
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.table import Table, as_table, reject_infinities
from omegaopt.data.threshold import Threshold, describe_gaps, resolve_threshold, warn_if_far_out
from omegaopt.data.units import describe_prices, price_columns
from omegaopt.errors import DataWarning, warn
from omegaopt.measures.excess import Excess, SampleExcess, Score


def read_sample(x: Any, probabilities: Any) -> tuple[Table, Floats | None]:
    """Check the returns and probabilities given to a measure."""
    table = as_table(x, "returns")
    reject_infinities(table, "returns")
    if probabilities is None:
        return table, None
    return table, resolve_probabilities(probabilities, table.rows)


def score(
    formula: Callable[[Excess], Score],
    x: Any,
    threshold: Threshold,
    probabilities: Any,
    periods_per_year: float | None,
) -> Score:
    """Apply a formula to each series in `x`: a float for one series, a Series for a table."""
    table, weights = read_sample(x, probabilities)
    level = resolve_threshold(threshold, table.rows, check_periods_per_year(periods_per_year))
    _warn_of_mismatch(table, threshold, level)
    excess = table.values - np.reshape(level, (-1, 1))
    absent = np.isnan(excess)
    if absent.any():
        scores = _score_with_gaps(formula, excess, absent, weights)
    else:
        scores = formula(SampleExcess(excess, weights))
    return float(scores[0]) if table.is_vector else pd.Series(scores, index=table.columns)


def _score_with_gaps(
    formula: Callable[[Excess], Score], excess: Floats, absent: Mask, weights: Floats | None
) -> Floats:
    """Give each column's missing rows no probability; a column with nothing left scores NaN."""
    mass = np.where(absent, 0.0, 1.0 if weights is None else weights[:, None])
    total = mass.sum(axis=0)
    usable = total > 0
    scores = np.full(len(total), np.nan)
    if usable.any():
        filled = np.where(absent, 0.0, excess)[:, usable]
        scores[usable] = formula(SampleExcess(filled, mass[:, usable] / total[usable]))
    return scores


def _warn_of_mismatch(table: Table, threshold: Threshold, level: float | Floats) -> None:
    """Warn if the returns and the threshold do not seem to belong together."""
    values = table.values
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not np.isnan(lowest):
        warn_if_far_out(threshold, lowest, highest)
    if isinstance(level, np.ndarray):
        lacking = np.isnan(level) & ~np.isnan(values).all(axis=1)
        if lacking.any():
            warn(f"{describe_gaps(lacking, table.rows)}; skipped those rows", DataWarning)
    # Levels are a fair input when the threshold is a level too, as with wealth against 1.
    if np.all(np.nan_to_num(level) < lowest) and (prices := price_columns(values)).any():
        warn(describe_prices(table.columns[prices]), DataWarning)
