"""Indices built on the Laplace transform. The package docstring describes the shared arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import Excess, Score
from omegaopt.measures.core.scoring import measure, score


@measure
def stutzer_index(e: Excess) -> Score:
    """Compute the Stutzer index, the supremum of ``-ln E[exp(-r (x - t))]`` over r >= 0.

    It is the rate at which the chance of trailing the threshold t decays as the horizon grows,
    and 0 unless the mean beats the threshold.

    Examples
    --------
    >>> round(stutzer_index([0.02, -0.01]), 6)
    0.056633
    """
    return formulas.stutzer_index(e)


@measure
def stutzer_ratio(e: Excess) -> Score:
    """Compute the Stutzer ratio, ``sign(mean - t) sqrt(2 hodges)`` at threshold t.

    For a normal law it equals the Sharpe ratio. Unlike the index, it still ranks series whose
    mean is below the threshold.

    Examples
    --------
    >>> round(stutzer_ratio([-0.02, 0.01]), 4)
    -0.3366
    """
    return formulas.stutzer_ratio(e)


@measure
def hodges(e: Excess) -> Score:
    """Compute the Hodges index, the supremum of ``-ln E[exp(-r (x - t))]`` over all real r.

    It is the Stutzer index of holding the series long or short, whichever gains on average.

    Examples
    --------
    >>> round(hodges([-0.02, 0.01]), 6)
    0.056633
    """
    return formulas.hodges(e)


def nagot_bonnet(
    x: Any,
    threshold: Threshold = 0.0,
    a: float = 0.5,
    alpha: float = 2.0,
    *,
    normalize: bool = True,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Nagot-Bonnet index, the supremum of ``H(r) + a H(alpha r)`` over real r.

    Here ``H(r) = -ln E[exp(-r (x - t))]``, with ``a >= 0`` and ``1 + a alpha > 0``; a = 0 is
    `hodges`. `normalize` multiplies by ``(1 + a alpha^2) / (1 + a alpha)^2``, so that a normal
    law scores half its squared Sharpe ratio.

    Examples
    --------
    >>> round(nagot_bonnet([0.02, -0.01], a=0.5, alpha=2), 6)
    0.057001
    """
    peak = _peak(a, alpha, normalize)
    return score(lambda e: peak(e)[0], x, threshold, probabilities, periods_per_year)


def optimal_exposure(
    x: Any,
    threshold: Threshold = 0.0,
    a: float = 0.0,
    alpha: float = 2.0,
    *,
    normalize: bool = True,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the r at which `hodges` peaks, or `nagot_bonnet` if `a` is above 0.

    It is the best position for an investor with exponential utility and unit risk aversion:
    ``(mean - t) / variance`` for a normal law, and infinite if the index never turns down.
    `normalize` multiplies by ``(1 + a alpha^2) / (1 + a alpha)``.

    Examples
    --------
    >>> round(optimal_exposure([0.02, -0.01]), 4)
    23.1049
    """
    peak = _peak(a, alpha, normalize)
    return score(lambda e: peak(e)[1], x, threshold, probabilities, periods_per_year)


def _peak(a: float, alpha: float, normalize: bool) -> Callable[[Excess], tuple[Score, Score]]:
    a, alpha = check_number(a, "a", minimum=0), check_number(alpha, "alpha")
    if 1 + a * alpha <= 0:
        raise InputError(f"with a = {a:g}, alpha must be above {-1 / a:g}, not {alpha:g}")
    return partial(formulas.nagot_bonnet, a=a, alpha=alpha, normalize=normalize)
