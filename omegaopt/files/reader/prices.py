"""From prices to returns, reporting what looks wrong."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.timeline.spacing import LONGEST_HOLIDAY, frequency_of
from omegaopt.errors import InputError
from omegaopt.files.reader.notes import Doubt
from omegaopt.files.reader.numbers import LARGEST
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels, show_label

#: In logs, a little less than a split of three for two.
_SMALLEST_JUMP = 0.35
#: A jump is a margin beyond a multiple of the move that one in twenty of the others exceed.
_MARGIN, _MULTIPLE = 0.2, 3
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
    return pd.DataFrame(growth, priced.index, priced.columns, copy=False)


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


class Jump(NamedTuple):
    """A return that lies far outside the asset's others."""

    date: Any
    asset: str
    size: float


def find_jumps(returns: pd.DataFrame) -> list[Jump]:
    """List the moves that may be unadjusted splits, changes of unit or mistyped prices."""
    values, jumps = returns.to_numpy(), []
    rise, fall = np.expm1([_SMALLEST_JUMP, -_SMALLEST_JUMP])
    for column in np.flatnonzero((np.fmax.reduce(values) > rise) | (np.fmin.reduce(values) < fall)):
        moves = _move(values[:, column])
        # A mistyped price makes two jumps, which must not excuse each other.
        others = np.sort(moves[~np.isnan(moves)])[:-2]
        usual = others[int(0.95 * (len(others) - 1))] if len(others) else 0
        for row in np.flatnonzero(moves > max(_SMALLEST_JUMP, _MARGIN + _MULTIPLE * usual)):
            jumps.append(Jump(returns.index[row], returns.columns[column], values[row, column]))
    return jumps


def report_jumps(jumps: list[Jump]) -> list[str]:
    """Return the doubt about any jumps, with the largest first."""
    largest = sorted(jumps, key=lambda one: -_move(np.array(one.size)))[:_LISTED_JUMPS]
    listed = ", ".join(
        f"{show_label(one.asset)} {one.size:+.0%} at {show_label(one.date)}" for one in largest
    )
    more = f" and {len(jumps) - _LISTED_JUMPS} more" if len(jumps) > _LISTED_JUMPS else ""
    note = f"Kept jumps far outside the other moves, as from unadjusted splits: {listed}{more}."
    return [Doubt(note)] if jumps else []


def _move(returns: Floats) -> Floats:
    """Return the size of each log return, so that halving is as large as doubling."""
    return np.abs(np.log(np.maximum(1 + returns, 1 / LARGEST)))
