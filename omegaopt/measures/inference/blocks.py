"""The stationary bootstrap: which rows a draw takes, and how long its blocks should be."""

import math
from collections.abc import Iterable

import numpy as np
import scipy

from omegaopt.data.checks import check_number
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats, Indices

_FEWEST_ROWS = 10
_FEWEST_BLOCKS = 5
_QUIET_LAGS = 5


def draw_rows(
    rng: np.random.Generator, rows: int, block: float, draws: int, length: int | None = None
) -> Indices:
    """Return row numbers, draws by `length` (by default `rows`), in runs of mean length `block`.

    The runs wrap, and their lengths are geometric, as in Politis and Romano (1994).
    """
    length = length or rows
    if block == 1:
        return rng.integers(rows, size=(draws, length))
    opens = rng.random((draws, length)) < 1 / block
    opens[:, 0] = True
    opened_at = np.flatnonzero(opens)
    shifts = rng.integers(rows, size=len(opened_at))
    # A uniform shift of the position is a uniform start, and keeps a block's rows in sequence.
    shifted = np.repeat(shifts, np.diff(opened_at, append=opens.size)).reshape(draws, length)
    shifted += np.arange(length)
    return shifted % rows if length > rows else shifted - rows * (shifted >= rows)


def draw_weighted_rows(
    rng: np.random.Generator, probabilities: Floats, block: float, draws: int, length: int
) -> Indices:
    """Do as `draw_rows`, so that at each place every row has its own probability.

    A run goes on no more often than the next row's probability allows, and new runs start where
    they make up the rest.
    """
    rows = len(probabilities)
    if np.ptp(probabilities) == 0:
        return draw_rows(rng, rows, block, draws, length)
    onward = (1 - 1 / block) * np.minimum(probabilities, np.roll(probabilities, -1))
    fresh = probabilities - np.roll(onward, 1)
    paths = rng.choice(rows, (draws, length), p=fresh / fresh.sum())
    paths[:, 0] = rng.choice(rows, draws, p=probabilities)
    for at in range(1, length):
        last = paths[:, at - 1]
        goes_on = rng.random(draws) * probabilities[last] < onward[last]
        paths[goes_on, at] = (last[goes_on] + 1) % rows
    return paths


def check_rows(rows: int, whose: str) -> None:
    """Raise an `InputError` if there are too few rows to resample."""
    if rows < _FEWEST_ROWS:
        raise InputError(
            f"cannot resample {whose} from {rows} usable rows", f"give at least {_FEWEST_ROWS}"
        )


def drivers(excess: Floats) -> list[Floats]:
    """Return the series whose memory matters to a measure: direction and size."""
    return [excess, np.abs(excess)]


def choose_block(block: object, series: Iterable[Floats], rows: int) -> float:
    """Check the caller's mean block length, or take the longest that any series needs."""
    longest = rows / _FEWEST_BLOCKS
    if block is not None:
        return check_number(block, f"block, on {rows} rows,", minimum=1, maximum=longest)
    return max(1.0, min(max(map(best_block, series)), 3 * math.sqrt(rows), longest))


def block_for_test(block: object, series: Iterable[Floats], rows: int) -> float:
    """Do as `choose_block`, for a test.

    The length that best recovers a variance leaves it too low, and a test then rejects too often.
    So it is doubled, as far as that leaves enough blocks to tell anything.
    """
    chosen = choose_block(block, series, rows)
    if block is not None:
        return chosen
    return max(chosen, min(2 * chosen, rows / (2 * _FEWEST_BLOCKS)))


def best_block(x: Floats) -> float:
    """Estimate the mean block length that best recovers the variance of the mean of `x`.

    This is the rule of Politis and White (2004), as corrected with Patton in 2009.
    """
    rows = len(x)
    if np.ptp(x) == 0:
        return 1.0
    size = scipy.fft.next_fast_len(2 * rows, real=True)
    covariances = scipy.fft.irfft(np.abs(scipy.fft.rfft(x - x.mean(), size)) ** 2, size)[:rows]
    furthest = min(math.ceil(math.sqrt(rows)) + _QUIET_LAGS, rows - 1)
    correlations = covariances[1 : furthest + 1] / covariances[0]

    quiet = np.abs(correlations) < 2 * math.sqrt(math.log10(rows) / rows)
    stays_quiet = np.lib.stride_tricks.sliding_window_view(quiet, _QUIET_LAGS).all(axis=1)
    last_loud = int(stays_quiet.argmax()) if stays_quiet.any() else furthest
    width = min(2 * max(last_loud, 1), furthest)

    lags = np.arange(1, width + 1)
    tapered = np.minimum(1, 2 * (1 - lags / width)) * correlations[:width]
    bias, variance = 2 * lags @ tapered, 1 + 2 * tapered.sum()
    return math.inf if variance == 0 else float((rows * (bias / variance) ** 2) ** (1 / 3))
