"""Any measure through time, on a moving or a growing window."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from omegaopt.data.checks import check_count
from omegaopt.data.table import Table, as_finite_table
from omegaopt.data.threshold import Threshold, resolve_by_column
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.data.timeline.frequency import check_periods_per_year, periods_by_column
from omegaopt.errors import InputError, collecting
from omegaopt.measures.core.excess import NEGLIGIBLE
from omegaopt.measures.core.scoring import unbound
from omegaopt.measures.funds.common import Measure, MeasureCall, by_row, name_of
from omegaopt.measures.ratios import downside_deviation, omega, sharpe, sortino, utility_omega
from omegaopt.support.arrays import Floats, Mask

_BLOCK = 2**18  # values scored in one call, which bounds the memory in use
SUMMABLE = (omega, sortino, sharpe, downside_deviation)
_CANCELLED = 1e-4  # a difference below this share of its terms has lost too many digits


class _Windows(NamedTuple):
    rows: int
    first_row: int
    min_periods: int


def rolling(
    x: Any,
    measure: Measure,
    window: int,
    threshold: Threshold = 0.0,
    *,
    min_periods: int = 1,
    periods_per_year: float | None = None,
) -> pd.Series | pd.DataFrame:
    """Compute a measure on the `window` rows that end at each row.

    Each value is the plain measure of its window, ``inf`` and NaN included. `omega`, `sortino`,
    `sharpe` and `downside_deviation` come from running sums, so their cost does not depend on the
    window. Any other measure takes time in proportion to rows times window.

    Parameters
    ----------
    x : list, array, Series or DataFrame
        Returns, oldest first: other dates are an `InputError`. Missing values are skipped within
        a window, but a blank row counts towards its length, as in pandas.
    measure : function
        One of these measures, with any options set by `functools.partial`, or your own
        ``f(frame, threshold)`` or ``f(frame)`` that gives a number for each column.
    window : int
        Rows in each window.
    threshold : float, Series or annual(rate)
        A Series is subtracted from the returns, and the measure gets a threshold of 0. Only
        `utility_omega`, which needs the two apart, gets the Series.
    min_periods : int
        A window with fewer returns that are not missing gives NaN.
    periods_per_year : float, optional
        In place of the frequency of the dates.

    Returns
    -------
    Series or DataFrame
        Labelled like `x`. The first ``window - 1`` rows are NaN.

    Examples
    --------
    >>> from omegaopt.measures import omega
    >>> rolling([0.5, -0.25, 0.25, 0.5], omega, window=2).tolist()
    [nan, 2.0, 1.0, inf]
    """
    table, window = as_finite_table(x), check_count(window, "window")
    if window > len(table.rows):
        raise InputError(
            f"a window of {window} rows is longer than the {len(table.rows)} rows of returns",
            "shorten it",
        )
    scores = _scan(table, measure, window, window - 1, threshold, min_periods, periods_per_year)
    return by_row(scores, table, x)


def cumulative(
    x: Any,
    measure: Measure,
    threshold: Threshold = 0.0,
    *,
    min_periods: int = 1,
    periods_per_year: float | None = None,
) -> pd.Series | pd.DataFrame:
    """Compute a measure on all the rows up to each row. The arguments are those of `rolling`.

    Unless the measure comes from running sums, the time grows with the square of the rows.

    Examples
    --------
    >>> from omegaopt.measures import omega
    >>> cumulative([0.5, -0.25, 0.25, 0.5], omega).tolist()
    [inf, 2.0, 3.0, 5.0]
    """
    table = as_finite_table(x)
    scores = _scan(table, measure, len(table.rows), 0, threshold, min_periods, periods_per_year)
    return by_row(scores, table, x)


def _scan(
    table: Table,
    measure: Measure,
    window: int,
    first_row: int,
    threshold: Threshold,
    min_periods: int,
    periods_per_year: float | None,
) -> Floats:
    check_time_order(table.rows)
    if check_count(min_periods, "min_periods") > window:
        raise InputError(f"min_periods is {min_periods}, but no window has over {window} rows")
    periods = check_periods_per_year(periods_per_year)
    call = MeasureCall(measure, periods)
    levels = resolve_by_column(threshold, table, periods)
    if np.any(levels) and not call.takes_threshold:
        raise InputError(f"{name_of(measure)} takes no threshold", "leave it out")
    # One call on the whole history raises each error and warning once, in the caller's labels.
    call(pd.DataFrame(table.values, table.rows, table.columns, copy=False), threshold)
    # Windows lose their dates, so each column takes its own frequency and threshold along.
    frequencies: list[float | None] = [periods]
    if call.annualises:
        frequencies = periods_by_column(table.values, table.rows, periods).tolist()
    parts = []
    for part, values in enumerate(np.hsplit(table.values, max(len(frequencies), len(levels.T)))):
        level = levels.T[part % len(levels.T)]
        parts.append(
            _score_windows(
                MeasureCall(measure, frequencies[part % len(frequencies)]),
                values,
                level if len(level) > 1 else float(level[0]),
                _Windows(window, first_row, min_periods),
            )
        )
    return np.hstack(parts)


def _score_windows(
    call: MeasureCall, values: Floats, level: float | Floats, windows: _Windows
) -> Floats:
    measure, (window, first_row, min_periods) = call.measure, windows
    count = window_sums(~np.isnan(values - np.reshape(level, (-1, 1))), window)
    pending = count >= min_periods
    pending[:first_row] = False
    if isinstance(level, np.ndarray):
        # A utility sees the return and the threshold apart, not only their difference.
        if unbound(measure) is utility_omega:
            return _score_row_by_row(call, values, level, window, pending)
        values, level = values - level[:, None], 0.0
    scores = np.full(values.shape, np.nan)
    if measure in SUMMABLE:
        quick, doubtful = score_by_sums(measure, values - level, count, window)
        np.copyto(scores, quick, where=pending)
        pending &= doubtful
    if pending.any():
        scores[pending] = _score_as_columns(call, values, level, window, pending)
    return scores


def _score_as_columns(
    call: MeasureCall, values: Floats, level: float, window: int, wanted: Mask
) -> Floats:
    """Lay the wanted windows side by side, a block at a time, for the measure to score."""
    padded = np.vstack([np.full((window - 1, values.shape[1]), np.nan), values])
    windows = sliding_window_view(padded, window, axis=0)
    rows, columns = np.nonzero(wanted)
    scores = np.empty(len(rows))
    per_block = max(1, _BLOCK // window)
    with collecting():
        for start in range(0, len(rows), per_block):
            block = slice(start, start + per_block)
            padding = max(0, window - 1 - rows[block][-1])
            frame = pd.DataFrame(windows[rows[block], columns[block], padding:].T, copy=False)
            scores[block] = call(frame, level)
    return scores


def _score_row_by_row(
    call: MeasureCall, values: Floats, levels: Floats, window: int, wanted: Mask
) -> Floats:
    """Give the measure each window with its own stretch of the threshold."""
    scores = np.full(values.shape, np.nan)
    with collecting():
        for row in np.flatnonzero(wanted.any(axis=1)):
            rows = slice(max(0, row + 1 - window), row + 1)
            scores[row] = call(pd.DataFrame(values[rows]), pd.Series(levels[rows]))
    return np.where(wanted, scores, np.nan)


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
