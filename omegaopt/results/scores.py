"""The standard set of measures that results report."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.support.arrays import Floats


def score(
    returns: Floats, threshold: float | Floats, probabilities: ArrayLike | None = None
) -> pd.DataFrame:
    """Score each column of `returns` (periods by portfolios); one row per portfolio."""
    return as_frame(scores_by_name(returns, threshold, probabilities))


def scores_by_name(
    returns: Floats, threshold: float | Floats, probabilities: ArrayLike | None
) -> dict[str, Floats]:
    """Return each measure of every column of `returns`.

    ``mean`` and ``volatility`` are those of the returns. The rest are of the excess over the
    threshold: ``gain`` and ``loss`` are the average gain and loss, ``stutzer`` is the index.
    """
    count = len(returns)
    chances = np.full(count, 1 / count) if probabilities is None else np.asarray(probabilities)
    plain = SampleExcess(returns, chances)
    excess = SampleExcess(returns - np.reshape(threshold, (-1, 1)), chances, threshold)
    return {
        "mean": plain.mean(),
        "volatility": plain.deviation(),
        "gain": excess.upper(1),
        "loss": excess.lower(1),
        "omega": formulas.omega(excess),
        "sortino": formulas.sortino(excess),
        "stutzer": formulas.stutzer_index(excess),
        "sharpe": formulas.sharpe(excess),
    }


def as_frame(scores: dict[str, Floats]) -> pd.DataFrame:
    """Set measures side by side, in one block, which is quicker than a column at a time."""
    return pd.DataFrame(np.array(list(scores.values())).T, columns=list(scores), copy=False)
