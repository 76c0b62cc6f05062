"""The terms of a backtest's account: what trades and shorts cost, and what cash earns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import History
from omegaopt.data.checks import check_number
from omegaopt.data.dated import as_dated, as_figures, rows_in_force
from omegaopt.data.frames import from_other_library
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_if_yearly_interest
from omegaopt.data.threshold import Annual, by_label
from omegaopt.data.timeline.dates import read_dates
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.data.timeline.order import time_order
from omegaopt.errors import InputError
from omegaopt.formulations.costs import check_cost, cost_rates
from omegaopt.scenarios.rates import check_rate, rates_by_asset
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import mention
from omegaopt.support.text import list_labels, show_label


@dataclass(frozen=True, eq=False)
class Rates:
    """A rate for each asset, as known at the close of each row of a history."""

    #: Dates by assets, or one row for all times.
    table: Floats
    #: Which of those is in force, by row of the history.
    in_force: Any = None

    def before(self, row: int) -> Floats:
        """Return the rates that were known before `row`. For row 0, that row itself counts."""
        return self.table[0 if self.in_force is None else self.in_force[max(row - 1, 0)]]


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of the account. Rates are per period."""

    holdings: Floats
    #: Paid on each unit traded, on that to the power 1.5, and on each unit short.
    cost: Rates
    impact: Rates
    borrowing: Rates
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


def trading_rates(given: Any, what: str, history: History, whole: Panel, first: int) -> Rates:
    """Resolve a cost of trading: one rate, a rate by asset, or a table by date and asset."""
    if not isinstance(table := from_other_library(given, what), pd.DataFrame):
        return Rates(cost_rates(whole, given, what)[np.newaxis])
    rates = _dated(as_figures(table, what), what, history, whole, first)
    check_cost(rates.table)
    return rates


def borrowing_rates(borrow_cost: Any, history: History, whole: Panel, first: int) -> Rates:
    """Resolve the fee on short positions, which may be yearly."""
    what, figures = mention("borrow_cost"), getattr(borrow_cost, "rate", borrow_cost)
    resolved: dict[Any, float] = {}

    def per_period(rate: Any) -> float:
        if rate not in resolved:
            resolved[rate] = float(whole.per_period(check_rate(rate, what), what))
        return resolved[rate]

    if isinstance(figures := from_other_library(figures, what), pd.DataFrame):
        table = as_dated(figures, "borrow_cost").map(per_period, na_action="ignore")
        rates = _dated(table.astype(float), "borrow_cost", history, whole, first)
    elif not isinstance(figures, Mapping | pd.Series):
        rates = Rates(np.full((1, len(whole.assets)), per_period(check_rate(borrow_cost, what))))
    elif isinstance(figures, pd.Series) and read_dates(figures.index) is not None:
        raise InputError(what + " by date needs a column for each asset", "give a DataFrame.")
    else:
        given = rates_by_asset(borrow_cost, "borrow_cost", "the borrow_cost")
        fees = {asset: per_period(rate) for asset, rate in given.items()}
        rates = Rates(whole.spread(fees, "borrow_cost")[np.newaxis])
    check_number(rates.table.min(), what, minimum=0)
    if bare := [rate for rate in resolved if not isinstance(rate, Annual)]:
        periods = known_frequency(whole.index, whole.periods_per_year)
        warn_if_yearly_interest(max(bare), periods, what)
    return rates


def _dated(table: pd.DataFrame, what: str, history: History, whole: Panel, first: int) -> Rates:
    """Check a table of rates for the rows from `first` on."""
    check_labels(table.columns, history.assets, what)
    closes = slice(max(first - 1, 0), max(len(history.dates) - 1, 1))
    table = table.reindex(columns=history.assets, fill_value=0.0)
    used = rows_in_force(table.index, history.dates[closes], what, whole.periods_per_year)
    in_play = ~np.isnan(history.values[closes])
    if history.members is not None:
        in_play &= history.members[closes]
    if (blank := in_play & table.isna().to_numpy()[used]).any():
        row = blank.any(axis=1).argmax()
        raise InputError(
            f"{what} has a blank for {list_labels(history.assets[blank[row]])} at "
            f"{show_label(table.index[used[row]])}",
            "fill it in, as ffill() does.",
        )
    # An asset that has left is sold at its last known rate.
    dates, in_force = np.unique(used, return_inverse=True)
    order = time_order(table.index[dates])
    filled = table.iloc[dates[order]].ffill().fillna(0.0).to_numpy()
    return Rates(filled, np.pad(order.argsort()[in_force], (closes.start, 0)))
