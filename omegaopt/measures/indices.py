"""Indices built on the Laplace transform. The package docstring describes the shared arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

from omegaopt.data.checks import check_flag, check_number
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import Excess, Score
from omegaopt.measures.core.scoring import measure, read_distribution, score


def stutzer_index(
    x: Any,
    threshold: Threshold = 0.0,
    *,
    compound: bool = False,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute the Stutzer index, the supremum of ``-ln E[exp(-r (x - t))]`` over r >= 0.

    It is how fast the chance decays, as periods are added, that their average return trails the
    threshold t. The index is 0 unless the mean beats the threshold: rank such series by
    `stutzer_ratio`. With no losses it is ``-ln P(x = t)``, so ``inf`` unless a return equals the
    threshold. A distribution whose loss tail is heavier than exponential, such as Student's t,
    gives 0 with a `DistributionWarning`.

    With `compound` it is the same for wealth, the supremum of ``-ln E[((1 + x) / (1 + t))^-r]``.
    That is 0 unless wealth grows faster than the threshold, and if a return loses everything. It
    takes returns, not a distribution.

    Examples
    --------
    >>> round(stutzer_index([0.5, -0.4]), 6), stutzer_index([0.5, -0.4], compound=True)
    (0.006186, 0.0)
    """
    if not check_flag(compound, "compound"):
        return score(formulas.stutzer_index, x, threshold, probabilities, periods_per_year)
    if read_distribution(x, probabilities) is not None:
        raise InputError("compound=True measures returns, not a distribution", "draw a sample.")
    return score(
        formulas.stutzer_index, x, threshold, probabilities, periods_per_year, formulas.log_growth
    )


@measure
def stutzer_ratio(e: Excess) -> Score:
    """Compute the Stutzer ratio, ``sign(mean - t) sqrt(2 hodges)`` at threshold t.

    For a normal distribution it equals the Sharpe ratio. Unlike the index, it still ranks series
    whose mean is below the threshold.

    Examples
    --------
    >>> round(stutzer_ratio([-0.02, 0.01]), 4)
    -0.3366
    """
    return formulas.stutzer_ratio(e)


@measure
def hodges(e: Excess) -> Score:
    """Compute the Hodges index, the supremum of ``-ln E[exp(-r (x - t))]`` over all real r.

    It is the Stutzer index of holding the series long or short, whichever gains on average,
    and 0 if the mean equals the threshold t. It is 0 too, with a `DistributionWarning`, for a
    distribution whose tail on the losing side is heavier than exponential, as for a lognormal at a
    threshold above its mean.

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
    distribution scores ``(mean - t)^2 / (2 variance)`` whatever a and alpha are. Heavy tails give 0
    as in `hodges`; with a negative alpha, either tail does.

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
    ``(mean - t) / variance`` for a normal distribution, and infinite if the index never turns down.
    `normalize` multiplies by ``(1 + a alpha^2) / (1 + a alpha)``, which keeps that value for any
    ``a >= 0`` and alpha with ``1 + a alpha > 0``.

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
