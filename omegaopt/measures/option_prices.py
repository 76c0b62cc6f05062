"""Omega read as option prices. The package docstring describes the shared arguments."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Threshold
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import Score
from omegaopt.measures.core.scoring import risk, score


def call_price(
    x: Any,
    threshold: Threshold = 0.0,
    rate: float = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute ``exp(-rate) E[(x - t)+]``: a call struck at t, valued under the distribution of x.

    The interest `rate` is per period and continuously compounded.

    Examples
    --------
    >>> call_price([-0.5, 0.0, 0.25, 0.5])
    0.1875
    """
    discount = _discount(rate)
    return score(lambda e: discount * e.upper(1), x, threshold, probabilities, periods_per_year)


@risk
def put_price(
    x: Any,
    threshold: Threshold = 0.0,
    rate: float = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute ``exp(-rate) E[(t - x)+]``. Omega is `call_price` over this.

    It is the average loss, discounted at an interest `rate` per period, continuously compounded.

    Examples
    --------
    >>> put_price([-0.5, 0.0, 0.25, 0.5])
    0.125
    """
    discount = _discount(rate)
    return score(lambda e: discount * e.lower(1), x, threshold, probabilities, periods_per_year)


def sharpe_omega(
    x: Any,
    threshold: Threshold = 0.0,
    rate: float = 0.0,
    *,
    probabilities: Any = None,
    periods_per_year: float | None = None,
) -> Score:
    """Compute Sharpe-Omega, ``(mean - t) / put_price``, which is ``exp(rate) (Omega - 1)``.

    The interest `rate` is per period and continuously compounded.

    Examples
    --------
    >>> sharpe_omega([-0.5, 0.0, 0.25, 0.5])
    0.5
    """
    discount = _discount(rate)
    return score(
        lambda e: formulas.kappa(e, 1) / discount, x, threshold, probabilities, periods_per_year
    )


@dataclass(frozen=True)
class BlackScholesPut:
    """The answer of `black_scholes_put`.

    Attributes
    ----------
    put, market_put : float
        The put's value if the asset grows at its own rate, and at the interest rate.
    ratio : float
        ``put / market_put``: below 1 exactly when growth beats the interest rate.
    sharpe_omega : float
        ``(exp(growth) - exp(threshold)) / put``.
    """

    put: float
    market_put: float
    ratio: float
    sharpe_omega: float


def black_scholes_put(
    growth: float, volatility: float, threshold: float = 0.0, rate: float = 0.0
) -> BlackScholesPut:
    """Value a one-period put on a lognormal asset worth 1, at its true mean and at market.

    With ``d = (growth - t) / volatility + volatility / 2`` the put is
    ``exp(t - rate) N(volatility - d) - exp(growth - rate) N(-d)``.

    Parameters
    ----------
    growth : float
        ``ln E[exp(x)]`` for the log return x: its mean plus half its variance.
    volatility : float
        The standard deviation of x, per period.
    threshold : float
        A log return t; the strike is ``exp(t)``.
    rate : float
        The interest rate per period, continuously compounded.

    Examples
    --------
    >>> round(black_scholes_put(0.01, 0.05, rate=0.003).ratio, 4)
    0.8331
    """
    growth, threshold = check_number(growth, "growth"), check_number(threshold, "threshold")
    volatility, rate = check_number(volatility, "volatility", above=0), check_number(rate, "rate")
    own, market = (_log_put(drift - threshold, volatility) for drift in (growth, rate))
    with np.errstate(over="ignore"):
        return BlackScholesPut(
            put=float(np.exp(threshold - rate + own)),
            market_put=float(np.exp(threshold - rate + market)),
            ratio=float(np.exp(own - market)),
            sharpe_omega=float(np.expm1(growth - threshold) * np.exp(rate - own)),
        )


def _log_put(lead: float, volatility: float) -> float:
    """Return the log of the expected payoff per unit of strike, even if the payoff underflows."""
    from scipy.special import erfcx, log_ndtr

    d = lead / volatility + volatility / 2
    exercised = log_ndtr(volatility - d)
    if d > volatility:
        delivered = math.log(erfcx(d / math.sqrt(2)) / erfcx((d - volatility) / math.sqrt(2)))
    else:
        delivered = lead + log_ndtr(-d) - exercised
    with np.errstate(divide="ignore"):
        return float(exercised + np.log(-np.expm1(delivered)))


def _discount(rate: float) -> float:
    return math.exp(-check_number(rate, "rate", minimum=-100, maximum=100))
