"""Each measure as a function of an `Excess`. Nothing is checked here.

A nonzero number over zero is infinite and 0/0 is NaN, both without a warning.
"""

import numpy as np

from omegaopt.measures.core.excess import Excess, Score, Transform
from omegaopt.support.arrays import Floats

RUIN = -1e100


def omega(e: Excess, order: float = 1) -> Score:
    """Return the upper partial moment over the lower."""
    if order <= 2:
        return quotient(e.upper(order), e.lower(order))
    with np.errstate(over="ignore"):
        return farinelli_tibiletti(e, order, order) ** order


def psi(e: Excess, order: float = 1) -> Score:
    """Return `omega` with each moment conditional on its own side."""
    return given_sides(e, omega(e, order))


def generalized_omega(e: Excess, gain: Transform, loss: Transform) -> Score:
    """Return the expected `gain` of the gains over the expected `loss` of the losses."""
    return quotient(e.expect_gain(gain), e.expect_loss(loss))


def given_sides(e: Excess, ratio: Score) -> Score:
    """Turn a ratio of gains to losses into the ratio of their conditional expectations."""
    with np.errstate(invalid="ignore", over="ignore"):
        return quotient(ratio * e.lower(0), e.upper(0))


def conditional_lower(e: Excess, order: float) -> Score:
    """Return the lower partial moment, given a loss."""
    return quotient(e.lower(order), e.lower(0))


def conditional_upper(e: Excess, order: float) -> Score:
    """Return the upper partial moment, given a gain."""
    return quotient(e.upper(order), e.upper(0))


def kappa(e: Excess, order: float) -> Score:
    """Return the mean over the root of the lower partial moment."""
    return quotient(e.mean(), e.lower_norm(order))


def sortino(e: Excess) -> Score:
    """Return Kappa of order 2."""
    return kappa(e, 2)


def sharpe(e: Excess) -> Score:
    """Return the mean over the standard deviation."""
    return quotient(e.mean(), e.deviation())


def farinelli_tibiletti(e: Excess, p: float, q: float) -> Score:
    """Return the p-norm of gains over the q-norm of losses."""
    return quotient(e.upper_norm(p), e.lower_norm(q))


def hodges(e: Excess) -> Score:
    """Return the supremum of ``-ln E[exp(-rate X)]`` over all real rates."""
    return e.laplace_peak()[0]


def hodges_rate(e: Excess) -> Score:
    """Return the rate behind `hodges`: infinite if X never changes sign."""
    return e.laplace_peak()[1]


def nagot_bonnet(e: Excess, a: float, alpha: float, normalize: bool) -> tuple[Score, Score]:
    """Return the index and its rate, scaled on request so that N(1, 1) gives 1/2 and 1."""
    height, rate = e.penalised_peak(a, alpha) if a * alpha else e.laplace_peak()
    if not normalize:
        return height, rate
    first, second = 1 + a * alpha, 1 + a * alpha**2
    return height * second / first**2, rate * second / first


def stutzer_index(e: Excess) -> Score:
    """Return `hodges` where the mean is positive, and 0 elsewhere."""
    return e.decay_rate()


def stutzer_ratio(e: Excess) -> Score:
    """Return ``sign(mean) sqrt(2 hodges)``."""
    return np.sign(e.mean()) * np.sqrt(2 * hodges(e))


def log_growth(returns: Floats) -> Floats:
    """Return ln(1 + returns). Losing everything is `RUIN`, which unlike -inf can be subtracted."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(returns <= -1, RUIN, np.log1p(returns))


def quotient(numerator: Score, denominator: Score) -> Score:
    """Divide, with x/0 infinite and 0/0 NaN."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.divide(numerator, denominator)
