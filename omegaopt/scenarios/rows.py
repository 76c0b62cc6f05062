"""The ways in which a step changes rows, each of which takes benchmarks and labels along."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_fits
from omegaopt.data.labels import SCENARIO
from omegaopt.data.panel import Origin, Panel
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.support.arrays import Floats, Indices, Mask

#: A range below this share of the largest return is no risk at all.
RISKLESS = 1e-12
_BYTES_PER_DRAW = 32


def as_scenarios(history: Panel) -> Panel:
    """Start from history. Steps may lose its dates, so its frequency is settled now."""
    origin = Origin(history, np.asarray, np.arange(len(history.index)))
    periods = known_frequency(history.index, history.periods_per_year)
    return replace(history, origin=origin, periods_per_year=periods, kept=None)


def taken(panel: Panel, rows: Indices, unordered_by: str | None = None) -> Panel:
    """Keep or repeat rows, with their labels and their relative probabilities."""
    origin = origin_of(panel)
    origin = origin._replace(
        carry=partial(_in_turn, origin.carry, partial(np.take, indices=rows)),
        rows=origin.rows if origin.unlabelled_by else origin.rows[rows],
        unordered_by=origin.unordered_by or unordered_by,
    )
    probabilities = panel.probabilities[rows] / panel.probabilities[rows].sum()
    moved = replace(panel, index=panel.index[rows], probabilities=probabilities, origin=origin)
    return moved.with_values(panel.values[rows])


def drawn(
    panel: Panel, values: Floats, carry: Callable[[Floats], Floats], by: str, span: int = 1
) -> Panel:
    """Put equally likely new rows, each of `span` old ones, in place of them all."""
    origin, periods = origin_of(panel), panel.periods_per_year
    origin = origin._replace(
        carry=partial(_in_turn, origin.carry, carry),
        unlabelled_by=origin.unlabelled_by or by,
        unordered_by=origin.unordered_by or by,
        span=origin.span * span,
    )
    return replace(
        panel,
        index=numbered(len(values)),
        probabilities=np.full(len(values), 1 / len(values)),
        periods_per_year=periods and periods / span,
        effective_rows=panel.effective_rows / span,
        origin=origin,
    ).with_values(values)


def shifted(panel: Panel, shifts: Floats) -> Panel:
    """Move each asset's mean, which leaves every risk as it was."""
    year = panel.first_year
    if year and year.periods_per_year and panel.periods_per_year:
        share = panel.periods_per_year / year.periods_per_year
        means = panel.probabilities @ panel.values
        before, after = (np.maximum(1 + one, 0) ** share for one in (means, means + shifts))
        year = year.with_values(year.values + after - before)
    return replace(panel.with_values(panel.values + shifts), first_year=year)


def moments(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and standard deviation, over the rows in which it has a value."""
    if not np.isnan(means := probabilities @ values).any():
        return means, np.sqrt(probabilities @ (values - means) ** 2)
    with np.errstate(invalid="ignore"):
        mass = probabilities @ ~np.isnan(values)
        means = probabilities @ np.nan_to_num(values) / mass
        return means, np.sqrt(probabilities @ np.nan_to_num(values - means) ** 2 / mass)


def numbered(count: int) -> pd.Index:
    """Label rows that never happened."""
    return pd.RangeIndex(count, name=SCENARIO)


def origin_of(panel: Panel) -> Origin:
    """Return the origin of a panel that has been through `as_scenarios`."""
    assert panel.origin is not None
    return panel.origin


def risky_columns(values: Floats) -> Mask:
    """Mark the columns that are not constant, as cash may be."""
    spread = np.fmax.reduce(values) - np.fmin.reduce(values)
    return np.asarray(spread > RISKLESS * np.fmax.reduce(np.abs(values), axis=None))


def check_room(rows: int, columns: int, remedy: str) -> None:
    """Refuse more draws than the machine's memory holds."""
    check_fits((rows, columns), _BYTES_PER_DRAW, remedy)


def _in_turn(
    first: Callable[[Floats], Floats], second: Callable[[Floats], Floats], series: Floats
) -> Floats:
    return second(first(series))
