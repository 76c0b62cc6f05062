"""Ratios of reward to risk. The package docstring describes the shared arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Threshold
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import Excess, Score
from omegaopt.measures.core.scoring import measure, risk, score
from omegaopt.measures.core.transforms import elementwise, size_function


def omega(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute Omega, ``E[(x - t)+] / E[(t - x)+]``: average gain over average loss.

    It is 1 where the threshold t equals the mean. Another `order`, from 0, gives the ratio of
    the upper to the lower partial moment of that order. Gains with no losses give ``inf``, losses
    with no gains 0, and returns that all equal the threshold NaN.

    `omegaopt.measures` describes the arguments that all measures share.

    Examples
    --------
    >>> omega([-0.5, 0.0, 0.25, 0.5])
    1.5
    """
    order = check_number(order, "order", minimum=0)
    return score(lambda e: formulas.omega(e, order), x, threshold, probabilities, periods_per_year)


def psi(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 1,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute Psi, ``E[(x - t)^order | x > t] / E[(t - x)^order | x <= t]`` at threshold t.

    It compares the typical gain with the typical loss, however likely each is. The order is any
    real number from 0. It is NaN if either side never occurs.

    Examples
    --------
    >>> psi([-0.25, 0.25, 0.5, 0.75])
    2.0
    """
    order = check_number(order, "order", minimum=0)
    return score(lambda e: formulas.psi(e, order), x, threshold, probabilities, periods_per_year)


def generalized_omega(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    gain: Callable[[Any], Any],
    loss: Callable[[Any], Any],
    conditional: bool = False,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute ``E[gain(x - t); x > t] / E[loss(t - x); x <= t]`` at threshold t.

    Both functions take a size from 0 up, are 0 at 0 and are never negative. With
    `conditional`, each expectation is conditional on its side, which generalises `psi`.

    Examples
    --------
    >>> import math
    >>> generalized_omega([-0.5, 0.25], gain=math.sqrt, loss=lambda size: size**2)
    2.0
    """
    of_gain, of_loss = size_function(gain, "gain"), size_function(loss, "loss")

    def formula(e: Excess) -> Score:
        ratio = formulas.generalized_omega(e, of_gain, of_loss)
        return formulas.given_sides(e, ratio) if conditional else ratio

    return score(formula, x, threshold, probabilities, periods_per_year)


def utility_omega(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    utility: Callable[[Any], Any],
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Omega of ``utility(x)`` at ``utility(t)``, for an increasing utility.

    The utility must be defined and finite at the threshold t and at every possible outcome.

    Examples
    --------
    >>> import math
    >>> round(utility_omega([-0.5, 1.0], utility=math.log1p), 6)
    1.0
    """
    transform = elementwise(utility, "utility")
    return score(formulas.omega, x, threshold, probabilities, periods_per_year, transform)


@risk
@measure
def downside_deviation(e: Excess) -> Score:
    """Compute the downside deviation, ``sqrt(E[(t - x)+ ^ 2])`` at threshold t.

    The divisor is n, the number of all observations and not only of the losses.

    Examples
    --------
    >>> downside_deviation([-0.5, 0.0, 0.25, 0.5])
    0.25
    """
    return e.lower_norm(2)


@measure
def sortino(e: Excess) -> Score:
    """Compute the Sortino ratio, ``(mean - t) / downside_deviation`` at threshold t.

    The downside deviation has divisor n. Gains with no losses give ``inf``, a flat series under
    the threshold -1, and one at the threshold NaN. A distribution whose downside deviation diverges
    gives 0.

    Examples
    --------
    >>> round(sortino([0.17, 0.15, 0.23, -0.05, 0.12, 0.09, 0.13, -0.04]), 3)
    4.417
    """
    return formulas.sortino(e)


def kappa(
    x: Any,
    threshold: Threshold = 0.0,
    order: float = 3,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute Kappa, ``(mean - t) / E[(t - x)+ ^ order] ^ (1 / order)`` at threshold t.

    The order is any positive number. Order 1 is Omega less 1, and order 2 is Sortino. The
    divisor is n. Gains with no losses give ``inf``, and returns that all equal the threshold NaN.

    Examples
    --------
    >>> kappa([-0.5, 0.0, 0.25, 0.5], order=1)
    0.5
    """
    order = check_number(order, "order", above=0)
    return score(lambda e: formulas.kappa(e, order), x, threshold, probabilities, periods_per_year)


@measure
def upside_potential(e: Excess) -> Score:
    """Compute the upside potential ratio, ``E[(x - t)+] / downside_deviation`` at threshold t.

    Both averages have divisor n.

    Examples
    --------
    >>> upside_potential([-0.5, 0.0, 0.25, 0.5])
    0.75
    """
    return formulas.farinelli_tibiletti(e, 1, 2)


def farinelli_tibiletti(
    x: Any,
    threshold: Threshold = 0.0,
    p: float = 1,
    q: float = 2,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute ``E[(x - t)+ ^ p] ^ (1 / p) / E[(t - x)+ ^ q] ^ (1 / q)`` at threshold t.

    Both orders are positive. A higher p favours large gains, and a higher q fears large losses.
    (1, 1) is Omega, (1, 2) the upside potential ratio, and (p, p) the p-th root of Omega of order
    p. Both averages have divisor n.

    Examples
    --------
    >>> farinelli_tibiletti([-0.5, 0.0, 0.25, 0.5], p=1, q=1)
    1.5
    """
    p, q = check_number(p, "p", above=0), check_number(q, "q", above=0)
    formula = partial(formulas.farinelli_tibiletti, p=p, q=q)
    return score(formula, x, threshold, probabilities, periods_per_year)


@measure
def sharpe(e: Excess) -> Score:
    """Compute the Sharpe ratio, ``mean(x - t) / sd(x - t)`` at threshold t.

    The variance has divisor n - 1; with probabilities p, ``E[(x - mean)^2]`` is divided by
    ``1 - sum(p^2)``. A flat series gives ``inf`` above the threshold, ``-inf`` below it and NaN at
    it.

    Examples
    --------
    >>> round(sharpe([-0.01, 0.01, 0.03]), 6)
    0.5
    """
    return formulas.sharpe(e)
