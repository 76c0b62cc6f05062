"""Row aggregation: the rows of a hinge merged into groups, which can only understate it.

    sum of w max(-m, 0) >= sum over groups of max(-(sum of w m), 0)

with equality if no group has margins m of both signs. So solve with a few groups, split those
that do, and solve again (Portnoy & Koenker 1997; Song & Luedtke 2015).
"""

from functools import reduce

import numpy as np
import scipy

from omegaopt.numerics.functions import Hinge
from omegaopt.numerics.working_set import WorkingSet
from omegaopt.support.arrays import Floats, Indices, Mask, largest_size
from omegaopt.support.tolerances import ROUNDING

_RANKED_GROUPS = 200
#: Up to so many merged groups, a product with the whole matrix for each is quickest.
_FEW_MERGED = 4


class Aggregation:
    """The groups of one hinge's rows. At first each row with any weight is its own."""

    def __init__(self, hinge: Hinge, y: Floats) -> None:
        self._live = hinge.weights.nonzero()[0]
        self._weights, self._rows = hinge.weights[self._live], len(y)
        self._margins = (y - hinge.level)[self._live]
        #: About how many rows count, if the hinge has a mass. The margins are then from the last.
        self.tail = len(self._live)
        if hinge.mass is not None and self.tail:
            self.tail = min(int(self.tail * hinge.mass / self._weights.sum()), self.tail - 1)
            self._margins -= np.partition(self._margins, self.tail)[self.tail]
        self._groups: Indices | None = None
        self._is_banded = False

    def by_rank(self) -> None:
        """Merge rows of similar margin, which suits a start that is far from the optimum."""
        if len(self._live) > _RANKED_GROUPS:
            ranks = np.argsort(np.argsort(self._margins))
            self._groups = ranks * _RANKED_GROUPS // len(ranks)

    def outside_band(self, count: int) -> None:
        """Keep so many rows near zero apart, and merge the others by their sign."""
        self._groups, self._is_banded = (self._margins > 0).astype(np.intp), True
        self._release(self._band(count))

    @property
    def sizes(self) -> Indices:
        """The number of rows in each group."""
        return np.ones_like(self._live) if self._groups is None else np.bincount(self._groups)

    def merged(self, by_row: Floats) -> Floats:
        """Return each group's weighted sum."""
        weighted = self._weights * by_row[self._live]
        if self._groups is None:
            return weighted
        return np.asarray(np.bincount(self._groups, weighted), float)

    def matrix(self, subspace: WorkingSet) -> Floats:
        """Return what each working variable adds to each group's weighted sum."""
        residuals, working, groups = subspace.program.residuals, subspace.working, self._groups
        if groups is None:
            rows = slice(None) if len(self._live) == self._rows else self._live
            block = residuals.block(rows, working)
            block *= self._weights[:, np.newaxis]
            return block
        sizes = self.sizes
        if len(merged := (sizes > 1).nonzero()[0]) > _FEW_MERGED:
            merge = scipy.sparse.csc_array(
                (self._weights, (groups, self._live)), (len(sizes), self._rows)
            )
            blocks = subspace.blocks(np.ones(self._rows))
            return reduce(np.add, (merge[:, at] @ residuals.block(at, working) for at in blocks))
        matrix, alone = np.empty((len(sizes), len(working))), (sizes[groups] == 1).nonzero()[0]
        block = residuals.block(self._live[alone], working)
        matrix[groups[alone]] = block * self._weights[alone, np.newaxis]
        for group in merged:
            shares = np.arange(len(sizes)) == group
            matrix[group] = residuals.gradient(self.counted(shares * 1.0))[working]
        return matrix

    def counted(self, shares: Floats) -> Floats:
        """Spread each group's multiplier, from 0 to 1, over its rows."""
        counted = np.zeros(self._rows)
        counted[self._live] = self._weights * (
            shares if self._groups is None else shares[self._groups]
        )
        return counted

    def split(self, margins: Floats) -> float:
        """Split the groups with margins of both signs. Return by how much they were understated."""
        if (groups := self._groups) is None:
            return 0.0
        margins = margins[self._live]
        weighted = (
            self._weights * margins * (np.abs(margins) > 10 * ROUNDING * largest_size(margins))
        )
        above, below = (np.bincount(groups, np.maximum(side * weighted, 0)) for side in (1, -1))
        if not (hidden := float(np.minimum(above, below).sum())):
            return 0.0
        crossed = np.where((above > below)[groups], weighted < 0, weighted > 0)
        if not self._is_banded:
            self._groups = _renumbered(2 * groups + crossed)
        elif np.count_nonzero(crossed) <= len(above) / 2:
            self._release(crossed)
        else:  # The solution strayed far, so its signs say little about those of the optimum.
            self._release(self._band(2 * len(above)))
        return hidden

    def _band(self, count: int) -> Mask:
        distance, rank = np.abs(self._margins), min(count, len(self._margins) - 1)
        return distance <= np.partition(distance, rank)[rank]

    def _release(self, rows: Mask) -> None:
        assert self._groups is not None
        self._groups[rows] = self._groups.max() + 1 + np.arange(np.count_nonzero(rows))
        self._groups = _renumbered(self._groups)


def _renumbered(labels: Indices) -> Indices:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
