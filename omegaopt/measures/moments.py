"""Partial moments. The package docstring describes the shared arguments."""

from functools import partial
from typing import Any

from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Threshold
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import Excess, Score
from omegaopt.measures.core.scoring import measure, risk, score


@risk
def lower_partial_moment(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    conditional: bool = False,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the lower partial moment, ``E[(t - x)^order; x <= t]`` at threshold t.

    The order is any real number from 0. Order 0 is the probability of not beating the
    threshold, and order 1 the average loss. The divisor is n, the number of all rows. With
    `conditional`, the average runs only over outcomes at or below the threshold, and is NaN if
    there are none.

    Examples
    --------
    >>> lower_partial_moment([-0.5, 0.0, 0.25, 0.5], order=2)
    0.0625
    """
    order = check_number(order, "order", minimum=0)
    if conditional:
        formula = partial(formulas.conditional_lower, order=order)
        return score(formula, x, threshold, probabilities, periods_per_year)
    return score(lambda e: e.lower(order), x, threshold, probabilities, periods_per_year)


def upper_partial_moment(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    conditional: bool = False,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the upper partial moment, ``E[(x - t)^order; x > t]`` at threshold t.

    The order is any real number from 0. Order 0 is the probability of beating the threshold.
    Order 1 is the average gain. The divisor is n, the number of all rows. With `conditional`, the
    average runs only over outcomes above the threshold, and is NaN if there are none.

    Examples
    --------
    >>> upper_partial_moment([-0.5, 0.0, 0.25, 0.5])
    0.1875
    """
    order = check_number(order, "order", minimum=0)
    if conditional:
        formula = partial(formulas.conditional_upper, order=order)
        return score(formula, x, threshold, probabilities, periods_per_year)
    return score(lambda e: e.upper(order), x, threshold, probabilities, periods_per_year)


@risk
@measure
def shortfall_probability(e: Excess) -> Score:
    """Compute ``P(x <= t)``, the probability of not beating the threshold t.

    Examples
    --------
    >>> shortfall_probability([-0.5, 0.0, 0.25, 0.5])
    0.5
    """
    return e.lower(0)


@risk
@measure
def mean_excess_loss(e: Excess) -> Score:
    """Compute ``E[t - x | x <= t]``: the average loss over the `shortfall_probability`.

    It is NaN if every return beats the threshold t.

    Examples
    --------
    >>> mean_excess_loss([-0.5, 0.0, 0.25, 0.5])
    0.25
    """
    return formulas.conditional_lower(e, 1)
