"""Merge scenarios part way through an interior point solve, once their side of the hinge is plain.

A few steps in, most multipliers are near 0 or near their cap. In the objective and in each sum,
those that gain merge into one row and those that lose into another, which can only understate the
shortfall. If the smaller program's answer leaves each on its side, it solves the whole.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np

from omegaopt.solvers.fast.barrier_program import BarrierProgram, State
from omegaopt.solvers.fast.partition import hidden_shortfalls
from omegaopt.support.arrays import Floats

#: A scenario is in doubt while it is this share from both a sure gain and a sure loss.
_DOUBT = 0.05
#: So many scenarios stay apart for each one in doubt.
_SPARE = 1.5
#: Merging pays if it leaves at most this share of the scenarios, and drops so many numbers.
_MOST_KEPT, _LEAST_SAVING = 0.3, 30_000


class Settled:
    """A `program` with all but `count` of its scenarios merged, and the `start` to go on from."""

    def __init__(self, whole: BarrierProgram, state: State, shares: Floats, count: int) -> None:
        self._whole, rows = whole, whole.scenarios
        apart = np.zeros(rows, bool)
        apart[np.argpartition(np.abs(shares - 0.5), count)[:count]] = True
        # Each run of scenarios has labels of its own: its gains, its losses, then those apart.
        span, starts = rows + 2, [run.start for run in whole.sums]
        labels = np.where(apart, 2 + np.arange(rows), shares > 0.5)
        labels += span * np.searchsorted(starts, np.arange(rows), "right")
        names, self._groups = np.unique(labels, return_inverse=True)

        merged = np.flatnonzero(names % span < 2)
        matrix = np.empty((len(names) + len(whole.matrix) - rows, whole.matrix.shape[1]))
        matrix[self._groups[apart]] = whole.matrix[:rows][apart]
        matrix[merged] = (self._groups == merged[:, np.newaxis]) @ whole.matrix[:rows]
        matrix[len(names) :] = whole.matrix[rows:]
        ends = np.searchsorted(names, span * np.arange(1, len(starts) + 2))
        sums = tuple(slice(*pair) for pair in pairwise(ends))
        self.program = replace(whole, matrix=matrix, scenarios=len(names), sums=sums)

        primal, dual = self._totals(state.primal), self._totals(state.dual)
        dual /= self._totals(np.ones(len(state.dual)))
        self.start = state._replace(primal=primal, dual=dual)

    @classmethod
    def of(cls, whole: BarrierProgram, state: State) -> Self | None:
        """Merge the scenarios that are furthest from doubt; None if that would not yet pay."""
        rows, width = whole.scenarios, len(state.vector)
        if rows * width < _LEAST_SAVING:
            return None
        shares = _loss_shares(whole, state)
        doubtful = np.count_nonzero(np.abs(shares - 0.5) < 0.5 - _DOUBT)
        count = int(_SPARE * doubtful) + width
        kept = count + 2 * (len(whole.sums) + 1)
        pays = kept < _MOST_KEPT * rows and (rows - kept) * width > _LEAST_SAVING
        return cls(whole, state, shares, count) if pays else None

    def spread(self, end: State, tolerance: float) -> State | None:
        """Return the answer as one to the whole program, or None if merging hid a shortfall."""
        groups, first, size = self._groups, self.program.scenarios, len(self.program.matrix)
        levels = self._whole.matrix[: len(groups)] @ end.vector
        if not hidden_shortfalls(groups, levels).sum() <= tolerance:
            return None
        gains, losses = levels.clip(0), (-levels).clip(0)
        return end._replace(
            primal=np.concatenate([gains, end.primal[first:size], losses]),
            dual=np.concatenate([end.dual[groups], end.dual[first:size], end.dual[size + groups]]),
        )

    def _totals(self, values: Floats) -> Floats:
        """Add up the whole program's slacks and shortfalls, or their multipliers, by group."""
        first, others, last = np.split(values, [self._whole.scenarios, len(self._whole.matrix)])
        groups = self._groups
        return np.concatenate([np.bincount(groups, first), others, np.bincount(groups, last)])


def _loss_shares(program: BarrierProgram, state: State) -> Floats:
    """Return how far each scenario counts as a loss, by its multiplier and by its shortfall."""
    rows, size = program.scenarios, len(program.matrix)
    dual, shortfall = state.dual[:rows], state.primal[size:]
    return (dual / (dual + state.dual[size:]) + shortfall / (shortfall + state.primal[:rows])) / 2
