"""What the steps did to each asset's mean and volatility, and a warning of side effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.deviation import compounded
from omegaopt.data.panel import Panel
from omegaopt.errors import DataWarning, warn
from omegaopt.scenarios.rows import moments
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.text import listed, show_label

#: A large move: of a mean by so many standard errors, or of a volatility by this factor.
_ERRORS, _FACTOR = 4, 2
#: Beyond so many years of rows, a move can be many standard errors and still be small.
_MOST_YEARS = 10
#: A change in volatility under this share of the average asset's does not matter.
_SLIGHT = 0.1


class Intent(NamedTuple):
    """The assets whose means, and whose volatilities, a step is asked to move."""

    means: Mask | bool = False
    volatilities: Mask | bool = False


def changes(before: Panel, after: Panel) -> pd.DataFrame:
    """Tabulate each asset's mean and volatility, for one period of the rows `before`."""
    (old_mean, old_size), (mean, size) = _on_one_period(before, after)
    columns = {
        "mean_before": old_mean,
        "mean_after": mean,
        "volatility_before": old_size,
        "volatility_after": size,
    }
    return pd.DataFrame(columns, after.assets)


def warn_of_side_effects(step: str, before: Panel, after: Panel, intent: Intent) -> None:
    """Warn of each move that is large, for the asset and beside the others, and not intended."""
    (old_mean, old_size), (mean, size) = _on_one_period(before, after)
    typical = float(np.nanmean(old_size))
    observed = before.effective_rows * (before.probabilities @ ~np.isnan(before.values))
    rows = np.minimum(observed, after.effective_rows * _span(before, after))
    rows = np.minimum(rows, _MOST_YEARS * (before.periods_per_year or 12))
    errors = max(_ERRORS, 1 + np.sqrt(2 * np.log(len(mean))))  # Among many, some stray by chance.
    far = np.abs(mean - old_mean) * np.sqrt(rows) > np.maximum(errors * old_size, typical)
    rescaled = np.maximum(size, old_size) > _FACTOR * np.minimum(size, old_size)
    rescaled &= np.abs(size - old_size) > _SLIGHT * typical
    moves = [
        f"the {figure} of {show_label(before.assets[at])} from {old[at]:.2%} to {new[at]:.2%}"
        for figure, old, new, large, meant in (
            ("mean", old_mean, mean, far, intent.means),
            ("volatility", old_size, size, rescaled, intent.volatilities),
        )
        for at in np.flatnonzero(large & np.logical_not(meant))
    ]
    if moves and typical > 0:
        warn(
            f"{step} moved {listed(moves)} a period; the weights will follow, so check that this "
            "is what you meant",
            DataWarning,
        )


def _on_one_period(before: Panel, after: Panel) -> tuple[tuple[Floats, Floats], ...]:
    old, new = (moments(one.values, one.probabilities) for one in (before, after))
    span = _span(before, after)
    return old, new if span == 1 else compounded(*new, 1 / span)


def _span(before: Panel, after: Panel) -> float:
    """Count the rows `before` that one row `after` spans."""
    if before.periods_per_year and after.periods_per_year:
        return before.periods_per_year / after.periods_per_year
    first, last = (one.origin.span if one.origin else 1 for one in (before, after))
    return last / first
