"""From prices to returns, reporting what looks wrong."""

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.data.labels import list_labels, show_label
from omegaopt.data.timeline.spacing import LONGEST_HOLIDAY, frequency_of
from omegaopt.errors import InputError
from omegaopt.files.reader.notes import Doubt
from omegaopt.files.reader.numbers import LARGEST

_SPLIT_RATIOS = np.log([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 50, 100, 1000])
_SPLIT_TOLERANCE = 0.05  # the ordinary move on the day of a split
_UNUSUAL_MOVE = 10  # times the asset's median move
_ALWAYS_UNUSUAL = 0.6  # in logs: a little less than halving or doubling
_LISTED_JUMPS = 5
_LONG_GAP = 1.5  # times the usual gap between dates


def returns_from_prices(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return simple returns, with a blank first row. A gap's move counts when the gap ends."""
    values = prices.to_numpy()
    if np.fmin.reduce(values, axis=None) < 1 / LARGEST:
        row, column = np.argwhere(values < 1 / LARGEST)[0]
        raise InputError(
            f"{show_label(prices.columns[column])} must have positive prices, but has "
            f"{prices.iat[row, column]:g} at {show_label(prices.index[row])}; "
            "leave unknown prices blank"
        )
    has_blanks = np.isnan(values.min())
    priced = prices.dropna(how="all") if has_blanks else prices
    if len(priced) < 2:
        raise InputError("the file has only one row of prices; a return needs two")
    if len(priced) < len(prices):
        notes.append(f"Left out rows with no prices: {len(prices) - len(priced)}.")
    if isinstance(priced.index, pd.DatetimeIndex):
        _report_spacing(priced.index, notes)
    levels = (_bridged(priced, notes) if has_blanks else priced).to_numpy()
    growth = np.empty_like(levels)
    growth[0] = np.nan
    np.divide(levels[1:], levels[:-1], out=growth[1:])
    growth -= 1
    returns = pd.DataFrame(growth, priced.index, priced.columns, copy=False)
    _report_splits(returns, notes)
    return returns


def _bridged(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Fill the blanks between two prices with the earlier one."""
    known = prices.notna().to_numpy()
    spans = len(known) - known.argmax(axis=0) - known[::-1].argmax(axis=0)
    names = prices.columns[known.any(axis=0) & (spans > known.sum(axis=0))]
    if not len(names):
        return prices
    notes.append(
        Doubt(
            f"Carried the last price over blanks in {list_labels(names)}, "
            "so each move counts when the next price appears."
        )
    )
    return prices.ffill(limit_area="inside")


def _report_spacing(dates: pd.DatetimeIndex, notes: list[str]) -> None:
    gaps = dates[1:] - dates[:-1]
    is_regular = frequency_of(dates) is not None
    usual = gaps.median() if is_regular else gaps.min()
    if len(late := dates[1:][gaps > max(_LONG_GAP * usual, pd.Timedelta(days=LONGEST_HOLIDAY))]):
        notes.append(
            Doubt(
                f"The returns at {list_labels(late)} cover up to {gaps.max().days} days, "
                f"where others cover {usual.days}; add the missing prices."
            )
        )
    elif not is_regular:
        notes.append("The dates are few or uneven, so returns may cover unequal periods.")


def _report_splits(returns: pd.DataFrame, notes: list[str]) -> None:
    smallest, values = _SPLIT_RATIOS[0] - _SPLIT_TOLERANCE, returns.to_numpy()
    rise, fall = np.expm1([smallest, -smallest])
    jumps = []
    for column in np.flatnonzero((np.fmax.reduce(values) > rise) | (np.fmin.reduce(values) < fall)):
        own = values[:, column]
        rows = np.flatnonzero((own > rise) | (own < fall))
        rows = rows[np.abs(_move(own[rows, None]) - _SPLIT_RATIOS).min(axis=1) < _SPLIT_TOLERANCE]
        if len(rows):
            least = min(_UNUSUAL_MOVE * np.nanmedian(_move(own)), _ALWAYS_UNUSUAL)
            jumps += [(row, column) for row in rows[_move(own[rows]) > least]]
    if jumps:
        listed = ", ".join(
            f"{show_label(returns.columns[column])} {values[row, column]:+.0%} "
            f"at {show_label(returns.index[row])}"
            for row, column in sorted(jumps)[:_LISTED_JUMPS]
        )
        more = f" and {len(jumps) - _LISTED_JUMPS} more" if len(jumps) > _LISTED_JUMPS else ""
        notes.append(Doubt(f"Kept jumps that look like unadjusted splits: {listed}{more}."))


def _move(returns: Floats) -> Floats:
    """Return the size of each log return, so that halving is as large as doubling."""
    return np.abs(np.log(np.maximum(1 + returns, 1 / LARGEST)))
