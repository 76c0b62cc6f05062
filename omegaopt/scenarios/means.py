"""The user's own expected returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.dated import as_dated, row_in_force
from omegaopt.data.labels import check_labels
from omegaopt.data.panel import Panel
from omegaopt.data.table import from_other_library
from omegaopt.data.threshold import Annual, in_words
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rates import Rate, check_confidence, per_period, rates_by_asset
from omegaopt.scenarios.rows import moments, risky_columns, shifted
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.text import list_labels, listed, share, show_label

#: An asset is replicated if one other, or a mix of all, leaves under this share of its variance.
_TWIN, _MIX = 0.1, 0.03
_LEAST_RESIDUAL = 1e-8
#: With fewer rows than this, a regression on all the assets would fit anything.
_ROWS_PER_ASSET = 4


@dataclass(frozen=True, eq=False)
class Means(Step):
    """Shift the named assets' returns so that they have these means. All else stays as it is.

    The means are arithmetic, and assets that are not named keep theirs. A forecast of compound
    growth is lower by about half the variance, so add that to it first. An asset that is not
    named, but is nearly a copy of one that moves or of a mix with it, draws a warning: the gap
    between them would look like a riskless profit.

    Parameters
    ----------
    means : mapping, Series, annual(Series) or DataFrame
        By asset, each per period or ``annual(...)``. A DataFrame holds forecasts by date: the last
        one dated no later than the last row of returns is used, and a blank in it is no opinion.
        A stale one draws a warning. For yearly forecasts pass ``table.map(annual)``. Only dated
        ones can be backtested without hindsight.
    confidence : float
        The share of the way to go, from 0 to 1.

    Examples
    --------
    >>> from omegaopt import annual
    >>> Means({"Equity": annual(0.07)}, confidence=0.5)
    Means(means={'Equity': annual(0.07)}, confidence=0.5)
    """

    means: Any
    confidence: float = 1.0

    _stage = Stage.MEANS

    def _check(self) -> None:
        check_confidence(self.confidence, "Means'")
        means = from_other_library(self.means, "Means")
        self._keep(
            "means",
            as_dated(means, "Means") if isinstance(means, pd.DataFrame) else _by_asset(means),
        )

    @property
    def _is_undated_belief(self) -> bool:
        return isinstance(self.means, dict)

    def _apply(self, panel: Panel) -> Panel:
        check_labels(list(self.means), panel.all_assets, "Means")
        given, history = self.means, panel.history
        if isinstance(given, pd.DataFrame):
            row = row_in_force(given, history.index, "Means", history.periods_per_year)
            given = rates_by_asset(row.dropna(), "Means", "the mean")
        rates = {
            asset: per_period(rate, panel, f"the mean of {show_label(asset)}")
            for asset, rate in given.items()
        }
        shifts = panel.spread(rates, "Means", np.nan) - panel.probabilities @ panel.values
        unnamed, shifts = np.isnan(shifts), self.confidence * np.nan_to_num(shifts)
        if unnamed.any() and (twins := unnamed & _left_behind(panel, shifts)).any():
            warn(
                f"Means leaves the historical mean of {list_labels(panel.assets[twins])}, which "
                "the other assets nearly replicate, so the gap looks like a riskless profit; give "
                "each a mean too, or use Views, which moves related assets together",
                DataWarning,
            )
        return shifted(panel, shifts)

    def _intends(self, panel: Panel) -> Intent:
        return Intent(means=panel.assets.isin(list(self.means)))

    def _describe(self, period: str) -> str:
        verb = (
            "are set to" if self.confidence == 1 else f"move {share(self.confidence)} of the way to"
        )
        if not isinstance(self.means, dict):
            return f"Means {verb} the latest of {len(self.means)} dated forecasts"
        named = [f"{in_words(rate, period)} for {asset}" for asset, rate in self.means.items()]
        return f"Means {verb} {listed(named)}"


def _by_asset(means: Any) -> dict[Any, Rate]:
    given = means.rate if isinstance(means, Annual) and means.over is None else means
    if not isinstance(given, Mapping | pd.Series) or not len(given):
        raise InputError(
            "Means needs a mean by asset, such as {'Equity': annual(0.07)}, or a DataFrame of "
            "forecasts by date."
        )
    return rates_by_asset(means, "Means", "the mean")


def _left_behind(panel: Panel, shifts: Floats) -> Mask:
    """Mark the assets that others replicate, and to which the shifts give a clear alpha."""
    means, sizes = moments(panel.values, panel.probabilities)
    risky, rows = risky_columns(panel.possible(panel.values)), panel.effective_rows
    scores, moves = (panel.values - means)[:, risky] / sizes[risky], shifts[risky] / sizes[risky]
    weighted = scores.T * panel.probabilities
    # An information ratio of 1 a year, and three standard errors.
    clear = max(1 / (panel.periods_per_year or np.inf), 9 / rows)
    # Regress each asset on each one that moves, and then on all the others together.
    correlations = weighted @ scores[:, moves != 0]
    residuals, alphas = 1 - correlations**2, correlations * moves[moves != 0]
    found = ((residuals < _TWIN) & (alphas**2 > clear * residuals.clip(_LEAST_RESIDUAL))).any(
        axis=1
    )
    if rows >= _ROWS_PER_ASSET * len(moves):
        precision = np.linalg.inv(weighted @ scores + _LEAST_RESIDUAL * np.eye(len(moves)))
        residuals = 1 / np.diagonal(precision)
        found |= (residuals < _MIX) & ((precision @ moves) ** 2 * residuals > clear)
    risky[risky] = found
    return risky
