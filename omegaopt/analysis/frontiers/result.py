"""A family of portfolios: by mean, by threshold, or on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import pandas as pd

from omegaopt.data.table import is_unlabelled
from omegaopt.display.tables import describe_threshold, measures_text, name_risk, weights_text
from omegaopt.errors import InputError
from omegaopt.results import Portfolio
from omegaopt.results.base import Composite, Recorded, View
from omegaopt.results.scores import yearly
from omegaopt.support.arrays import Floats
from omegaopt.support.text import in_prose

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["mean", "threshold", "weights"]


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Composite):
    """A family of portfolios, each scored by every measure.

    Attributes
    ----------
    weights : DataFrame
        Points by assets.
    table : DataFrame
        One row per point, per period, as `Portfolio.summary` defines them: ``mean``,
        ``volatility`` (divisor T - 1), the average ``gain`` and ``loss``, ``omega``, ``sortino``,
        ``stutzer`` and ``sharpe``. ``risk`` is the objective's own, as `frontier` lists. A
        threshold frontier adds ``threshold``, ``value``, ``regime`` and ``status``.
    best : Portfolio
        The objective's true optimum, which need not be one of the points; for a grid, its best
        point.
    kind : str
        What varies from point to point: ``"mean"``, ``"threshold"`` or ``"weights"``.
    """

    weights: pd.DataFrame
    table: pd.DataFrame
    best: Portfolio
    kind: Kind
    #: Each point's mean log return. Release 0.1 did not keep it.
    _growth: Floats | None = None
    #: The ``mean`` and ``risk`` of each asset, and last of `best`, for a frontier by mean.
    _marks: pd.DataFrame | None = None
    #: Figures measured on yearly returns, if a period is longer than a year.
    _yearly: pd.DataFrame | None = None

    def summary(
        self, *, annual: bool = False, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Return a copy of `table`, or yearly figures as for `Portfolio.summary`.

        Those leave out ``risk`` and ``value``, whose units depend on the objective.
        """
        if not annual:
            return self.table.copy()
        if self._growth is None:
            raise InputError("This frontier was saved without yearly figures", "trace it again.")
        return yearly(self.table, self._growth, self.best._periods(periods_per_year), self._yearly)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw mean against risk, weights against threshold, or the scan of mixes, by `kind`."""
        from omegaopt import plots

        draw = {"mean": plots.frontier, "threshold": plots.composition, "weights": plots.mixes}
        return draw[self.kind](self, ax=ax)

    @property
    def _part(self) -> Recorded:
        return self.best

    @property
    def _is_named(self) -> bool:
        return not is_unlabelled(self.table.index)

    def _view(self) -> View:
        name = self.best.objective._title
        table = measures_text(self.table)
        if self.kind == "threshold":
            table = table[["threshold", "value", "regime", "status", "mean", "volatility"]]
        elif self.kind == "weights":
            mix = self.weights.map(lambda weight: f"{100 * weight:.4g}%")
            table = pd.concat([mix, table.drop(columns=["risk", "sortino", "stutzer"])], axis=1)
        else:
            table = with_risk_named(table, self.best)
            if table.shape == self.table.shape:  # A column for the risk leaves no room for this.
                table = table.drop(columns="average gain")
        tables = [table, *[weights_text(self.weights.T)] * self._is_named]
        return View(f"{name} by {self.kind}, {len(table)} points", tables, [describe_best(self)])

    def _contents(self) -> Mapping[str, object]:
        return {
            "kind": self.kind,
            "labels": self.table.index,
            "weights": [row for _, row in self.weights.iterrows()],
            "table": self.table.to_dict("records"),
            "best": self.best.to_dict(),
        }


def with_risk_named(text: pd.DataFrame, best: Portfolio) -> pd.DataFrame:
    """Head the ``risk`` column with its name, or drop it if another column has that name."""
    name = name_risk(best.objective, best.threshold)[0]
    if name in text:
        return text.drop(columns="risk", errors="ignore")
    return text.rename(columns={"risk": name})


def describe_best(result: Frontier) -> str:
    """Give the optimum's value and status in a sentence."""
    best = result.best
    return (
        f"Best {best.objective._title}, {describe_threshold(best.threshold)}: "
        f"{in_prose(best.value)} ({best.status})."
    )
