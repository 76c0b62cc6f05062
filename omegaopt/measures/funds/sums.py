"""The commonest measures in every window at once, in time that does not grow with the window."""

import numpy as np

from omegaopt.measures.core.excess import NEGLIGIBLE
from omegaopt.measures.funds.common import Measure
from omegaopt.measures.ratios import downside_deviation, omega, sharpe, sortino
from omegaopt.support.arrays import Floats, Mask

SUMMABLE = (omega, sortino, sharpe, downside_deviation)
_CANCELLED = 1e-4  # a difference below this share of its terms has lost too many digits


def window_sums(values: Floats | Mask, window: int) -> Floats:
    """Sum each row with the ``window - 1`` rows before it, or as many as there are.

    A window is the end of one block of rows plus the start of the next. Unlike differences of a
    running total, that keeps a sum of zeros at zero and forgets a huge value that has left.
    """
    rows, columns = values.shape
    padded = np.zeros((rows + -rows % window, columns))
    padded[:rows] = values
    blocks = padded.reshape(-1, window, columns)
    sums = blocks.cumsum(axis=1)
    sums[1:, :-1] += blocks[:-1, :0:-1].cumsum(axis=1)[:, ::-1]
    return sums.reshape(-1, columns)[:rows]


def score_by_sums(
    measure: Measure, excess: Floats, count: Floats, window: int
) -> tuple[Floats, Mask]:
    """Score each window, and mark those where rounding could set it apart from the measure."""
    excess = np.nan_to_num(excess)
    sizes = np.abs(excess)
    dust = (sizes > 0) & (sizes < NEGLIGIBLE * sizes.max(axis=0))
    doubtful = window_sums(dust, window) > 0 if dust.any() else np.zeros_like(dust)
    losses = np.maximum(-excess, 0.0) + 0.0  # adding zero clears a negative zero
    gain, loss = window_sums(excess + losses, window), window_sums(losses, window)
    with np.errstate(divide="ignore", invalid="ignore"):
        if measure is omega:
            return gain / loss, doubtful
        mean = (gain - loss) / count
        if measure is sharpe:
            squares = window_sums(excess**2, window)
            spread = squares - count * mean**2
            doubtful |= spread < _CANCELLED * squares
            risk = np.sqrt(spread / (count - 1))
        else:
            risk = np.sqrt(window_sums(losses**2, window) / count)
        if measure is downside_deviation:
            return risk, doubtful
        return mean / risk, doubtful | (np.abs(gain - loss) < _CANCELLED * (gain + loss))
