"""One strategy's record out of sample."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from omegaopt import measures
from omegaopt.analysis.backtest.facts import FactSheet, compile_facts
from omegaopt.analysis.backtest.schedule import AT_CLOSE
from omegaopt.data.dated import close_before
from omegaopt.data.labels import SCENARIO
from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.display.periods import Period
from omegaopt.display.tables import measures_text
from omegaopt.errors import InputError
from omegaopt.results.base import Scored, View
from omegaopt.results.export import by_period
from omegaopt.results.scores import log_growth, score, yearly
from omegaopt.results.tables import BACKTEST
from omegaopt.scenarios.pipeline import in_sentences, undated_beliefs
from omegaopt.support.text import listed, percent, show_label
from omegaopt.support.tolerances import DUST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHARES = ["total_return", "max_drawdown", "turnover", "costs"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Scored):
    """What a strategy held, traded and earned.

    Attributes
    ----------
    name : str
        The strategy's name.
    returns : Series
        Net of costs, from the first rebalance on. A total loss is -1, and NaN follows it.
    weights : DataFrame
        Rebalances by assets: the targets, indexed by the first period held.
    turnover, costs : Series
        At each rebalance, as shares of wealth.
    trades : DataFrame
        The weights bought, or if negative sold, indexed like `weights`.
    contributions : DataFrame
        Periods by assets: weight times return, less the asset's costs of trading and borrowing.
        With a column for any interest on cash, each row sums to that of `returns`. Both tables are
        None in a result saved before 0.3.
    log : DataFrame
        The ``date``, ``event`` and ``detail`` of everything out of the ordinary. The events:

        - ``universe``: an asset became eligible, or ceased to be.
        - ``shortened``: a late listing joined an expanding window, and the rows before it went.
        - ``forced``: the least trade that kept the other rules was more than `Turnover` allows.
        - ``barred``: cash stood in for a given weight that could not be bought.
        - ``stopped``: a held asset had no return, and became cash at its last value, at no cost.
        - ``below_threshold``: no allowed mean beat the threshold, so `if_below` decided.
        - ``no_downside``: the portfolio chosen had never fallen below the threshold.
        - ``not_proved``: a search did not prove its answer best, and the best found was held.
        - ``failed``: the window could not be solved, or the function raised or gave bad weights.
          The holdings were kept.
        - ``breach``: a function's or given weights broke the constraints, and were held.
        - ``ruined``: the net return reached -100%.
        - ``warning``: any other of omegaopt's warnings.
    threshold : float or Series
        The per-period threshold that `summary` scores against.
    periods_per_year : float or None
        As given, or else from the dates if they say.
    opened : label or None
        The row before the first of `returns`, at whose close the first trade is made.
    benchmark : Series or None
        The returns of the benchmark of a `TrackingError` or `Dominates`, or else of a threshold
        that is a Series and not the cash rate.
    scenarios, constraints : tuple
        The steps and the constraints, as given.
    version : str
        The version of omegaopt that made the result.
    """

    name: Hashable
    returns: pd.Series
    weights: pd.DataFrame
    turnover: pd.Series
    costs: pd.Series
    log: pd.DataFrame
    threshold: float | pd.Series
    periods_per_year: float | None = None
    opened: Hashable = None
    benchmark: pd.Series | None = None
    trades: pd.DataFrame | None = None
    contributions: pd.DataFrame | None = None
    _TABLES = BACKTEST

    @property
    def wealth(self) -> pd.Series:
        """What 1 has grown to by the end of each period."""
        with np.errstate(over="ignore"):
            return (1 + self.returns.fillna(0)).cumprod()

    @property
    def drawdown(self) -> pd.Series:
        """The share of wealth lost since its peak, the start included."""
        return measures.drawdowns(self.returns.fillna(0)).rename(self.name)

    def summary(
        self, *, annual: bool = False, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Score the net returns in one row: per period, or with `annual` per year.

        The measures are those of `Portfolio.summary`, so ``volatility`` has the divisor T - 1.
        ``total_return``, ``max_drawdown`` and ``rebalances`` are of the whole run. ``turnover``
        and ``costs`` are means per rebalance, or the totals over the number of years. Of the
        rebalances, ``traded`` counts those at which anything was traded, ``failed`` those that
        could not be solved, and ``below_threshold`` those where no allowed mean beat the threshold.
        """
        earned = self.returns.dropna()
        level = np.broadcast_to(self.threshold, len(self.returns))[: len(earned)]
        table = score(earned.to_numpy()[:, None], level)
        events = self.log["event"].tolist()
        table = table.set_axis([self.name]).assign(
            total_return=self.wealth.iloc[-1] - 1,
            max_drawdown=self.drawdown.max(),
            turnover=self.turnover.mean(),
            costs=self.costs.mean(),
            rebalances=len(self.weights),
            failed=events.count("failed"),
            below_threshold=events.count("below_threshold"),
            traded=int((self.turnover > DUST).sum()),
        )
        return self._yearly(table, periods_per_year) if annual else table

    def fact_sheet(
        self, benchmark: pd.Series | None = None, *, periods_per_year: float | None = None
    ) -> FactSheet:
        """Give the yearly figures of a fund's fact sheet, and the return of each calendar year.

        `benchmark` is a Series of returns, by default the backtest's own if it has one.
        """
        return fact_sheet([self], benchmark, periods_per_year)

    def targets(self) -> pd.DataFrame:
        """Return `weights` dated by the close at which each is traded, as bt and vectorbt expect.

        That is one row before the first period held. Do not give this table to `backtest`, which
        would hold each row's weights a period too soon.
        """
        dates = self.returns.index
        opened = close_before(dates) if self.opened is None else self.opened
        if opened is None:
            raise InputError(
                f"Cannot tell the date of the close before {show_label(dates[0])}",
                "index the returns by date, or begin them with a blank row for that close.",
            )
        closes = dates.insert(0, opened)
        targets = self.weights.set_axis(closes[dates.get_indexer(self.weights.index)])
        targets.attrs = {AT_CLOSE: True}
        return targets

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes | Figure":
        """Return a figure of wealth, drawdown, Omega curve and weights; on `ax`, only wealth."""
        from omegaopt import plots

        return plots.backtest(self, annual=annual) if ax is None else plots.wealth(self, ax=ax)

    def _within(self, dates: pd.Index) -> "Backtest":
        """Keep a stretch of the dates, and the trades and events in it."""
        first = self.returns.index.get_loc(dates[0])
        dated = {
            key: value[value.index.isin(dates)]
            for key, value in vars(self).items()
            if isinstance(value, pd.Series | pd.DataFrame) and key != "log"
        }
        log = self.log[self.log["date"].isin(dates)].reset_index(drop=True)
        opened = self.returns.index[first - 1] if first else self.opened
        return replace(self, **dated, log=log, opened=opened)

    @property
    def _period(self) -> Period:
        return replace(super()._period, steps=())  # Whatever the steps, the returns are history's.

    def _periods(self, periods_per_year: float | None) -> float:
        given = self.periods_per_year if periods_per_year is None else periods_per_year
        return periods_in_year(self.returns.index, given)

    def _yearly(self, summary: pd.DataFrame, periods_per_year: float | None) -> pd.DataFrame:
        earned, periods = self.returns.dropna(), self._periods(periods_per_year)
        years = len(earned) / periods
        return yearly(summary, log_growth(earned.to_numpy()), periods).assign(
            turnover=self.turnover.sum() / years, costs=self.costs.sum() / years
        )

    def _assumptions(self) -> list[str]:
        if self.returns.index.name == SCENARIO:
            return ["The rows were simulated, so this is no test on history."]
        if not self.scenarios:
            return []
        notes = [
            "The returns are real, and the weights were chosen on scenarios made from each window. "
            f"{'. '.join(in_sentences(self.scenarios, self._period.name))}."
        ]
        if beliefs := undated_beliefs(self.scenarios):
            notes.append(
                f"This is not out of sample unless what {listed(beliefs)} holds was believed "
                "before the first rebalance."
            )
        return notes

    def _view(self) -> View:
        title = f"Backtest of {self.name}: {describe_span(self)}"
        return View(title, [summary_text(self.summary())], describe_log(self.log))

    def _contents(self) -> Mapping[str, object]:
        return {
            "name": self.name,
            "threshold": by_period(self.threshold),
            "measures": self.summary().astype(object).iloc[0],
            "returns": by_period(self.returns),
            "weights": self.weights,
            "turnover": by_period(self.turnover),
            "costs": by_period(self.costs),
            "log": self.log.to_dict("records"),
        }


def fact_sheet(
    members: Sequence[Backtest], benchmark: pd.Series | None, periods_per_year: float | None
) -> FactSheet:
    """Put backtests on the same dates on one sheet."""
    first, names = members[0], pd.Index([one.name for one in members], tupleize_cols=False)
    trading = [{"turnover": one.turnover.sum(), "costs": one.costs.sum()} for one in members]
    facts = compile_facts(
        pd.concat([one.returns for one in members], axis=1).set_axis(names, axis=1),
        pd.DataFrame(trading, names),
        first.threshold,
        first.benchmark if benchmark is None else benchmark,
        first._periods(periods_per_year),
    )
    notes = dict.fromkeys(note for one in members for note in one._assumptions())
    events = describe_log(pd.concat([one.log[["event"]] for one in members]))
    # Weighing each period by the wealth that it began with makes the parts sum to the whole.
    parts = {
        one.name: one.contributions.mul(one.wealth.shift(fill_value=1.0), axis=0).sum()
        for one in members
        if one.contributions is not None
    }
    title = f"Backtest: {describe_span(first)}"
    by_asset = pd.DataFrame(parts) if parts else None
    return FactSheet(*facts, title, (*notes, *events), by_asset, first._period.name)


def describe_span(result: Backtest) -> str:
    """Say which periods were tested, and against what."""
    dates = result.returns.index
    return (
        f"{result._period.rows(result.returns)} from {show_label(dates[0])} to "
        f"{show_label(dates[-1])}, after costs, {result._threshold_words()}"
    )


def describe_log(log: pd.DataFrame, sentence: str = "Events in .log: {}.") -> list[str]:
    """Count the log's events in a sentence, if it has any."""
    counts = ", ".join(f"{count} {kind}" for kind, count in log["event"].value_counts().items())
    return [sentence.format(counts)] if counts else []


def summary_text(summary: pd.DataFrame) -> pd.DataFrame:
    """Write a summary with a column for each strategy."""
    text = measures_text(summary.drop(columns=["gain", "loss"]))
    return text.assign(**{name: summary[name].map(percent) for name in _SHARES}).T
