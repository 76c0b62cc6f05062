"""Limits on a standard deviation, which may be given by the period or by the year."""

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import YEARLY
from omegaopt.data.threshold import Annual, spell_annual
from omegaopt.data.timeline.frequency import known_frequency, periods_in_year
from omegaopt.errors import ConstraintWarning, InputError, warn

#: A limit beyond this is no mistake: it is meant never to bind.
_NO_LIMIT = 0.5
#: Equal weights with this much to spare would leave most portfolios room too.
_SLACK = 1.25


def check_deviation(limit: float | Annual, what: str) -> None:
    """Raise an `InputError` unless the limit is one number above zero."""
    if isinstance(limit, Annual) and not limit.is_constant:
        raise InputError(f"{what} must be one number, such as annual(0.08), not {limit!r}")
    check_number(limit.rate if isinstance(limit, Annual) else limit, what, above=0)


def deviation_per_period(limit: float | Annual, panel: Panel) -> float:
    """Return the limit per period. A deviation grows with the root of time."""
    if not isinstance(limit, Annual):
        return limit
    return limit.rate / periods_in_year(panel.index, panel.periods_per_year) ** 0.5


def warn_if_yearly(
    limit: float | Annual, panel: Panel, benchmark: float | Floats, what: str, high: float
) -> None:
    """Warn of a bare limit that no asset reaches, or that is slack and over `high` a year."""
    periods = known_frequency(panel.index, panel.periods_per_year) or 1
    if isinstance(limit, Annual) or periods <= 1 or limit > _NO_LIMIT:
        return
    values = panel.possible(panel.values)
    if limit <= _SLACK * np.std(values.mean(axis=1) - benchmark):
        return
    yearly = limit * periods**0.5
    if yearly > high or all(limit > np.std(column - benchmark) for column in values.T):
        warn(
            f"{what} of {100 * limit:g}% is per period, which allows {yearly:.0%} a year; for "
            f"{100 * limit:g}% a year write " + spell_annual(limit),
            ConstraintWarning,
            YEARLY,
        )
