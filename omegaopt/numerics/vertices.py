"""Vertex enumeration by depth-first search, for a bounded polyhedron, a batch at a time.

At a vertex each variable is at its lower bound, at its upper bound, or between them, and at
most one per row is between. The variables are assigned in turn, dropping the partial
assignments that cannot satisfy the rows; the rows then give the values of those between.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from omegaopt.numerics.linear import Polyhedron
from omegaopt.support.arrays import Floats, Indices
from omegaopt.support.tolerances import ROUNDING

_LOWER, _UPPER, _BETWEEN = 0, 1, 2
_BATCH = 4096
_TOLERANCE = 1e-11


@dataclass(frozen=True)
class _Batch:
    """Partial assignments, with the range each row can still reach and the count between."""

    states: NDArray[np.int8]
    least: Floats
    most: Floats
    between: Indices

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, chosen: slice | NDArray[np.bool_ | np.intp]) -> Self:
        return type(self)(
            self.states[chosen], self.least[chosen], self.most[chosen], self.between[chosen]
        )


class Vertices:
    """The vertices of a polyhedron, with a slack variable for each row that is a range."""

    def __init__(self, region: Polyhedron) -> None:
        rows, self._count = region.rows, len(region.lower)
        ends = rows * region.lower, rows * region.upper
        least, most = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        binding = (region.row_lower > least) | (region.row_upper < most)
        # Limits out of reach stay out of reach, so that they add no false vertices.
        floors = np.maximum(region.row_lower, least - 1)[binding]
        caps = np.minimum(region.row_upper, most + 1)[binding]
        self._rows = np.hstack([rows[binding], -np.eye(len(floors))])
        self._lower = np.append(region.lower, floors)
        self._upper = np.append(region.upper, caps)
        self._room = self._upper - self._lower
        self._tolerance = max(_TOLERANCE, ROUNDING * float(self._room.sum()))
        # Slacks go first: they take up the places between, which prunes the rest sooner.
        self._order = np.roll(np.arange(len(self._room)), len(floors))

    def __iter__(self) -> Iterator[Floats]:
        """Yield arrays of vertices, often empty, so that the caller can watch the clock."""
        stack = [(0, self._root())]
        while stack:
            depth, batch = stack.pop()
            if depth == len(self._order):
                yield self._complete(batch)
                continue
            batch = self._assign(batch, depth)
            stack += [(depth + 1, batch[i : i + _BATCH]) for i in range(0, len(batch), _BATCH)]
            yield np.empty((0, self._count))

    def estimate(self, limit: float) -> tuple[float, float]:
        """Estimate the partial and the complete assignments, by following a sample of them."""
        rng = np.random.default_rng(0)
        batch, weight, visited = self._root(), 1.0, 0.0
        for depth in range(len(self._order)):
            batch = self._assign(batch, depth)
            visited += weight * len(batch)
            if visited > limit:
                return visited, 0.0
            if len(batch) > 256:
                weight *= len(batch) / 256
                batch = batch[rng.choice(len(batch), 256, replace=False)]
        return visited, weight * len(batch)

    def _root(self) -> _Batch:
        base, moves = self._rows @ self._lower, self._rows * self._room
        least, most = np.minimum(moves, 0).sum(axis=1), np.maximum(moves, 0).sum(axis=1)
        states = np.zeros((1, len(self._room)), dtype=np.int8)
        return _Batch(states, (base + least)[None], (base + most)[None], np.zeros(1, np.intp))

    def _assign(self, batch: _Batch, depth: int) -> _Batch:
        variable = self._order[depth]
        if self._room[variable] == 0:
            return batch
        move = self._rows[:, variable] * self._room[variable]
        down, up = np.minimum(move, 0), np.maximum(move, 0)
        least = np.vstack([batch.least - down, batch.least + up, batch.least])
        most = np.vstack([batch.most - up, batch.most + down, batch.most])
        between = np.concatenate([batch.between, batch.between, batch.between + 1])
        possible = ((least <= self._tolerance) & (most >= -self._tolerance)).all(axis=1)
        possible &= between <= len(self._rows)
        if len(self._rows) == 1 and self._rows[0, : self._count].all():
            # A variable between its bounds cannot sit where the row leaves it no room.
            possible &= (between == 0) | (np.minimum(-least, most)[:, 0] > self._tolerance)
        state, parent = np.divmod(np.flatnonzero(possible), len(batch))
        states = batch.states[parent]
        states[:, variable] = state
        return _Batch(states, least[possible], most[possible], between[possible])

    def _complete(self, batch: _Batch) -> Floats:
        points = np.where(batch.states == _UPPER, self._upper, self._lower)
        valid = np.ones(len(points), dtype=bool)
        for count in np.unique(batch.between[batch.between > 0]):
            chosen = np.flatnonzero(batch.between == count)
            free = np.nonzero(batch.states[chosen] == _BETWEEN)[1].reshape(-1, count)
            columns = self._rows.T[free]
            grams = columns @ columns.transpose(0, 2, 1)
            lengths = np.einsum("ijj->ij", grams).prod(axis=1)
            independent = np.linalg.det(grams) > ROUNDING * lengths
            grams[~independent] = np.eye(count)
            moves = np.zeros(free.shape)
            # The second pass recovers the digits that the normal equations lose.
            for _ in range(2):
                misses = -points[chosen] @ self._rows.T
                step = np.linalg.solve(grams, columns @ misses[..., np.newaxis])[..., 0]
                points[chosen[:, np.newaxis], free] += step
                moves += step
            inside = (moves > self._tolerance) & (moves < self._room[free] - self._tolerance)
            valid[chosen] = independent & inside.all(axis=1)
        valid &= (np.abs(points @ self._rows.T) <= 10 * self._tolerance).all(axis=1)
        return points[valid, : self._count]
