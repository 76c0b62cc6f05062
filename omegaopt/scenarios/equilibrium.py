"""The means at which a given portfolio, usually the market's, is the best one to hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.dated import as_figures
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import in_words
from omegaopt.errors import DataWarning, warn
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rates import Rate, check_rate, per_period
from omegaopt.scenarios.rows import shifted
from omegaopt.support.text import list_labels, plain

_SUSPECT_TOTAL = 2


@dataclass(frozen=True, eq=False)
class Equilibrium(Step):
    """Shift the means to ``rate + risk_aversion * covariance @ weights``.

    This is where Black and Litterman start. Follow it with `Views` to go on as they do. The
    covariance has divisor n - 1, or with probabilities p, ``1 - sum(p^2)``.

    Parameters
    ----------
    weights : mapping, Series or DataFrame
        The market's, by asset or by date and asset. The other assets have none.
    risk_aversion : float
        The market's mean above `rate`, divided by its variance.
    rate : float or annual
        The riskless rate.
    """

    weights: Any
    risk_aversion: float = 2.5
    rate: Rate = 0.0

    _stage = Stage.PRIOR

    def _check(self) -> None:
        self._keep("weights", as_figures(self.weights, "Equilibrium's weights"))
        check_number(self.risk_aversion, "Equilibrium's risk_aversion", above=0)
        check_rate(self.rate, "Equilibrium's rate")
        is_dated = isinstance(self.weights, pd.DataFrame)
        totals = self.weights.sum(axis=1) if is_dated else sum(self.weights.values())
        if (total := np.max(totals)) > _SUSPECT_TOTAL:
            warn(
                f"Equilibrium's weights sum to {total:g}; if they are market values or "
                "percentages, divide them by their sum",
                DataWarning,
            )

    @property
    def _is_undated_belief(self) -> bool:
        return isinstance(self.weights, dict) and len(set(self.weights.values())) > 1

    def _apply(self, panel: Panel) -> Panel:
        given = panel.in_force(self.weights, "Equilibrium", blank_is_zero=True)
        weights, probabilities = panel.spread(given, "Equilibrium"), panel.probabilities
        if gone := [name for name, one in given.items() if one and name not in panel.assets]:
            warn(
                f"Equilibrium leaves out {list_labels(gone)}, dropped for missing data", DataWarning
            )
        means = probabilities @ panel.values
        centred = panel.values - means
        covariances = (
            probabilities * (centred @ weights) @ centred / (1 - probabilities @ probabilities)
        )
        rate = per_period(self.rate, panel, "Equilibrium's rate")
        return shifted(panel, rate + self.risk_aversion * covariances - means)

    def _intends(self, panel: Panel) -> Intent:
        return Intent(means=True)

    def _describe(self, period: str) -> str:
        return (
            "Means are those that make the market's weights best, at a risk aversion of "
            f"{plain(self.risk_aversion)} and a riskless rate of {in_words(self.rate, period)}"
        )
