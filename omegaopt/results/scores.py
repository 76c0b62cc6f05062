"""The standard set of measures that results report."""

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess


def score(returns: Floats, threshold: float | Floats, probabilities: Floats) -> pd.DataFrame:
    """Score each column of `returns` (periods by portfolios); one row per portfolio.

    ``mean`` and ``volatility`` are those of the returns. The rest are of the excess over the
    threshold: ``gain`` and ``loss`` are its first partial moments, ``stutzer`` is the index.
    """
    plain = SampleExcess(returns, probabilities)
    excess = SampleExcess(returns - np.reshape(threshold, (-1, 1)), probabilities, threshold)
    return pd.DataFrame(
        {
            "mean": plain.mean(),
            "volatility": plain.deviation(),
            "gain": excess.upper(1),
            "loss": excess.lower(1),
            "omega": formulas.omega(excess),
            "sortino": formulas.sortino(excess),
            "stutzer": formulas.stutzer_index(excess),
            "sharpe": formulas.sharpe(excess),
        }
    )
