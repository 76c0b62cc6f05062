"""Where wealth may go."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.results.base import Recorded, View
from omegaopt.results.tables import PROJECTION
from omegaopt.support.text import chance, counted, money, ratio, share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PERCENTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
DOUBT = (
    "These odds take the returns' means, risks and inflation as known. They leave out doubt about "
    "those, so the true range is wider."
)
#: A path this close to the goal, as a share of it, has met it but for rounding.
_MET = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Recorded):
    """Paths of wealth in today's money, summed up.

    Attributes
    ----------
    weights : DataFrame
        Assets by portfolios.
    final : DataFrame
        Paths by portfolios: wealth at the end. A row has the same returns for all.
    percentiles : DataFrame
        Years, from 0, by portfolio and percentile: 0.05, 0.25, 0.5, 0.75 and 0.95.
    start, goal, spend, inflation : float
        As given.
    flows : tuple
        One for each year.
    block : float
        The mean length of a run of consecutive rows.
    scenarios, source, version
        As for `Portfolio`.
    """

    weights: pd.DataFrame
    final: pd.DataFrame
    percentiles: pd.DataFrame
    start: float
    goal: float
    flows: tuple[float, ...]
    spend: float
    inflation: float
    block: float
    _TABLES = PROJECTION

    def summary(self) -> pd.DataFrame:
        """Give each portfolio's odds in a row.

        ``goal_chance`` is that of ending at or above the goal with money left, and ``ruin_chance``
        that of reaching zero. ``low``, ``median`` and ``high`` are the 5th, 50th and 95th
        percentiles of final wealth, and ``omega`` is its average surplus over the goal divided by
        its average shortfall.
        """
        final = self.final
        low, median, high = final.quantile([0.05, 0.5, 0.95]).to_numpy()
        figures = {
            "goal_chance": ((final > 0) & (final >= self.goal * (1 - _MET))).mean(),
            "ruin_chance": (final == 0).mean(),
            "low": low,
            "median": median,
            "high": high,
            "omega": formulas.omega(SampleExcess(final.to_numpy() - self.goal)),
        }
        return pd.DataFrame(figures, final.columns)

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw the fan of wealth, and return the axes."""
        from omegaopt import plots

        return plots.fan(self, ax=ax)

    def _terms(self) -> str:
        """Say what happens to wealth besides its returns."""
        terms = [f"Wealth starts at {money(self.start)}"]
        terms += [f"{share(self.spend)} of it is spent each year"] * bool(self.spend)
        if len(set(self.flows)) > 1:
            terms.append(f"flows come to {money(sum(self.flows))} in all")
        elif flow := self.flows[0]:
            terms.append(f"{money(abs(flow))} is {'added' if flow > 0 else 'withdrawn'} each year")
        rate = (
            f"inflation is {share(self.inflation)} a year"
            if self.inflation
            else "there is no inflation"
        )
        sentences = [f"{', '.join(terms)}, and {rate}."]
        for name, cash in (1 - self.weights.sum()).round(3).items():
            if cash > 0:
                sentences.append(f"{name} leaves {share(cash)} uninvested, which earns nothing.")
            elif cash < 0:
                sentences.append(f"{name} borrows {share(-cash)} of wealth, at no interest.")
        return " ".join(sentences)

    def _view(self) -> View:
        table = self.summary()
        write = {"goal_chance": chance, "ruin_chance": chance, "omega": ratio}
        text = {key.replace("_", " "): table[key].map(write.get(key, money)) for key in table}
        title = (
            f"Wealth after {counted(len(self.flows), 'year')}, in today's money, against a goal "
            f"of {money(self.goal)}: {len(self.final):,} paths"
        )
        key = (
            "One path in 20 ends below low, and one above high. Omega here is of final wealth, not "
            "of yearly returns: the average surplus over the goal for each 1 of average shortfall."
        )
        notes = [f"{self._terms()} {key}", DOUBT]
        return View(title, [pd.DataFrame(text)], notes)

    def _contents(self) -> Mapping[str, object]:
        terms = ("start", "goal", "flows", "spend", "inflation", "block")
        return {
            "years": len(self.flows),
            "draws": len(self.final),
            **{key: getattr(self, key) for key in terms},
            "weights": self.weights,
            "summary": self.summary().T,
            "percentiles": {name: self.percentiles[name].to_dict("list") for name in self.final},
        }
