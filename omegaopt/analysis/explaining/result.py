"""Why a portfolio is as it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from omegaopt.analysis.explaining.prices import KINK
from omegaopt.display import explanations as words
from omegaopt.results import Portfolio
from omegaopt.results.base import Composite, Scored, View
from omegaopt.results.tables import EXPLANATION
from omegaopt.support.text import in_prose, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BOUNDS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Composite):
    """A portfolio's limits, its sources of gain and loss, and its returns in past crises.

    Attributes
    ----------
    portfolio : Portfolio
        The optimum, or the weights that were given.
    rules : DataFrame
        A row for each limit, the default ones included: ``rule`` in words; its ``limit`` and the
        portfolio's ``level``, yearly if the limit was, as ``unit`` says; whether it is ``binding``
        or ``broken``; and its ``price``, the change in the optimal value per unit rise of the
        limit. All `Bounds` together give a floor and a cap for each asset. A limit is binding, and
        not broken, to within 1e-5 of its size, and a fixed budget allows up to 1% in cash.

        A price is in the limit's unit, holds for small changes only, and is zero for a slack
        limit. It is NaN, and ``note`` says why, at a kink, where raising and lowering are worth
        different amounts; for a limit with no one number, such as `Dominates` or `Custom`; and in
        the cases under `unpriced`.
    assets : DataFrame
        By asset: ``weight``, ``gain``, ``loss``, ``hurdle`` and ``risk``. The gains and losses sum
        to the portfolio's average gain and loss. An asset answers for its own return and cost in
        the periods when the portfolio gained or lost, and for its weight's part of the threshold,
        so a hedge has a negative loss.

        ``risk`` sums to the objective's risk, as `frontier` lists it, and is NaN for `Stutzer`,
        `MaxReturn` and `MaxGrowth`. A row on a kink of the risk, such as one that earns exactly the
        threshold, counts in part: by the share under which the weights are optimal. For Omega it
        can therefore differ from ``loss``, in which that row does not count.

        The hurdle is how far the mean per period, after any scenario steps, must rise for the
        asset to enter, with its risk and any benchmark as they are. It is infinite if no rise
        would do, and NaN for an asset that is held. It prints multiplied by the periods in a year.
    stress : DataFrame
        By name: the compounded ``return`` of constant weights on history, before costs, with the
        ``start``, ``end`` and number of ``periods``. It is NaN, with a warning, if a held asset
        has no returns then.
    moves : DataFrame
        For the eight dearest limits: the ``change`` in the optimal value when the ``limit`` is
        ``moved_to`` one round step looser, found by solving again.
    unpriced : str
        Why there are no prices or hurdles at all, or nothing if there are: the weights were given;
        the problem is not convex (`MaxAssets`, `MinPosition`, `FarinelliTibiletti`, or no mean
        above the threshold); there is no risk, or a limit leaves no room; or a `Custom` rule binds
        at a corner or has variables of its own.
    """

    portfolio: Portfolio
    rules: pd.DataFrame
    assets: pd.DataFrame
    stress: pd.DataFrame
    moves: pd.DataFrame
    unpriced: str
    #: Which of the rules are on a single weight.
    _bounded: tuple[bool, ...]
    _TABLES = EXPLANATION

    def summary(
        self, *, annual: bool = False, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Return `Portfolio.summary`, with counts of the ``binding`` and ``broken`` limits."""
        scores = self.portfolio.summary(annual=annual, periods_per_year=periods_per_year)
        return scores.assign(**self.rules[["binding", "broken"]].sum())

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes | Figure":
        """Return a figure of all that there is to show; on `ax`, only the sources of loss."""
        from omegaopt import plots

        return plots.explanation(self) if ax is None else plots.loss_sources(self, ax=ax)

    @property
    def _part(self) -> Scored:
        return self.portfolio

    @property
    def _is_given(self) -> bool:
        return self.portfolio.engine == "given"

    def _notable_rules(self) -> tuple[pd.DataFrame, list[str]]:
        """Return the limits to show, and a note of those left out. Most floors of zero are."""
        rules, bounded = self.rules, pd.Series(self._bounded, self.rules.index)
        unheld = (rules["limit"] == 0) & rules["rule"].str.startswith("Floor")
        tight = rules[bounded & ((rules["binding"] & ~unheld) | rules["broken"])]
        order = tight.assign(size=tight["price"].abs()).sort_values(
            ["broken", "size"], ascending=False
        )
        more = len(tight) - _MOST_BOUNDS
        notes = [
            f"Not shown: {more} more of the limits on single assets that bind or are broken."
        ] * (more > 0)
        return pd.concat([rules[~bounded], tight.loc[order.index[:_MOST_BOUNDS]]]), notes

    def _price_notes(self) -> list[str]:
        if self._is_given:
            return [words.describe_breaches(self.rules)]
        if self.unpriced:
            return [f"The limits have no prices, nor the assets hurdles: {self.unpriced}."]
        notes = words.describe_moves(self.moves, self.portfolio.objective)
        shown = self._notable_rules()[0]
        if kinked := shown.loc[shown["note"] == KINK, "rule"].tolist():
            notes.append(f"No one price, since raising and lowering differ: {listed(kinked)}.")
        return notes

    def _hurdle_notes(self) -> list[str]:
        return list(filter(None, [words.describe_hurdles(self.assets, self._period.count)]))

    def _view(self) -> View:
        best, name = self.portfolio, words.name_of_value(self.portfolio.objective)
        whose = "The given portfolio" if self._is_given else "The best portfolio"
        title = f"{whose}, {self._threshold_words()}: {name} is {in_prose(best.value)}"
        rules, left_out = self._notable_rules()
        tables = [words.rules_text(rules), words.sources_text(self.assets, best.objective)]
        notes = [*self._price_notes(), *left_out, *self._hurdle_notes()]
        if len(self.stress):
            tables.append(words.stress_text(self.stress))
            dated = "history" if self.stress["start"].notna().all() else "shocks or history"
            notes.append(f"The stress tests are {dated}, at constant weights and before costs.")
        if not self._is_given:
            notes += best._doubts()
        return View(title, tables, notes, None)

    def _contents(self) -> Mapping[str, object]:
        return {
            "portfolio": self.portfolio.to_dict(),
            "rules": self.rules.to_dict("records"),
            "assets": self.assets.T,
            "stress": self.stress.astype(object).T,
            "moves": self.moves.to_dict("records"),
            "unpriced": self.unpriced,
        }
