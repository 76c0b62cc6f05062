"""Volatility by the period and by the year.

Over up to a year it grows with the root of time. Over longer periods compounding makes it grow
much faster, so a yearly figure is measured on yearly returns instead.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from omegaopt.data.checks import check_number
from omegaopt.data.panel import Origin, Panel
from omegaopt.data.plausibility import YEARLY
from omegaopt.data.threshold import Annual, spell_annual
from omegaopt.data.timeline.frequency import known_frequency, periods_in_year
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import mention
from omegaopt.support.text import period_name

#: A limit beyond this is no mistake: it is meant never to bind.
_NO_LIMIT = 0.5
#: Equal weights with this much to spare would leave most portfolios room too.
_SLACK = 1.25
#: A total loss has no logarithm, so it counts as leaving this much.
_LEAST_GROWTH = 1e-3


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


def over_a_year(panel: Panel) -> Panel | None:
    """Return the same scenarios over about a year, if their period is longer than that.

    These are the first years that `Horizon` drew. Failing those, log returns are rescaled as for
    independent years: their mean with time, and their deviations with its root.
    """
    periods = panel.periods_per_year
    if periods is None or periods >= 1:
        return None
    if panel.first_year:
        return replace(panel.first_year, probabilities=panel.probabilities)

    def rescaled(returns: Floats) -> Floats:
        logs = np.log(np.maximum(1 + returns, _LEAST_GROWTH))
        mean = panel.probabilities @ logs
        return np.expm1(periods * mean + periods**0.5 * (logs - mean))

    origin = Origin(panel.history, lambda series: rescaled(panel.carried(series)), np.empty(0, int))
    return replace(panel, periods_per_year=1.0, origin=origin).with_values(rescaled(panel.values))


def compounded(mean: Floats, deviation: Floats, periods: float | Floats) -> tuple[Floats, Floats]:
    """Return the mean and deviation over so many independent periods, or such a share of one.

    Both E[1 + r] and E[(1 + r)^2] multiply from one period to the next.
    """
    with np.errstate(all="ignore"):
        growth = (1 + mean) ** periods
        spread = np.expm1(periods * np.log1p((deviation / (1 + mean)) ** 2))
        return growth - 1, growth * np.sqrt(spread)


def yearly_deviation(mean: Floats, deviation: Floats, periods: float | Floats) -> Floats:
    """Bring a deviation to a year, in which there are so many periods."""
    return np.where(periods < 1, compounded(mean, deviation, periods)[1], deviation * periods**0.5)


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
            f"{what} of {100 * limit:g}% is per {period_name(periods)}, which allows "
            f"{yearly:.0%} a year; for {100 * limit:g}% a year write " + spell_annual(limit),
            ConstraintWarning,
            YEARLY,
        )


def warn_if_yearly_loss(
    kind: str, limit: float, losses: Iterable[float], typical: float, panel: Panel
) -> None:
    """Warn of a CVaR limit that is above each asset's CVaR, and far above them or huge."""
    periods = known_frequency(panel.index, panel.periods_per_year) or 1
    is_huge = limit * periods**0.5 > 1 and limit > 3 * typical
    if periods > 1 and _NO_LIMIT >= limit > (1 if is_huge else 2) * max(losses) > 0:
        warn(
            f"{kind}'s limit of {100 * limit:g}% is for one {period_name(periods)}, over which "
            f"equal weights have a CVaR of only {typical:.1%}; to limit a year's loss, use "
            + mention("holding_period", f"scenarios=[Horizon({periods:g})]"),
            ConstraintWarning,
            YEARLY,
        )
