"""An optimum, and how it moves from one resample to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from omegaopt.constraints import Constraint
from omegaopt.display.tables import MAX_ASSETS, largest_holdings, not_held, weights_text
from omegaopt.results import Portfolio
from omegaopt.results.base import Composite, Scored, View
from omegaopt.results.tables import RESAMPLED
from omegaopt.support.text import in_prose

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Resampled(Composite):
    """The optimum of a sample, and how it moves from one resample to the next.

    Attributes
    ----------
    best : Portfolio
        The optimum on all rows, after any scenario steps.
    weights : Series
        The average of the draws' weights.
    low, high : Series
        By asset, the range of the central share `level` of the draws' weights. Weights pile up at
        their bounds, so it is not a calibrated confidence interval.
    draws : DataFrame
        Weights, draws by assets. A failed draw is a row of NaN, and is in none of the figures.
    log : DataFrame
        For each draw: ``status`` (``"optimal"``, ``"feasible"`` or ``"failed"``), ``regime``,
        the ``cause`` of a failure, and its weights' value ``on_draw`` and ``on_sample``.
    value : float
        The value of `best` on the returns or scenarios, without any `Shrink`.
    optimism : float
        The median amount by which ``on_draw`` is better than ``on_sample``.
    adjusted : float
        `value` made worse by `optimism`: an estimate for new rows from the same source. It is NaN
        if the optimism is not finite, as when most draws have no downside.
    broken : tuple of Constraint
        The rules that the average `weights` break, with a `ConstraintWarning`. That can happen to
        one that is not convex, such as `MaxAssets`, or that each draw measures on its own rows,
        such as `MaxVolatility`.
    level, block : float
        The share of draws between `low` and `high`, and the mean block length.
    """

    best: Portfolio
    weights: pd.Series
    low: pd.Series
    high: pd.Series
    draws: pd.DataFrame
    log: pd.DataFrame
    value: float
    optimism: float
    adjusted: float
    broken: tuple[Constraint, ...]
    level: float
    block: float
    _TABLES = RESAMPLED

    def summary(self) -> pd.DataFrame:
        """Return the value, its optimism, and counts of the draws that went wrong, in one row.

        The columns are ``value``, ``optimism``, ``adjusted``, ``draws``, ``failed``, ``unproved``
        and ``changed_regime``.
        """
        status = self.log["status"]
        regimes = self.log["regime"].dropna()
        figures = {
            "value": self.value,
            "optimism": self.optimism,
            "adjusted": self.adjusted,
            "draws": len(status),
            "failed": (status == "failed").sum(),
            "unproved": (status == "feasible").sum(),
            "changed_regime": (regimes != self.best.regime).sum(),
        }
        return pd.DataFrame(figures, index=[type(self.best.objective).__name__])

    @property
    def table(self) -> pd.DataFrame:
        """By asset: the ``best`` weight, and the draws' ``average``, ``low`` and ``high``."""
        return pd.DataFrame(
            {"best": self.best.weights, "average": self.weights, "low": self.low, "high": self.high}
        )

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes":
        """Draw each weight's range over the draws, and return the axes."""
        from omegaopt import plots

        return plots.weight_ranges(self, ax=ax)

    @property
    def _part(self) -> Scored:
        return self.best

    def _view(self) -> View:
        title = (
            f"{self.best.objective._title} portfolio over {len(self.log)} resamples, "
            f"{self._threshold_words()}, with {100 * self.level:g}% ranges"
        )
        notes = [
            f"The value is {in_prose(self.value)} in sample, and {in_prose(self.adjusted)} without "
            f"its optimism of {in_prose(self.optimism)}."
        ]
        table = self.table.loc[largest_holdings(self.table[["average"]], MAX_ASSETS)]
        if len(table) < (held := np.count_nonzero(self.weights)):
            notes.append(f"Shown: the {len(table)} largest of {held} assets held.")
        notes += not_held(self.table)
        regimes = self.log["regime"].value_counts().drop([self.best.regime], errors="ignore")
        notes += [f"Draws in the regime {name}: {count}." for name, count in regimes.items()]
        if unproved := (self.log["status"] == "feasible").sum():
            notes.append(f"Draws not proved best: {unproved}.")
        notes += filter(None, [describe_failures(self.log), describe_breaches(self.broken)])
        # The best weights print as they do alone, rounded so that they keep their total.
        whole = weights_text(self.table[["best", "average"]], self.table.index, cash=False).replace(
            "-", "0.0%"
        )
        text = table.map("{:.1%}".format)
        text.update(whole)
        return View(title, [text], notes)

    def _contents(self) -> Mapping[str, object]:
        fields = {**vars(self), "best": self.best.to_dict(), "draws": self.draws.T}
        return {**fields, "log": self.log.T, "broken": [repr(rule) for rule in self.broken]}


def describe_failures(log: pd.DataFrame) -> str:
    """Say how many draws failed and why, or nothing if none did."""
    causes = log.loc[log["status"] == "failed", "cause"]
    if causes.empty:
        return ""
    return (
        f"{len(causes)} of {len(log)} draws failed, so the figures describe only the rest; see "
        f".log. The first cause: {causes.iloc[0]}"
    )


def describe_breaches(broken: tuple[Constraint, ...]) -> str:
    """Name the rules that the average weights break, or say nothing."""
    if not broken:
        return ""
    names = " and ".join(dict.fromkeys(type(rule).__name__ for rule in broken))
    return (
        f"The average weights break {names}, though each draw obeys the rules on its own rows. "
        "Trade .best.weights instead."
    )
