"""The public measures. The package docstring describes the arguments that they share."""

from typing import Any

from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Threshold
from omegaopt.measures import formulas
from omegaopt.measures.excess import Score
from omegaopt.measures.scoring import score


def lower_partial_moment(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the lower partial moment, ``E[(t - x)^order; x <= t]`` at threshold t.

    The order is any real number from 0. Order 0 is the probability of not beating the
    threshold, and order 1 the expected shortfall from it.

    Examples
    --------
    >>> lower_partial_moment([-0.5, 0.0, 0.25, 0.5], order=2)
    0.0625
    """
    order = check_number(order, "order", minimum=0)
    return score(lambda e: e.lower(order), x, threshold, probabilities, periods_per_year)


def upper_partial_moment(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the upper partial moment, ``E[(x - t)^order; x > t]`` at threshold t.

    The order is any real number from 0. Order 0 is the probability of beating the threshold.

    Examples
    --------
    >>> upper_partial_moment([-0.5, 0.0, 0.25, 0.5])
    0.1875
    """
    order = check_number(order, "order", minimum=0)
    return score(lambda e: e.upper(order), x, threshold, probabilities, periods_per_year)


def downside_deviation(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the downside deviation, ``sqrt(E[(t - x)+ ^ 2])`` at threshold t.

    The average runs over all observations, not only the losses.

    Examples
    --------
    >>> downside_deviation([-0.5, 0.0, 0.25, 0.5])
    0.25
    """
    return score(lambda e: e.lower_norm(2), x, threshold, probabilities, periods_per_year)


def omega(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute Omega, ``E[(x - t)+] / E[(t - x)+]``: expected gain over expected loss.

    It is 1 where the threshold t equals the mean. Another `order`, from 0, gives the ratio of
    the upper to the lower partial moment of that order.

    Examples
    --------
    >>> omega([-0.5, 0.0, 0.25, 0.5])
    1.5
    """
    order = check_number(order, "order", minimum=0)
    return score(lambda e: formulas.omega(e, order), x, threshold, probabilities, periods_per_year)


def sortino(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Sortino ratio, ``(mean - t) / downside_deviation`` at threshold t.

    Examples
    --------
    >>> round(sortino([0.17, 0.15, 0.23, -0.05, 0.12, 0.09, 0.13, -0.04]), 3)
    4.417
    """
    return score(formulas.sortino, x, threshold, probabilities, periods_per_year)


def kappa(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 3,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute Kappa, ``(mean - t) / E[(t - x)+ ^ order] ^ (1 / order)`` at threshold t.

    The order is any positive number. Order 1 is Omega less 1, and order 2 is Sortino.

    Examples
    --------
    >>> kappa([-0.5, 0.0, 0.25, 0.5], order=1)
    0.5
    """
    order = check_number(order, "order", above=0)
    return score(lambda e: formulas.kappa(e, order), x, threshold, probabilities, periods_per_year)


def sharpe(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Sharpe ratio, ``mean(x - t) / sd(x - t)`` at threshold t.

    The variance divides by one less than the number of observations; with probabilities p,
    by ``1 - sum(p^2)``.

    Examples
    --------
    >>> round(sharpe([-0.01, 0.01, 0.03]), 6)
    0.5
    """
    return score(formulas.sharpe, x, threshold, probabilities, periods_per_year)


def stutzer_index(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Stutzer index, the supremum of ``-ln E[exp(-r (x - t))]`` over r >= 0.

    It is the rate at which the chance of trailing the threshold t decays as the horizon grows,
    and 0 unless the mean beats the threshold.

    Examples
    --------
    >>> round(stutzer_index([0.02, -0.01]), 6)
    0.056633
    """
    return score(formulas.stutzer_index, x, threshold, probabilities, periods_per_year)


def stutzer_ratio(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Stutzer ratio, ``sign(mean - t) sqrt(2 hodges)`` at threshold t.

    For a normal law it equals the Sharpe ratio. Unlike the index, it still ranks series whose
    mean is below the threshold.

    Examples
    --------
    >>> round(stutzer_ratio([-0.02, 0.01]), 4)
    -0.3366
    """
    return score(formulas.stutzer_ratio, x, threshold, probabilities, periods_per_year)


def hodges(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Hodges index, the supremum of ``-ln E[exp(-r (x - t))]`` over all real r.

    It is the Stutzer index of holding the series long or short, whichever gains on average.

    Examples
    --------
    >>> round(hodges([-0.02, 0.01]), 6)
    0.056633
    """
    return score(formulas.hodges, x, threshold, probabilities, periods_per_year)
