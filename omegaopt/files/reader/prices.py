"""From prices and payouts to total returns, reporting what looks wrong."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.data.timeline.spacing import LONGEST_HOLIDAY, frequency_of
from omegaopt.errors import InputError
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import LEADING_ROWS
from omegaopt.files.reader.numbers import LARGEST, holds_words, number_of
from omegaopt.files.reader.options import Doubt
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, show_label

#: In logs, a little less than a split of three for two.
_SMALLEST_JUMP = 0.35
#: A jump is a margin beyond a multiple of the move that one in twenty of the others exceed.
_MARGIN, _MULTIPLE = 0.2, 3
_LISTED_JUMPS = 5
_LONG_GAP = 1.5  # times the usual gap between dates

#: The log odds, 100 to 1, at which the prices settle whether they are adjusted.
_DECISIVE = np.log(100)
#: Degrees of freedom of the returns, few enough that one wild day settles nothing.
_TAILS = 4
#: Payouts of more than this share of the price in a year may be in cents, or be running totals.
_HIGHEST_YIELD = 0.25


def returns_from_prices(prices: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return simple returns, with a blank first row. A gap's move counts when the gap ends."""
    values = prices.to_numpy()
    if np.fmin.reduce(values, axis=None) < 1 / LARGEST:
        row, column = np.argwhere(values < 1 / LARGEST)[0]
        raise InputError(
            f"{show_label(prices.columns[column])} must have positive prices, but has "
            f"{prices.iat[row, column]:g} at {show_label(prices.index[row])}",
            "leave unknown prices blank",
        )
    has_blanks = np.isnan(values.min())
    priced = prices.dropna(how="all") if has_blanks else prices
    if len(priced) < 2:
        raise InputError("the file has only one row of prices", "a return needs two")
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


def payout_columns(cells: pd.DataFrame, *, are_fields: bool = False) -> list[str]:
    """Name the columns of payouts. Unless all `are_fields`, one may be a fund named for them."""
    found = []
    for name, column in cells.items():
        if not headings.mentions_payout(name) or holds_words(column):
            continue
        amounts = np.nan_to_num([number_of(text) for text in column])
        paid = np.flatnonzero(amounts)
        is_rare = len(paid) < 2 or 2 * len(paid) <= np.ptp(paid) + 2
        is_no_price = amounts.max() < 1 or 2 * np.count_nonzero(np.diff(amounts)) < len(paid)
        fits = amounts.min() >= 0 and (is_rare or (is_no_price and _has_prices(cells)))
        if fits or (are_fields and headings.names_payout(name)):
            found.append(name)
    return found


def _has_prices(cells: pd.DataFrame) -> bool:
    return bool((cells.tail(LEADING_ROWS).map(number_of).astype(float).min() > 1).any())


def total_return_levels(
    prices: pd.DataFrame,
    field: str,
    payouts: dict[str, pd.DataFrame],
    others: list[str],
    asked: bool | None,
    notes: list[str],
) -> pd.DataFrame:
    """Reinvest the payouts if `asked`, or by default if the prices are surely without them.

    `field` is the heading of the prices, and `others` are those of the whole table.
    """
    payouts = {name: one.fillna(0) for name, one in payouts.items() if one.abs().max().max() > 0}
    if not payouts or not prices.min().min() > 0:
        return prices
    total = sum(one.to_numpy() for one in payouts.values())
    if whole := [name for name, one in payouts.items() if np.allclose(2 * one, total)]:
        payouts, total = {whole[0]: payouts[whole[0]]}, total / 2
    # A payout on a day with no price counts with the next price.
    so_far = pd.DataFrame(np.cumsum(total, axis=0), prices.index, prices.columns)
    paid = (so_far - so_far.where(prices.notna()).ffill().shift()).where(prices.notna())
    odds, listed = _odds_of_drops(prices, paid), list_labels(list(payouts))
    is_unadjusted = odds > _DECISIVE or ("nav" in field.casefold().split() and odds > -_DECISIVE)
    if asked or (asked is None and is_unadjusted):
        notes.append(f"Added {listed} back to {field!r}, which gives total returns.")
        return prices * (1 + (paid / prices).fillna(0)).cumprod()
    # yfinance adjusts the close itself, unless it gives an adjusted close beside it.
    says_adjusted = "Stock Splits" in others and 0 not in map(headings.value_rank, others)
    yearly = (paid / prices).mean().max() * (frequency_of(prices.index) or 1)
    if (odds < -_DECISIVE and yearly < _HIGHEST_YIELD) or (says_adjusted and not is_unadjusted):
        notes.append(f"Took {field!r} to include {listed} already.")
    else:
        notes.append(
            Doubt(
                f"Left out {listed}, so the returns are too low unless {field!r} is adjusted; "
                "to add them back, if each is paid once and in the price's unit, set "
                + option("column", "+".join([field, *payouts]))
                + "."
            )
        )
    return prices


def _odds_of_drops(prices: pd.DataFrame, paid: pd.DataFrame) -> float:
    """Return the log odds that prices fall by what is paid, against their ignoring it."""
    before = prices.ffill().shift()
    bare, total = prices / before, (prices + paid) / before
    bare, total = bare - bare.median(), total - total.median()
    spread = (bare.abs().median() + total.abs().median()).clip(lower=1e-6) * 0.675
    misfits = [np.log1p((one / spread) ** 2 / _TAILS).sum().sum() for one in (bare, total)]
    return float((_TAILS + 1) / 2 * (misfits[0] - misfits[1]))
