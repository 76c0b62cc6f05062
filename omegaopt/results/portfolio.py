"""One optimised portfolio."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from omegaopt.display.tables import measures_text, not_held, weights_text
from omegaopt.objectives import Objective, Ratio, is_on_wealth
from omegaopt.results.base import Scored, View
from omegaopt.results.export import by_period
from omegaopt.results.scores import checked_periods, log_growth, score, yearly
from omegaopt.results.tables import PORTFOLIO
from omegaopt.support.text import in_prose, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REGIME_NOTES = {
    "no_downside": "Some portfolio never fell below the threshold in this sample, which is "
    "usually overfitting.",
    "below_threshold": "No allowed portfolio was found with a mean above the threshold, and there "
    "a ratio rewards risk.",
}
#: Shares of risk this close to their budgets are the same on a page.
_MET = 5e-4


def regime_note(regime: str | None, objective: Objective) -> str:
    """Say what an unusual regime means; nothing for the usual one."""
    if regime == "below_threshold" and is_on_wealth(objective):
        return (
            "No allowed portfolio was found that outgrows the threshold, so every index is 0, and "
            "these weights have the highest growth."
        )
    if regime == "no_downside" and isinstance(objective, Ratio):
        return (
            f"Some portfolio beat the threshold with {objective.risk._words} of zero or less in "
            "this sample, which is usually overfitting and no promise of safety."
        )
    return _REGIME_NOTES.get(regime or "", "")


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Scored):
    """Weights, with what they achieve and how sure that is.

    Attributes
    ----------
    weights : Series
        By asset. Solver dust is exactly zero.
    returns : Series
        The portfolio's return in each period or scenario, net of cost.
    value : float
        The objective's measure, recomputed from the weights.
    bound : float
        A proved limit on the best value: upper when maximising, lower when minimising.
    status : str
        ``"optimal"``, or ``"feasible"`` when the weights are not proved best.
    regime : str or None
        For a ratio, ``"normal"``, ``"no_downside"`` or ``"below_threshold"``; otherwise None.
    engine : str
        ``"fast"`` or ``"cvxpy"``; ``"grid"`` from `weight_grid`, or ``"given"`` from `explain`.
    objective : Objective
        What was optimised.
    threshold : float or Series
        The per-period threshold that the measures use.
    probabilities : Series or None
        Scenario probabilities, unless all are equal.
    periods_per_year : float or None
        As given, if it was. Under scenarios, how many of their periods make a year.
    risk_shares : DataFrame or None
        For `RiskBudget`, each asset's ``budget`` and the ``share`` of the risk that it bears.
    scenarios, constraints : tuple
        The steps and the constraints, as given. A function that cannot be pickled is pickled as
        its name. In a pickle from release 0.1, `constraints` is None.
    version : str
        The version of omegaopt that made the result.
    source : str or None
        Where the rows before any step came from, unless they were history.
    """

    weights: pd.Series
    returns: pd.Series
    value: float
    bound: float
    status: str
    regime: str | None
    engine: str
    objective: Objective
    threshold: float | pd.Series
    probabilities: pd.Series | None
    periods_per_year: float | None = None
    #: Figures measured on yearly returns, if a period is longer than a year.
    _yearly: pd.DataFrame | None = None
    risk_shares: pd.DataFrame | None = None
    _TABLES = PORTFOLIO

    def summary(
        self, *, annual: bool = False, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Score the portfolio by every standard measure, in one row.

        Figures are in sample and net of cost: per period, or with `annual` per year. The dates give
        the periods in a year, n, unless `periods_per_year` does, here or in the optimisation. For
        the return R and the threshold t, the columns are:

        - ``mean``. Per year, ``annual_return`` takes its place: exp(n E[ln(1 + R)]) - 1.
        - ``volatility``, the standard deviation of R. The variance of T rows has the divisor T - 1,
          or ``1 - sum(p^2)`` under probabilities p. ``annual_volatility`` is that times sqrt(n),
          which assumes independent periods.
        - ``gain`` and ``loss``, the average gain E[max(R - t, 0)] and the average loss
          E[max(t - R, 0)], over all periods. Per year, times n.
        - ``omega``, gain over loss. It is never scaled, since n cancels.
        - ``sortino`` and ``sharpe``, the mean of R - t over its downside deviation (divisor T) or
          its standard deviation (T - 1). Per year, times sqrt(n).
        - ``stutzer``, the index, which is 0 unless the mean beats t. Per year, times n.

        If a period is longer than a year, as after a long `scenarios.Horizon`, the yearly
        volatility, ``sortino`` and ``sharpe`` are measured on yearly returns instead.
        """
        returns = self.returns.to_numpy()
        table = score(returns[:, None], np.asarray(self.threshold), self.probabilities)
        if annual:
            growth = log_growth(returns, self.probabilities)
            table = yearly(table, growth, self._periods(periods_per_year), self._yearly)
        return table.set_axis([type(self.objective).__name__])

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw the weights as bars, and return the axes."""
        from omegaopt import plots

        ax = plots.weights(self.weights, ax=ax)
        ax.set_title(f"{self.objective._title} portfolio", loc="left")
        return ax

    def shortcoming(self) -> str:
        """Say how far an answer that is not proved best may be from it."""
        if self.value == self.bound == 0:
            return "every value is 0, and another may have a higher Stutzer ratio"
        if not abs(self.bound - self.value) <= abs(self.value) / 2:
            return f"its value is {in_prose(self.value)}, and no close bound is known"
        return f"its value is {in_prose(self.value)} and the bound is {in_prose(self.bound)}"

    def _periods(self, periods_per_year: float | None) -> float:
        given = self.periods_per_year if periods_per_year is None else periods_per_year
        return checked_periods(self.returns, given)

    def _threshold_words(self) -> str:
        # A result from an earlier release has it only in its objective.
        stated = self._stated or getattr(self.objective, "threshold", None)
        return self._period.threshold(self.threshold, stated)

    def _doubts(self) -> list[str]:
        notes = [note] if (note := regime_note(self.regime, self.objective)) else []
        if self.status != "optimal":
            notes.append(f"Not proved best: {self.shortcoming()}.")
        return notes

    def _missed_budgets(self) -> str:
        """Say which share of risk is furthest from its budget; nothing if all meet theirs."""
        if (shares := self.risk_shares) is None:
            return ""
        misses = (shares["share"] - shares["budget"]).abs()
        budget, share = shares.iloc[misses.argmax()]
        return (
            f"a limit or a cost keeps the shares of risk from their budgets: {misses.idxmax()} "
            f"bears {share:.1%}, not {budget:.1%}"
        ) * bool(misses.max() > _MET)

    def _holdings(self) -> tuple[pd.DataFrame, list[str]]:
        """Return the weights, beside any shares of risk that miss their budgets, and notes."""
        weights, shares = self.weights.to_frame("weight"), self.risk_shares
        if shares is None:
            return weights, not_held(weights)
        if not (missed := self._missed_budgets()):
            return weights, [*not_held(weights), "Each asset bears its budget's share of the risk."]
        shares = shares.set_axis(["risk budget", "share of risk"], axis=1)
        return weights.join(shares), [*not_held(weights), f"Here {missed}."]

    def _view(self) -> View:
        title = (
            f"{self.objective._title} portfolio, {self._threshold_words()}: "
            f"value {number(self.value)} ({self.status})"
        )
        weights, notes = self._holdings()
        tables = [weights_text(weights), measures_text(self.summary())]
        return View(title, tables, [*notes, *self._doubts()])

    def _contents(self) -> Mapping[str, object]:
        return {
            "objective": self.objective,
            "threshold": by_period(self.threshold),
            "weights": self.weights,
            "value": self.value,
            "bound": self.bound,
            "status": self.status,
            "regime": self.regime,
            "engine": self.engine,
            "measures": self.summary().iloc[0],
            "returns": by_period(self.returns),
            "probabilities": by_period(self.probabilities),
            **({} if self.risk_shares is None else {"risk_shares": self.risk_shares}),
        }
