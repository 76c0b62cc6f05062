"""The risk that stale or appraised prices hide."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.data.labels import check_labels
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import first_autocorrelation
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.scenarios.base import Stage, Step, as_names
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rows import risky_columns, taken
from omegaopt.support.arrays import Mask
from omegaopt.support.text import list_labels, listed

#: Beyond this autocorrelation, the step multiplies volatility by more than four.
_PERSISTENT = 0.9


@dataclass(frozen=True, eq=False)
class Unsmooth(Step):
    """Undo smoothing as Geltner (1993) does: ``(r[t] - rho r[t-1]) / (1 - rho)``.

    Each asset's rho is its autocorrelation at lag one, or zero if that is negative: smoothing does
    not cause that, and removing it would lower the risk. The first row has none before it, and
    goes. An asset whose price stands still in most rows draws a warning, since its risk stays
    hidden. The step needs the order of time, so it cannot follow `Blur`, `Fitted` or `Horizon`.

    Parameters
    ----------
    assets : name or list, optional
        By default, all.
    """

    assets: Any = None

    _stage = Stage.REPAIR

    def _check(self) -> None:
        if self.assets is not None:
            self._keep("assets", as_names(self.assets, "Unsmooth"))

    def _apply(self, panel: Panel) -> Panel:
        panel.check_order("Unsmooth")
        if len(panel.index) <= FEWEST_ROWS:
            raise InputError(f"Unsmooth needs more than {FEWEST_ROWS} rows.")
        check_labels(self.assets or (), panel.all_assets, "Unsmooth")
        order = time_order(panel.index)
        values, chosen = panel.values[order], self._chosen(panel)
        rho = np.array([first_autocorrelation(column) for column in values.T]).clip(0) * chosen
        still = 2 * (values == 0).sum(axis=0) > (~np.isnan(values)).sum(axis=0)
        if (stale := chosen & still & risky_columns(values)).any():
            warn(
                f"Unsmooth cannot show the risk of {list_labels(panel.assets[stale])}, whose price "
                "stands still in most rows; compound all the returns to the periods at which it "
                "is valued, such as quarters",
                DataWarning,
            )
        if (rho > _PERSISTENT).any():
            warn(
                f"Unsmooth multiplies the swings of {list_labels(panel.assets[rho > _PERSISTENT])} "
                "many times over; if they are interest rates, name only the other assets",
                DataWarning,
            )
        unsmoothed = np.where(rho == 0, values[1:], (values[1:] - rho * values[:-1]) / (1 - rho))
        return taken(panel, order[1:]).with_values(unsmoothed)

    def _chosen(self, panel: Panel) -> Mask:
        return panel.assets.isin(self.assets or panel.assets)

    def _intends(self, panel: Panel) -> Intent:
        return Intent(volatilities=self._chosen(panel))

    def _describe(self, period: str) -> str:
        whose = "All returns" if self.assets is None else f"The returns of {listed(self.assets)}"
        return f"{whose} are unsmoothed, to show the risk that stale prices hide"
