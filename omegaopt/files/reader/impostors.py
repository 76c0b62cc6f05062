"""Columns of numbers that are no asset: dates, amounts, months and the fields of a quote."""

import numpy as np
import pandas as pd

from omegaopt.data.plausibility import moves_like_prices
from omegaopt.data.timeline.text import is_digit_date, month_number
from omegaopt.errors import InputError
from omegaopt.files.reader.numbers import currency_of
from omegaopt.files.reader.options import Doubt
from omegaopt.files.reader.tables import keeps_calendar
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

_FEWEST_ROWS, _MOST_FIELDS = 5, 16
#: A quote's high less its low, in typical moves from one row to the next.
_WIDEST_RANGE = 10
#: No asset's return is usually this large.
_IMPLAUSIBLE = 2.0


def without_dates(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out columns that count time. As prices they never fall, and would get all the money."""
    values = frame.to_numpy()
    steps = np.diff(values[: 20 * _FEWEST_ROWS], axis=0)
    is_steady = ~(steps <= 0).any(axis=0) | ~(steps >= 0).any(axis=0)
    clocks = [at for at in np.flatnonzero(is_steady) if _counts_time(values[:, at])]
    if not clocks:
        return frame
    names = frame.columns[clocks]
    if len(clocks) == frame.shape[1]:
        raise InputError(
            f"{list_labels(names)} holds only dates", "add a column of prices or returns"
        )
    notes.append(Doubt(f"Left out {list_labels(names)}, which counts time like a date."))
    return frame.drop(columns=names)


def without_money(cells: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out amounts in a currency from among returns that have percent signs."""
    if cells.empty:
        return cells
    last = cells.iloc[-1]
    is_money = last.map(currency_of).notna().to_numpy()
    if not is_money.any() or 2 * sum("%" in text for text in last) <= len(last):
        return cells
    notes.append(Doubt(f"Left out amounts of money: {list_labels(cells.columns[is_money])}."))
    return cells.loc[:, ~is_money]


def without_amounts(returns: pd.DataFrame, notes: list[str], *, is_guess: bool) -> pd.DataFrame:
    """Leave out what cannot be returns. If the caller said that they are, only warn."""
    values = returns.to_numpy()
    large = returns.loc[:, np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values)) > _IMPLAUSIBLE]
    sizes = large.mask(large == 0).abs().median()
    if not len(amounts := sizes.index[sizes > _IMPLAUSIBLE]):
        return returns
    cause = f"{list_labels(amounts)} would be returns of typically {sizes[amounts].min():,.0%}"
    if not is_guess:
        notes.append(Doubt(f"{cause}; amounts of money or of shares are not returns."))
        return returns
    if len(amounts) == returns.shape[1]:
        raise InputError(
            cause,
            "if they are profits and losses, divide them by the capital, and if they "
            "are prices, pass " + option("kind", "prices"),
        )
    notes.append(Doubt(f"Left out amounts: {cause}."))
    return returns.drop(columns=amounts)


def reject_quotes(frame: pd.DataFrame) -> None:
    """Refuse an open, high, low and close under unknown headings, or a grid of months."""
    if {month_number(name) for name in frame.columns} >= set(range(1, 13)):
        raise InputError("the table has a column for each month", "rewrite it with a row for each")
    if not 4 <= frame.shape[1] <= _MOST_FIELDS or len(values := frame.dropna().to_numpy()) < 10:
        return
    # Share classes of one fund also keep close and in order, but have names and no volumes.
    has_volumes = any(one.max() > 100 and not moves_like_prices(one) for one in values.T)
    is_suspect = has_volumes or frame.columns[0].startswith("Column ")
    for start in range(frame.shape[1] - 3):
        order = start + np.argsort(values[:, start : start + 4].sum(axis=0))
        early, late = sorted(order[1:3])
        low, first, second, high = values[:, [order[0], early, late, order[3]]].T
        is_inside = (low <= np.minimum(first, second)) & (np.maximum(first, second) <= high)
        if not (is_inside & (low > 0)).all():
            continue
        swaps_often = np.count_nonzero(np.diff(first > second)) > len(values) / 4
        is_narrow = np.median(high - low) < _WIDEST_RANGE * np.median(np.abs(np.diff(second)))
        if swaps_often or (is_suspect and is_narrow and order[0] == order[3] + 1):
            # An open follows on from the close before it. Failing that sign, the close comes last.
            gaps = [np.abs(a[1:] - b[:-1]).mean() for a, b in ((second, first), (first, second))]
            close = frame.columns[early if gaps[0] < 0.7 * gaps[1] else late]
            raise InputError(
                f"{list_labels(frame.columns[start : start + 4])} look like the open, high, low "
                "and close of one asset",
                "choose its close, as in " + option("column", close),
            )


def _counts_time(column: Floats) -> bool:
    """Recognise years with a fraction, serial days, YYYYMM, YYYYMMDD and Unix time."""
    values = np.sort(column[~np.isnan(column)])
    if len(values) < _FEWEST_ROWS or values[0] == values[-1]:
        return False
    steps = np.diff(values)
    if values[0] > 1700 and values[-1] < 2200:
        return any(np.abs(steps - step).max() < 0.011 for step in (1 / 12, 0.25, 1))
    if (values % 1).any():
        return False
    if values[0] > 1e7 and not (steps % 3600).any():
        return True
    digits = [f"{value:.0f}" for value in values]
    return all(map(is_digit_date, digits)) and keeps_calendar(digits)
