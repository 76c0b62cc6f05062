"""The account of one strategy: its terms, its trades and the drift between them, and its log."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from omegaopt.analysis.backtest.history import Admitted, History
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.data.checks import check_number
from omegaopt.data.dated import as_dated, as_figures, rows_in_force
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_if_yearly_interest
from omegaopt.data.table import from_other_library
from omegaopt.data.threshold import Annual, by_label
from omegaopt.data.timeline.dates import read_dates, time_order
from omegaopt.data.timeline.frequency import known_frequency
from omegaopt.errors import DataWarning, InputError, OmegaOptWarning, warn
from omegaopt.formulations.costs import check_cost, cost_rates
from omegaopt.scenarios.rates import check_rate, rates_by_asset
from omegaopt.support.arrays import Floats, any_of
from omegaopt.support.messages import mention
from omegaopt.support.text import list_labels, show_label
from omegaopt.support.tolerances import DUST


@dataclass(frozen=True, eq=False)
class Rates:
    """A rate for each asset, as known at the close of each row of a history."""

    #: Rows of the history by assets, or one row for all times. NaN is a blank.
    table: Floats
    #: For a table by date: its name, the assets, and the date that is in force at each row.
    labels: tuple[str, pd.Index, pd.Index] | None = None

    def __bool__(self) -> bool:
        return bool(self.table.any())

    def on(self, amounts: Floats, row: int) -> Floats:
        """Charge `amounts` at the rates known before `row`. For row 0, that row itself counts."""
        if self.labels is None:
            return amounts * self.table[0]
        charges = np.where(amounts, amounts * self.table[at := max(row - 1, 0)], 0.0)
        if (blank := np.isnan(charges)).any():
            what, assets, dates = self.labels
            raise InputError(
                f"{what} has a blank for {list_labels(assets[blank])} at {show_label(dates[at])}",
                "fill it in, as ffill() does.",
            )
        return charges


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
    check_cost(np.nan_to_num(rates.table))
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
    check_number(np.nan_to_num(rates.table).min(), what, minimum=0)
    if bare := [rate for rate in resolved if not isinstance(rate, Annual)]:
        periods = known_frequency(whole.index, whole.periods_per_year)
        warn_if_yearly_interest(max(bare), periods, what)
    return rates


def _dated(table: pd.DataFrame, what: str, history: History, whole: Panel, first: int) -> Rates:
    """Check a table of rates for the rows from `first` on."""
    check_labels(table.columns, history.assets, what)
    table = table.iloc[time_order(table.index)].reindex(columns=history.assets, fill_value=0.0)
    closes = slice(max(first - 1, 0), stop := max(len(history.dates) - 1, 1))
    used = rows_in_force(table.index, history.dates[closes], what, whole.periods_per_year)
    used = np.pad(used, (closes.start, 0), "edge")
    has_left = np.isnan(history.values[:stop])
    if history.members is not None:
        has_left |= ~history.members[:stop]
    # An asset that has left is sold at its last known rate.
    rates = np.where(has_left, table.ffill().to_numpy()[used], table.to_numpy()[used])
    return Rates(rates, (what, history.assets, table.index[used]))


class Event(NamedTuple):
    """Something that the log should say, and the warning that it calls for, if any."""

    kind: str
    detail: str
    category: type[OmegaOptWarning] | None = None


class Decision(NamedTuple):
    """Weights for every asset, or None to keep the holdings."""

    weights: Floats | None
    admitted: Admitted
    events: list[Event]
    #: An error that is the caller's to fix, should every window have one.
    fault: Exception | None = None


class Ledger:
    """One portfolio's course. Weights are shares of wealth, and the rest is cash."""

    def __init__(self, history: History, rebalances: Sequence[Rebalance], terms: Terms) -> None:
        self._history, self._rebalances, self._terms = history, rebalances, terms
        self._admitted, self._is_ruined = history.everyone, False
        self._pays_impact, self._pays_fees = bool(terms.impact), bool(terms.borrowing)
        rows, assets = history.values.shape
        #: By row: the net return, and each asset's part of it, with that of cash last.
        self._returns, self._parts = np.full(rows, np.nan), np.full((rows, assets + 1), np.nan)
        #: By rebalance: the target, the trade and its cost.
        self._trades: list[tuple[Floats, Floats, float]] = []
        self.holdings = terms.holdings
        self.decisions: list[Decision] = []
        #: Each event, after its row.
        self.log: list[tuple[int, Event]] = []

    def post(self, decision: Decision) -> None:
        """Trade as decided at the next rebalance, and hold until the one after."""
        *_, first, stop = self._rebalances[len(self.decisions)]
        self.decisions.append(decision)
        if self._is_ruined:
            return
        target = self._target(decision)
        sizes = np.abs(trade := target - self.holdings)
        costs = self._terms.cost.on(sizes, first)
        if self._pays_impact:
            costs += self._terms.impact.on(sizes**1.5, first)
        for event in (*self._changes(decision.admitted), *decision.events):
            if event.kind != "forced" or any_of(sizes):  # The band may skip a forced trade.
                self.log.append((first, event))
        self.holdings, cost = target, float(costs.sum())
        self._trades.append((target, trade, cost))
        for row in range(first, stop):
            if not self._is_ruined:
                self._hold(row, costs, cost)
            costs, cost = 0 * costs, 0.0

    def tables(self, name: Hashable) -> dict[str, Any]:
        """Label the figures, as the fields of a `Backtest`."""
        dates, assets = self._history.dates, self._history.assets
        rows = [rebalance.row for rebalance in self._rebalances[: len(self._trades)]]
        targets, trades, costs = map(np.array, zip(*self._trades, strict=True))
        traded, held, parts = dates[rows], dates[rows[0] :], self._parts[rows[0] :]
        contributions = pd.DataFrame(parts[:, :-1], held, assets)
        if np.nansum(np.abs(parts[:, -1])) > DUST:
            cash = "Interest" if "Cash" in assets else "Cash"
            contributions[f"{cash} on cash" if cash in assets else cash] = parts[:, -1]
        log = [(dates[row], event.kind, str(event.detail)) for row, event in self.log]
        return {
            "returns": pd.Series(self._returns[rows[0] :], held, name=name),
            "weights": pd.DataFrame(targets, traded, assets),
            "trades": pd.DataFrame(trades, traded, assets),
            "turnover": pd.Series(np.abs(trades).sum(axis=1), traded, name="turnover"),
            "costs": pd.Series(costs, traded, name="costs"),
            "contributions": contributions,
            "log": pd.DataFrame(log, columns=["date", "event", "detail"]),
        }

    def _changes(self, now: Admitted) -> Iterator[Event]:
        """Tell the log who came and went since the last rebalance."""
        before, self._admitted = self._admitted, now
        if now is not before and any_of(changed := before.eligible ^ now.eligible):
            gone, new = changed & before.eligible, changed & now.eligible
            for change, which in (
                ("Outside the universe", gone & ~now.members),
                ("Left out for gaps in the window", gone & now.members),
                ("Admitted with a full window", new & now.complete),
                ("Admitted", new & ~now.complete),
            ):
                if any_of(which):
                    yield Event(
                        "universe", f"{change}: {list_labels(self._history.assets[which])}."
                    )
        if now.skipped > before.skipped:
            yield Event(
                "shortened",
                f"The expanding window now starts at {show_label(self._history.dates[now.skipped])}"
                ", the first row that all its assets have. The step Backfill would keep every row.",
                DataWarning,
            )

    def _target(self, decision: Decision) -> Floats:
        held, wanted, members = self.holdings, decision.weights, decision.admitted.members
        if wanted is None:
            return np.where(members, held, 0.0)
        if np.abs(wanted - held).max() > self._terms.band:
            return wanted
        # However small each weight, the band must not keep a whole portfolio in or out of cash.
        return held if held.any() and wanted.any() and not held[~members].any() else wanted

    def _hold(self, row: int, costs: Floats, cost: float) -> None:
        """Earn one row's returns, after paying `costs` by asset, which sum to `cost`."""
        returns, terms = self._history.values[row], self._terms
        if self._history.has_gaps and any_of(absent := np.isnan(returns)):
            self._sell_the_stopped(row)
            returns = np.where(absent, 0.0, returns)
        interest = (1 - self.holdings.sum()) * terms.interest[row]
        earned = self.holdings * returns
        if self._pays_fees:
            earned += terms.borrowing.on(np.minimum(self.holdings, 0), row)
        gross = float(earned.sum() + interest)
        # Weights that sum to 1 only up to rounding can leave a speck of a total loss.
        if min(1 + gross, 1 - cost) > 1e-12:
            self._returns[row] = gross - cost * (1 + gross)
            self._parts[row, :-1], self._parts[row, -1] = earned - costs * (1 + gross), interest
            self.holdings = self.holdings * (1 + returns) / (1 + gross)
            return
        self._returns[row], self._is_ruined = -1.0, True
        causes = np.append(earned, interest) if 1 + gross <= 1e-12 else np.append(costs, 0.0)
        self._parts[row] = -causes / causes.sum()
        detail = (
            f"All wealth was lost, to a gross return of {gross:.1%} and costs of {cost:.1%}. "
            "The period counts as -100%, and there are no returns after it."
        )
        self.log.append((row, Event("ruined", detail, OmegaOptWarning)))

    def _sell_the_stopped(self, row: int) -> None:
        lately = self._history.values[max(row - self._terms.max_missing, 0) : row + 1]
        stopped = np.isnan(lately).all(axis=0)
        for at in np.flatnonzero(stopped & (self.holdings != 0)):
            detail = (
                f"{show_label(self._history.assets[at])} has no return, so its weight of "
                f"{self.holdings[at]:.2%} became cash at its last value."
            )
            self.log.append((row, Event("stopped", detail, DataWarning)))
        self.holdings = np.where(stopped, 0.0, self.holdings)


def warn_once(ledgers: Mapping[Hashable, Ledger], dates: pd.Index) -> None:
    """Raise one warning for each kind of trouble, however many windows and strategies had it."""
    found: dict[tuple[str, type[OmegaOptWarning]], list[tuple[Hashable, int, str]]] = {}
    for name, ledger in ledgers.items():
        for row, (kind, detail, category) in ledger.log:
            if category:
                found.setdefault((kind, category), []).append((name, row, detail))
    for (kind, category), cases in found.items():
        name, row, detail = cases[0]
        count = "1 entry" if len(cases) == 1 else f"{len(cases)} entries"
        warn(
            "The backtest's " + mention("log", ".log") + f" has {count} of kind {kind!r}. "
            f"The first, for {name} at {show_label(dates[row])}: " + detail,
            category,
        )
