"""Scenarios merged into groups, which can only understate a hinge.

Where a solution leaves every row of a group on the same side of the hinge, nothing is lost. The
other groups are split, and the program is solved again (Song & Luedtke 2015).
"""

from functools import reduce

import numpy as np
from scipy import sparse

from omegaopt.solvers.fast.cone import Cone
from omegaopt.support.arrays import Floats, Indices

_FIRST_GROUPS = 200


class Partition:
    """The rows of one hinge: each on its own, or in groups."""

    def __init__(self, weights: Floats, margins: Floats, *, whole: bool) -> None:
        self._live = np.flatnonzero(weights)
        self._weights, self._rows = weights[self._live], len(weights)
        self._groups: Indices | None = None
        if not whole and len(self._live) > _FIRST_GROUPS:
            ranks = np.argsort(np.argsort(margins[self._live]))
            self._groups = ranks * _FIRST_GROUPS // len(ranks)

    def merged(self, by_scenario: Floats) -> Floats:
        """Return each group's weighted sum."""
        weighted = self._weights * by_scenario[self._live]
        if self._groups is None:
            return weighted
        return np.asarray(np.bincount(self._groups, weighted), float)

    def matrix(self, cone: Cone) -> Floats:
        """Return what each working variable adds to each group's weighted sum."""
        polytope = cone.polytope
        if self._groups is None:
            rows = slice(None) if len(self._live) == self._rows else self._live
            block = polytope.block(rows, cone.working)
            block *= self._weights[:, np.newaxis]
            return block
        shape = self._groups.max() + 1, self._rows
        merge = sparse.csc_array((self._weights, (self._groups, self._live)), shape)
        blocks = cone.blocks(np.ones(self._rows))
        return reduce(np.add, (merge[:, at] @ polytope.block(at, cone.working) for at in blocks))

    def counted(self, shares: Floats) -> Floats:
        """Spread the share of each group that counts as a loss over its rows."""
        counted = np.zeros(self._rows)
        counted[self._live] = self._weights * (
            shares if self._groups is None else shares[self._groups]
        )
        return counted

    def split(self, margins: Floats) -> float:
        """Split the groups that lie on both sides, and return by how much they were understated."""
        if (groups := self._groups) is None:
            return 0.0
        margins = margins[self._live]
        hidden = hidden_shortfalls(groups, self._weights * margins)
        labels = 2 * groups + ((hidden[groups] > 0) & (margins > 0))
        self._groups = np.unique(labels, return_inverse=True)[1]
        return float(hidden.sum())


def hidden_shortfalls(groups: Indices, margins: Floats) -> Floats:
    """Return how much of each group's losses its gains cancel when its rows are added up."""
    gains, losses = (np.bincount(groups, (side * margins).clip(0)) for side in (1, -1))
    return np.asarray(np.minimum(gains, losses), float)
