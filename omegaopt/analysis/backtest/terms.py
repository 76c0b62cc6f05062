"""What it costs to trade and to borrow, what cash earns, and when a trade is too small."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import History
from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_if_yearly_interest
from omegaopt.data.threshold import Annual, by_label
from omegaopt.data.timeline.dates import read_dates
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.errors import InputError
from omegaopt.scenarios.rates import check_rate, rates_by_asset
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import mention


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of the account. Rates are per period."""

    #: By asset: the opening weights, and the cost of each unit traded and of each unit short.
    holdings: Floats
    rates: Floats
    borrowing: Floats
    #: By row.
    interest: Floats
    band: float
    #: The rows in a row without a return through which an asset is still held.
    max_missing: int


def interest_by_row(
    cash_rate: Any, history: History, rows: pd.Index, periods_per_year: float | None, first: int
) -> Floats:
    """Resolve what cash earns. `rows` are those given, and only those from `first` on need it."""
    try:
        given = by_label(cash_rate, rows)
    except InputError as error:
        raise InputError(mention("cash_rate") + f" is given as a threshold is: {error}") from None
    interest = np.zeros(len(history.dates))
    interest[first:] = history.per_period(given, "the cash rate", periods_per_year, first)
    check_number(interest.min(), mention("cash_rate"), above=-1)
    if not isinstance(given, Annual):
        periods = known_frequency(history.dates, periods_per_year)
        warn_if_yearly_interest(interest[first:].mean(), periods, mention("cash_rate"))
    return interest


def borrowing_by_asset(borrow_cost: Any, panel: Panel) -> Floats:
    """Resolve the fee on short positions: one rate, or a rate by asset."""
    what, figures = mention("borrow_cost"), getattr(borrow_cost, "rate", borrow_cost)
    if not isinstance(figures, Mapping | pd.Series):
        given = dict.fromkeys(panel.assets, check_rate(borrow_cost, what))
    elif isinstance(figures, pd.Series) and read_dates(figures.index) is not None:
        raise InputError(what + " is one rate, or a rate by asset, and cannot vary by date.")
    else:
        given = rates_by_asset(borrow_cost, "borrow_cost", "the borrow_cost")
    distinct = {id(rate): rate for rate in given.values()}
    resolved = {key: float(panel.per_period(rate, what)) for key, rate in distinct.items()}
    fees = panel.spread({asset: resolved[id(rate)] for asset, rate in given.items()}, "borrow_cost")
    check_number(fees.min(), what, minimum=0)
    if bare := [rate for rate in distinct.values() if not isinstance(rate, Annual)]:
        periods = known_frequency(panel.index, panel.periods_per_year)
        warn_if_yearly_interest(max(bare), periods, what)
    return fees
