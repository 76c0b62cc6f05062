"""Each measure as a function of an `Excess`. Nothing is checked here.

A nonzero number over zero is infinite and 0/0 is NaN, both without a warning.
"""

import numpy as np

from omegaopt.measures.excess import Excess, Score


def omega(e: Excess, order: float = 1) -> Score:
    """Return the upper partial moment over the lower."""
    if order <= 2:
        return _ratio(e.upper(order), e.lower(order))
    with np.errstate(over="ignore"):
        return farinelli_tibiletti(e, order, order) ** order


def kappa(e: Excess, order: float) -> Score:
    """Return the mean over the root of the lower partial moment."""
    return _ratio(e.mean(), e.lower_norm(order))


def sortino(e: Excess) -> Score:
    """Return Kappa of order 2."""
    return kappa(e, 2)


def sharpe(e: Excess) -> Score:
    """Return the mean over the standard deviation."""
    return _ratio(e.mean(), e.deviation())


def farinelli_tibiletti(e: Excess, p: float, q: float) -> Score:
    """Return the p-norm of gains over the q-norm of losses."""
    return _ratio(e.upper_norm(p), e.lower_norm(q))


def hodges(e: Excess) -> Score:
    """Return the supremum of ``-ln E[exp(-rate X)]`` over all real rates."""
    return e.laplace_peak()[0]


def hodges_rate(e: Excess) -> Score:
    """Return the rate behind `hodges`: infinite if X never changes sign."""
    return e.laplace_peak()[1]


def stutzer_index(e: Excess) -> Score:
    """Return `hodges` where the mean is positive, and 0 elsewhere."""
    return np.where(e.mean() > 0, hodges(e), 0.0)[()]


def stutzer_ratio(e: Excess) -> Score:
    """Return ``sign(mean) sqrt(2 hodges)``."""
    return np.sign(e.mean()) * np.sqrt(2 * hodges(e))


def _ratio(numerator: Score, denominator: Score) -> Score:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.divide(numerator, denominator)
