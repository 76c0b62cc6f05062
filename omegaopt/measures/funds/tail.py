"""Value at risk and its conditional form. Both are losses per period: positive is bad."""

from typing import Any

import numpy as np

from omegaopt.data.checks import check_number
from omegaopt.data.plausibility import warn_of_units
from omegaopt.data.table import Table
from omegaopt.distributions import Distribution
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import SAME_MASS, Score, cutoff, tail_loss
from omegaopt.measures.core.scoring import read_distribution, read_sample, risk
from omegaopt.measures.funds.common import by_column
from omegaopt.support.arrays import Floats


@risk
def value_at_risk(x: Any, *, level: float = 0.95, probabilities: Any = None) -> Score:
    """Compute the value at risk: the smallest loss v with ``P(-x <= v) >= level``.

    A loss is positive, and `level` is at least 0.5 and below 1. `x` is a sample, with or without
    `probabilities`, or a distribution. For a sample it is one of the observed losses: nothing is
    interpolated.

    Examples
    --------
    >>> value_at_risk([-0.5, -0.25, 0.0, 0.25, 0.5], level=0.7)
    0.25
    """
    tail = tail_mass(level)
    if distribution := read_distribution(x, probabilities):
        return 0.0 - _distribution_cutoff(distribution, tail)
    table, mass = _read_masses(x, probabilities)
    return by_column(0.0 - cutoff(table.values, mass, tail), table)


@risk
def conditional_value_at_risk(x: Any, *, level: float = 0.95, probabilities: Any = None) -> Score:
    """Compute the mean loss in the worst ``1 - level`` of outcomes, or expected shortfall.

    It is ``v + E[(-x - v)+] / (1 - level)`` at the value at risk v, so an outcome on the edge of
    the tail counts for just the part of its probability that lies inside. A loss is positive, and
    the arguments are those of `value_at_risk`.

    Examples
    --------
    >>> round(conditional_value_at_risk([-0.5, -0.25, 0.0, 0.25, 0.5], level=0.7), 6)
    0.416667
    """
    tail = tail_mass(level)
    if distribution := read_distribution(x, probabilities):
        edge = _distribution_cutoff(distribution, tail)
        return distribution.lower_moment(edge, 1) / tail - edge
    table, mass = _read_masses(x, probabilities)
    return by_column(tail_loss(table.values, mass, tail), table)


def tail_mass(level: float) -> float:
    """Check a level of confidence, and return the share of outcomes beyond it."""
    if not 0.5 <= check_number(level, "level") < 1:
        raise InputError(
            f"level must be at least 0.5 and below 1, not {level}", "for the worst 5% give 0.95"
        )
    return 1 - float(level)


def _distribution_cutoff(distribution: Distribution, tail: float) -> float:
    """Return the quantile at `tail`, or the next atom if the tail ends just before one."""
    beyond = distribution.quantile(tail * (1 + SAME_MASS))
    is_atom = distribution.cdf(beyond) > tail * (1 + 2 * SAME_MASS)
    return float(beyond if is_atom else distribution.quantile(tail))


def _read_masses(x: Any, probabilities: Any) -> tuple[Table, Floats]:
    """Read a sample and the weight of each value, which is 0 where it is missing."""
    table, weights = read_sample(x, probabilities)
    warn_of_units(table, weights)
    return table, np.where(
        np.isnan(table.values), 0.0, 1.0 if weights is None else weights[:, None]
    )
