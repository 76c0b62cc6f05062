"""Simulated returns with the statistics that Keating and Shadwick (2002) publish for 18 indices."""

from functools import cache

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_count, check_fits
from omegaopt.distributions import Johnson
from omegaopt.distributions.checks import Seed, generator
from omegaopt.distributions.copula import Copula
from omegaopt.support.arrays import Floats

# Monthly mean and sd in percent, skewness and excess kurtosis.
_MOMENTS = {
    "ACSA": (1.32, 0.98, -0.87, 2.11),
    "ADIST": (1.24, 1.76, -0.97, 4.3),
    "AED": (1.32, 1.36, -1.96, 11.1),
    "AELS": (1.14, 0.93, -0.45, 1.4),
    "AM": (1.37, 2.91, 0.32, -0.4),
    "AMA": (1.37, 1.09, -2.43, 12.66),
    "ARV": (1.25, 0.73, -1.01, 2.86),
    "ASS": (1.44, 3.57, -0.83, 3.98),
    "HCSA": (0.94, 1.28, -1.73, 5.35),
    "HDIST": (0.94, 1.56, -1.84, 11.63),
    "HH": (1.38, 2.61, 0.16, 2.18),
    "HMN": (0.63, 1.16, -0.16, 0.39),
    "HHLB": (1.06, 3.76, -0.75, 0.85),
    "HED": (1.2, 1.85, -0.48, 6.69),
    "HM": (1.36, 2.88, 0.45, 0.69),
    "HMA": (1.03, 1.0, -2.91, 17.06),
    "MSCI": (0.9, 3.89, -0.72, 0.99),
    "SWGBI": (0.55, 1.97, 0.43, 1.17),
}

# The lower triangle of the Pearson correlations, in percent and in the same order.
_CORRELATIONS = [
    [100],
    [64, 100],
    [67, 93, 100],
    [55, 57, 63, 100],
    [48, 58, 53, 44, 100],
    [57, 74, 91, 58, 35, 100],
    [83, 72, 72, 80, 55, 59, 100],
    [44, 61, 63, 53, 54, 54, 53, 100],
    [60, 43, 52, 38, 30, 51, 51, 47, 100],
    [58, 68, 74, 43, 32, 65, 62, 52, 53, 100],
    [46, 65, 68, 64, 60, 57, 57, 59, 46, 52, 100],
    [47, 33, 35, 52, 12, 34, 55, 5, 33, 23, 32, 100],
    [30, 53, 56, 50, 46, 46, 43, 53, 37, 50, 86, 23, 100],
    [50, 61, 69, 48, 40, 67, 57, 52, 52, 69, 68, 30, 65, 100],
    [37, 58, 55, 45, 68, 46, 51, 56, 38, 48, 63, 21, 53, 60, 100],
    [41, 56, 71, 46, 26, 77, 45, 45, 38, 59, 48, 24, 45, 61, 35, 100],
    [24, 47, 49, 48, 45, 42, 36, 50, 25, 41, 68, 20, 79, 53, 49, 41, 100],
    [-10, -5, -7, 6, 12, -5, -5, -18, -5, -10, 7, 15, 8, -2, 4, -4, 24, 100],
]


def hedge_funds(periods: int = 1000, seed: Seed = 0) -> pd.DataFrame:
    """Simulate monthly returns of 16 hedge fund indices, MSCI (shares) and SWGBI (bonds).

    These are simulated, not historical. Rows are independent draws from a distribution with the
    four moments and the Pearson correlations that Keating and Shadwick (2002) publish: Johnson
    marginals under a Gaussian copula. A sample's own statistics scatter around those figures, most
    of all in kurtosis, and the smoothing seen in real hedge fund returns is absent.

    There are `periods` rows, and the same `seed` gives the same ones. They have no dates, so pass
    ``periods_per_year=12`` to annualise.

    Examples
    --------
    >>> returns = hedge_funds(120, seed=1)
    >>> returns.shape, returns.index.name
    ((120, 18), 'simulated month')
    """
    months = pd.RangeIndex(1, check_count(periods, "periods") + 1, name="simulated month")
    check_fits((len(months), len(_MOMENTS)), 32, "draw fewer periods")
    copula, factor = _model()
    return pd.DataFrame(copula.draw(factor, periods, generator(seed)), months, list(_MOMENTS))


@cache
def _model() -> tuple[Copula, Floats]:
    copula = Copula(
        [
            Johnson.from_moments(mean / 100, sd / 100, skew, excess + 3)
            for mean, sd, skew, excess in _MOMENTS.values()
        ]
    )
    target = np.empty((len(_MOMENTS), len(_MOMENTS)))
    for row, percents in enumerate(_CORRELATIONS):
        target[row, : row + 1] = target[: row + 1, row] = np.divide(percents, 100)
    return copula, copula.match(target)[0]
