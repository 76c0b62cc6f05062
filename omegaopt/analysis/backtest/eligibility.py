"""Which assets a strategy may choose from at a rebalance, and on which rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from omegaopt.analysis.backtest.events import Event
from omegaopt.analysis.backtest.history import History
from omegaopt.analysis.backtest.schedule import Rebalance
from omegaopt.data.missing import FEWEST_TO_FILL
from omegaopt.errors import DataWarning
from omegaopt.support.arrays import Mask, any_of
from omegaopt.support.text import list_labels, show_label


class Admitted(NamedTuple):
    """The assets on offer at one rebalance."""

    #: In the universe.
    members: Mask
    #: Members with enough returns.
    eligible: Mask
    #: With no gap in the window.
    complete: Mask
    #: The rows at the start of an expanding window that go, as some listed after them.
    skipped: int = 0


@dataclass(frozen=True)
class Admission:
    """How many returns an asset needs."""

    #: The rows of a window in which it may have none.
    max_missing: int = 0
    #: Whether a step will fill its gaps, so that part of a window is enough.
    backfills: bool = False

    def admit(self, history: History, rebalance: Rebalance) -> Admitted:
        """Judge each asset by the window alone. All need a return in its last row."""
        first, recent, end = rebalance[:3]
        members, absent = history.members_before(end), np.isnan(history.values[first:end])
        if not len(absent):
            return Admitted(members, *np.zeros((2, len(members)), bool))
        if not any_of(absent):
            return Admitted(members, members, np.ones_like(members))
        lacking, trading = absent.sum(axis=0), members & ~absent[-1]
        if self.backfills:
            enough = len(absent) - lacking >= min(FEWEST_TO_FILL, len(absent))
            return Admitted(members, trading & enough, lacking == 0)
        unlisted = np.minimum(absent.argmin(axis=0), recent - first)
        eligible = trading & (lacking - unlisted <= self.max_missing)
        return Admitted(members, eligible, lacking == unlisted, unlisted[eligible].max(initial=0))


class Roster:
    """Tells the log who came and went."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._before = Admitted(*np.ones((3, len(history.assets)), bool))

    def changes(self, now: Admitted) -> Iterator[Event]:
        """Compare a rebalance with the one before."""
        before, self._before = self._before, now
        gone, new = before.eligible & ~now.eligible, now.eligible & ~before.eligible
        changes = {
            "Outside the universe": gone & ~now.members,
            "Left out for gaps in the window": gone & now.members,
            "Admitted with a full window": new & now.complete,
            "Admitted": new & ~now.complete,
        }
        for change, which in changes.items():
            if which.any():
                yield Event("universe", f"{change}: {list_labels(self._history.assets[which])}.")
        if now.skipped > before.skipped:
            yield Event(
                "shortened",
                f"The expanding window now starts at {show_label(self._history.dates[now.skipped])}"
                ", the first row that all its assets have. The step Backfill would keep every row.",
                DataWarning,
            )
