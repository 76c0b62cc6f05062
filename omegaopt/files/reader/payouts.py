"""Dividends and distributions, added back to prices that fall when they are paid."""

import re

import numpy as np
import pandas as pd

from omegaopt.files.reader import headings
from omegaopt.files.reader.notes import Doubt
from omegaopt.files.reader.numbers import number_of
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

#: The log odds, 100 to 1, at which the prices settle whether they are adjusted.
_DECISIVE = np.log(100)
#: Degrees of freedom of the returns, few enough that one wild day settles nothing.
_TAILS = 4
_MENTIONED = re.compile(r"div(s?\b|idend)|distribution|cap(ital)?.?gain", re.IGNORECASE)


def may_be_payout(heading: str) -> bool:
    """Tell whether a heading speaks of payouts, as the name of a fund may too."""
    return bool(_MENTIONED.search(heading)) or headings.names_payout(heading)


def is_occasional_payout(heading: str, cells: np.ndarray) -> bool:
    """Tell a column of payouts from a fund that is named for them, by its many blanks."""
    if not may_be_payout(heading):
        return False
    amounts = np.nan_to_num([number_of(text) for text in cells])
    paid = np.flatnonzero(amounts)
    return bool(amounts.min() >= 0 and (len(paid) < 2 or 2 * len(paid) <= np.ptp(paid) + 2))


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
    is_unadjusted = odds > _DECISIVE or (field.casefold() == "nav" and odds > -_DECISIVE)
    if asked or (asked is None and is_unadjusted):
        notes.append(f"Added {listed} back to {field!r}, which gives total returns.")
        return prices * (1 + (paid / prices).fillna(0)).cumprod()
    # yfinance adjusts the close itself, unless it gives an adjusted close beside it.
    says_adjusted = "Stock Splits" in others and 0 not in map(headings.value_rank, others)
    if odds < -_DECISIVE or (says_adjusted and not is_unadjusted):
        notes.append(f"Took {field!r} to include {listed} already.")
    else:
        notes.append(
            Doubt(
                f"Left out {listed}, so the returns are too low unless {field!r} is adjusted; "
                "to add them back, set " + option("column", "+".join([field, *payouts])) + "."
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
