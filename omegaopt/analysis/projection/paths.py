"""Years of returns, drawn from the rows of history or of scenarios."""

from collections.abc import Iterator

import numpy as np

from omegaopt.data.panel import Panel
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.data.timeline.order import time_order
from omegaopt.errors import InputError
from omegaopt.measures.inference.blocks import draw_weighted_rows
from omegaopt.support.arrays import Floats

#: Paths are drawn about so many rows at a time, which bounds the memory.
_ROWS_AT_ONCE = 1 << 20


def rows_in_year(panel: Panel) -> float:
    """Count the rows that make a year, if years can be made of them."""
    periods = periods_in_year(panel.index, panel.periods_per_year)
    if abs(periods - round(periods)) > periods / 50:
        raise InputError(
            f"A year is {periods:.3g} of these rows, so it cannot be made of whole ones",
            "leave out Horizon, or give it periods that divide a year.",
        )
    return periods


def yearly_growth(
    panel: Panel, returns: Floats, years: int, draws: int, block: float, seed: int
) -> Iterator[Floats]:
    """Yield 1 + each year's return, as series by paths by years, for a few paths at a time.

    `returns` has a row for each of the panel's, and all its columns share the draws.
    """
    ends = np.round(rows_in_year(panel) * np.arange(years + 1)).astype(int)
    order, rng = time_order(panel.index), np.random.default_rng(seed)
    factors, chances = np.maximum(1 + returns[order].T, 0), panel.probabilities[order]
    at_once = max(_ROWS_AT_ONCE // ends[-1], 1)
    for first in range(0, draws, at_once):
        rows = draw_weighted_rows(rng, chances, block, min(at_once, draws - first), ends[-1])
        yield np.array([np.multiply.reduceat(one[rows], ends[:-1], axis=1) for one in factors])
