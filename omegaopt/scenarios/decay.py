"""Probabilities that fade with age."""

from dataclasses import dataclass

import numpy as np

from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import OverfittingWarning, warn
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.support.text import plain

#: Fewer effective rows than this say next to nothing.
_FEWEST_ROWS = 5


@dataclass(frozen=True, eq=False)
class Decay(Step):
    """Halve a row's probability for every `halflife` rows of its age. No return changes.

    A long history then tells as much as about 2.9 x `halflife` equally likely rows.
    """

    halflife: float

    _stage = Stage.RISK

    def _check(self) -> None:
        check_number(self.halflife, "Decay's halflife", above=0)

    def _apply(self, panel: Panel) -> Panel:
        panel.check_order("Decay")
        ages = np.empty(len(panel.index))
        ages[time_order(panel.index)] = np.arange(len(ages))[::-1]
        ages -= ages[panel.probabilities > 0].min()
        faded = panel.with_probabilities(
            panel.probabilities * 0.5 ** (ages.clip(0) / self.halflife)
        )
        if faded.effective_rows < min(
            max(_FEWEST_ROWS, len(panel.assets)), panel.effective_rows / 2
        ):
            warn(
                f"Decay leaves the worth of {faded.effective_rows:.0f} rows for "
                f"{len(panel.assets)} assets; use a longer halflife, which is counted in rows.",
                OverfittingWarning,
            )
        return faded

    def _intends(self, panel: Panel) -> Intent:
        return Intent(means=True, volatilities=True)

    def _describe(self, period: str) -> str:
        return f"A row counts half as much for every {plain(self.halflife)} {period}s of its age"
