"""From the caller's arguments to a formula, and back to a labelled answer."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.plausibility import warn_of_threshold, warn_of_units
from omegaopt.data.probabilities import resolve_probabilities
from omegaopt.data.supplied import unpack
from omegaopt.data.table import Table, as_finite_table, not_blank
from omegaopt.data.threshold import (
    Annual,
    Threshold,
    as_threshold,
    describe_gaps,
    on_table,
    resolve_by_column,
    resolve_threshold,
)
from omegaopt.data.timeline.frequency import check_periods_per_year
from omegaopt.distributions import Distribution, as_distribution
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.measures.core.distributions import DistributionExcess
from omegaopt.measures.core.excess import Excess, SampleExcess, Score, Transform
from omegaopt.measures.core.transforms import check_increasing
from omegaopt.support.arrays import Floats, Mask

#: A threshold beyond this is not a decimal return per period.
_OTHER_UNITS = 0.25
Function = TypeVar("Function", bound=Callable[..., Any])


class Measure(Protocol):
    """A public measure, called with the arguments that all of them share."""

    __name__: str

    def __call__(
        self,
        x: Any,
        threshold: Threshold = 0.0,
        *,
        probabilities: Any = None,
        periods_per_year: float | None = None,
    ) -> Score:
        """Score returns or a distribution against a threshold."""


def measure(formula: Callable[[Excess], Score]) -> Measure:
    """Publish a formula under its own name and docstring, with the signature of `Measure`."""

    def public(
        x: Any,
        threshold: Threshold = 0.0,
        *,
        probabilities: Any = None,
        periods_per_year: float | None = None,
    ) -> Score:
        return score(formula, x, threshold, probabilities, periods_per_year)

    # functools.wraps would make help() show the formula's signature.
    for attribute in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(public, attribute, getattr(formula, attribute))
    return public


def read_distribution(x: Any, probabilities: Any) -> Distribution | None:
    """Return `x` as a distribution, or None if it is data."""
    distribution = as_distribution(x)
    if distribution is not None and probabilities is not None:
        raise InputError(
            "probabilities weight rows of returns", "leave them out for a distribution"
        )
    return distribution


def _distribution_level(threshold: Threshold, periods_per_year: float | None) -> float:
    """Return a threshold as one number, since a distribution has no rows or dates."""
    if not (isinstance(threshold, Annual) and threshold.is_constant):
        return check_number(threshold, "the threshold for a distribution")
    if periods_per_year is None:
        raise InputError(
            f"a distribution has no dates to convert {threshold!r} by",
            "give periods_per_year, or a threshold per period",
        )
    return float(resolve_threshold(threshold, pd.Index([]), periods_per_year))


def read_sample(x: Any, probabilities: Any) -> tuple[Table, Floats | None]:
    """Check the returns and probabilities given to a measure."""
    x, probabilities, _ = unpack(x, probabilities)
    table = as_finite_table(x)
    if probabilities is None:
        return table, None
    return table, resolve_probabilities(probabilities, table.rows, not_blank(table.values))


def score(
    formula: Callable[[Excess], Score],
    x: Any,
    threshold: Threshold,
    probabilities: Any,
    periods_per_year: float | None,
    utility: Transform | None = None,
) -> Score:
    """Apply a formula to `x`: a float for one series or a distribution, a Series for a table.

    With a utility u, the formula's gains and losses are those of ``u(x) - u(threshold)``.
    """
    x, probabilities, periods = unpack(x, probabilities, check_periods_per_year(periods_per_year))
    if (distribution := read_distribution(x, probabilities)) is not None:
        at = _distribution_level(threshold, periods)
        return float(formula(DistributionExcess(distribution, at, utility)))
    table, weights = read_sample(x, probabilities)
    values, levels = table.values, checked_levels(threshold, table, periods, weights)
    if utility is not None:
        if weights is not None:
            values = np.where(weights[:, None] > 0, values, np.nan)
        check_increasing(utility, np.append(values, levels))
        values, levels = utility(values), utility(levels)
    excess = values - levels
    absent = np.isnan(excess)
    if absent.any():
        scores = _score_with_gaps(formula, excess, absent, weights, levels)
    else:
        scores = formula(SampleExcess(excess, weights, levels))
    return float(scores[0]) if table.is_vector else pd.Series(scores, index=table.columns)


def _score_with_gaps(
    formula: Callable[[Excess], Score],
    excess: Floats,
    absent: Mask,
    weights: Floats | None,
    levels: Floats,
) -> Floats:
    """Give each column's missing rows no probability; a column with nothing left scores NaN."""
    mass = np.where(absent, 0.0, 1.0 if weights is None else weights[:, None])
    total = mass.sum(axis=0)
    usable = total > 0
    scores = np.full(len(total), np.nan)
    if usable.any():
        filled = np.where(absent, 0.0, excess)[:, usable]
        scores[usable] = formula(SampleExcess(filled, mass[:, usable] / total[usable], levels))
    return scores


def checked_levels(
    threshold: Threshold,
    table: Table,
    periods_per_year: float | None,
    probabilities: Floats | None = None,
) -> Floats:
    """Resolve a threshold by column, and warn if it does not seem to suit the returns."""
    threshold, values = as_threshold(on_table(threshold, table)), table.values
    levels = resolve_by_column(threshold, table, periods_per_year)
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not np.isnan(lowest):
        warn_of_threshold(threshold, table, (lowest, highest), periods_per_year)
    unknown = np.isnan(levels)
    if unknown.any() and (lacking := not_blank(np.where(unknown, values, np.nan))).any():
        warn(f"{describe_gaps(lacking, table.rows)}; skipped those rows", DataWarning)
    # Other units are fair when the threshold is in them too, as with wealth against 1.
    level = np.fmax.reduce(np.abs(levels), axis=None)
    if not (level > _OTHER_UNITS and level >= lowest):
        warn_of_units(table, probabilities)
    return levels


def risk(measure: Function) -> Function:
    """Mark a measure for which less is better, so that `rank` puts its lowest score first."""
    vars(measure)["_is_risk"] = True
    return measure


def is_risk(measure: Callable[..., Any]) -> bool:
    """Tell whether a measure is marked as a `risk`, whatever its name."""
    return getattr(unbound(measure), "_is_risk", False)


def unbound(measure: Callable[..., Any]) -> Callable[..., Any]:
    """Look through `functools.partial`."""
    return measure.func if isinstance(measure, partial) else measure
