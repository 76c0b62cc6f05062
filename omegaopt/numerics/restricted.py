"""The restricted program: a working set of variables and aggregated rows, as a `DenseProgram`.

Its variables are the working set's moves d, then extras, then the size k. The extras are a
quantile for each hinge that has a mass, the largest of the objective's sums, and a violation that
every limit may have at a high price. That elastic variable keeps the program strictly feasible.
A shortfall limit is a cone on the rows that were below its level in the last solution.

One sum of hinges with no limits is a linear program,

    minimise  c @ z + sum of max(-A z, 0)   subject to  G z >= 0,  E z = t,

whose dual has only a row for each variable, and so suits the simplex method:

    maximise  t @ m   subject to  A' u + G' v + E' m = c,  0 <= u <= 1,  v >= 0.

Row aggregation merges the rows of a hinge into groups, which can only understate it:

    sum of w max(-m, 0) >= sum over groups of max(-(sum of w m), 0)

with equality if no group has margins m of both signs. So solve with a few groups, split those
that do, and solve again (Portnoy & Koenker 1997; Song & Luedtke 2015).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy

from omegaopt.errors import SolverError
from omegaopt.numerics.functions import Hinge, Loss
from omegaopt.numerics.interior_point import (
    GAP,
    DenseProgram,
    State,
    follow_central_path,
    least_squares_start,
    start_near,
    tight_rows,
)
from omegaopt.numerics.linear import LinearProgram, NoSolutionError, unit_rows
from omegaopt.numerics.program import Duals, Minorant
from omegaopt.numerics.working_set import Multipliers, WorkingSet
from omegaopt.support.arrays import Floats, Indices, Mask, any_of, largest_size
from omegaopt.support.tolerances import ROUNDING

_RANKED_GROUPS = 200
#: Up to so many merged groups, a product with the whole matrix for each is quickest.
_FEW_MERGED = 4
#: The Hessian is formed again once the curvature has changed by this share.
_STALE = 1e-4
#: Beyond this many variables, the interior point method is quicker than the simplex method.
DENSE = 70
#: With so many variables for each hinge, the simplex method is quicker again, and more exact.
_WIDE = 1.2


#: How much a row that crosses a shortfall limit's level counts, for each unit of its margin.
_CROSSING = 1e-2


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


class ElasticPenalty(NamedTuple):
    """How far the limits give way, as a share of their size."""

    #: What a violation of their whole size costs, in multiples of the objective.
    price: float
    #: The violation of a norm limit that is free, which keeps its cone strictly feasible.
    free: float = 0.0


class Restricted(NamedTuple):
    """The solution of a restricted program, in the units of the objective."""

    vector: Floats
    #: Which of the working set's inequalities z is on.
    tight: Mask
    multipliers: Multipliers
    duals: Duals
    #: The share by which the choice of rows misstated a sum or a limit.
    misstated: float


class _Optimum(NamedTuple):
    """A dense program's z, the multipliers of its rows, equations and cones, and its tight rows."""

    vector: Floats
    dual: Floats
    equality_dual: Floats
    duals: tuple[Floats, ...]
    tight: Mask


@dataclass
class _Term:
    """A hinge of one of the sums, and the variable of its quantile, if any."""

    hinge: Hinge
    groups: Aggregation
    quantile: int | None
    rows: slice = field(init=False)


class Restriction:
    """A program about one point, for working sets and groups of rows that may grow.

    With no `penalty` it must be a hinge program, and is solved as the linear program above.
    """

    def __init__(self, subspace: WorkingSet, penalty: ElasticPenalty | None) -> None:
        program, y = subspace.program, subspace.y
        self._program, self._penalty, self._y = program, penalty, y
        residuals, self._own = program.residuals, len(program.sums)
        self._unit = float(residuals.weights @ np.abs(y)) or residuals.magnitude or 1.0
        self._sums = [*program.sums, *program.hinge_limits]
        self._scales = np.array([1 / (one.size(y) or self._unit) for one in self._sums])
        #: Brings the objective to unit size.
        self.scale = self._scales[: self._own].min() if self._own else self._smooth_scale()
        self._scales[: self._own] = self.scale
        self._extras, self._below = 0, [y < limit.level for limit in program.shortfall_limits]
        self._terms = [[self._term(hinge) for hinge in one.hinges] for one in self._sums]
        #: A lone sum is the objective itself. The others each have a row.
        self._first_row = int(self._own == 1)
        self._largest = self._new_variable() if self._own > 1 else None
        self._violation = self._new_variable() if penalty else None

    @property
    def groups(self) -> list[Aggregation]:
        """The groups of each hinge."""
        return [term.groups for terms in self._terms for term in terms]

    def solve(self, subspace: WorkingSet, gap: float) -> Restricted:
        """Solve on the working set, and split the groups of rows that need it."""
        dense, lengths = self._dense(subspace)
        origin, count = self._widen(subspace.origin), len(subspace.inequalities)
        if self._penalty:
            end = _by_interior_point(dense, start_near(dense, origin), gap)
        else:
            end = _solve_linear(dense, np.concatenate([one.sizes for one in self.groups]))
        vector = np.append(end.vector[: subspace.width - 1], end.vector[-1])
        multipliers = Multipliers(
            end.dual[dense.hinges :][:count] / lengths[:count] / self.scale,
            end.equality_dual / lengths[count:] / self.scale,
        )
        duals, misstated = self._duals(dense, end), self._split(subspace, vector, end.vector)
        return Restricted(vector, end.tight[:count], multipliers, duals, misstated)

    def _smooth_scale(self) -> float:
        loss, cost, y = self._program.loss, self._program.cost, self._y
        size = 0.0 if cost is None else largest_size(cost)
        if loss is not None:
            slope, curvature = loss.derivatives(y)
            size = max(abs(loss.total(y)), float(np.abs(slope) @ np.abs(y)) / 100)
            size = size or float(curvature.sum()) * self._unit**2
        return 1 / (size or self._unit)

    def _term(self, hinge: Hinge) -> _Term:
        has_quantile = hinge.mass is not None and hinge.weights.any()
        return _Term(
            hinge, Aggregation(hinge, self._y), self._new_variable() if has_quantile else None
        )

    def _new_variable(self) -> int:
        """Count the extras from the end, so that they keep their place as the working set grows."""
        self._extras += 1
        return -1 - self._extras

    def _widen(self, rows: Floats) -> Floats:
        if not self._extras:
            return rows
        wide = np.zeros((*rows.shape[:-1], rows.shape[-1] + self._extras))
        wide[..., : rows.shape[-1] - 1], wide[..., -1] = rows[..., :-1], rows[..., -1]
        return wide

    def _dense(self, subspace: WorkingSet) -> tuple[DenseProgram, Floats]:
        """Return the program, and the lengths that the working set's rows were divided by."""
        program, count = self._program, len(subspace.inequalities)
        hinges, sum_rows, runs = self._hinge_rows(subspace)
        linear, lengths = unit_rows(np.concatenate([subspace.inequalities, subspace.equations]))
        linear, cost = self._widen(linear), np.zeros(subspace.width + self._extras)
        terms = [term for terms in self._terms for term in terms]
        positive = [term.quantile for term in terms if term.quantile and term.hinge.losses_only]
        if self._first_row:
            cost -= sum_rows[0]
        elif self._largest:
            cost[self._largest], sum_rows[: self._own, self._largest] = 1, 1
        elif program.cost is not None:
            cost[: subspace.width - 1] = self.scale * program.cost[subspace.working]
        if self._penalty and self._violation:
            cost[self._violation] = 1
            sum_rows[self._own :, self._violation] = 1 / self._penalty.price
            positive.insert(0, self._violation)
        signs = np.zeros((len(positive), len(cost)))
        signs[range(len(positive)), positive] = 1
        factors, powers = signs[:0], np.empty(0)
        if program.denominator:
            matrix, offset, powers = program.denominator
            factors = self._widen(_on(subspace, matrix, offset))
        dense = DenseProgram(
            np.concatenate([*hinges, linear[:count], signs, factors, sum_rows[self._first_row :]]),
            sum(map(len, hinges)),
            subspace.bounded,
            linear[count:],
            linear[count:, -1],
            tuple(runs[self._first_row :]),
            tuple(map(self._cone, self._norms(subspace))),
            cost if any_of(cost) else None,
            _Smooth(subspace, program.loss, self.scale, self._extras) if program.loss else None,
            powers,
        )
        return dense, lengths

    def _hinge_rows(self, subspace: WorkingSet) -> tuple[list[Floats], Floats, list[slice]]:
        """Return each hinge's rows, each sum's linear part negated, and each sum's run of rows."""
        blocks, runs, count, moves = [], [], 0, slice(subspace.width - 1)
        linear = np.zeros((len(self._sums), subspace.width + self._extras))
        for row, total, terms, scale in zip(
            linear, self._sums, self._terms, self._scales, strict=True
        ):
            first, row[-1] = count, -total.constant
            if total.gains is not None:
                row[moves] = self._program.residuals.gradient(total.gains)[subspace.working]
                row[-1] += total.gains @ self._y
            for term in terms:
                margins = term.groups.merged(self._y - term.hinge.level)
                block = np.zeros((len(margins), len(row)))
                np.multiply(term.groups.matrix(subspace), scale, out=block[:, moves])
                block[:, -1] = scale * margins
                if term.quantile and term.hinge.mass is not None:
                    masses = term.groups.merged(np.ones(len(self._y)))
                    block[:, term.quantile] = scale * self._unit * masses
                    row[term.quantile] = -self._unit * term.hinge.mass
                term.rows, count = slice(count, count + len(block)), count + len(block)
                blocks.append(block)
            row *= scale
            runs.append(slice(first, count))
        return blocks, linear, runs

    def _norms(self, subspace: WorkingSet) -> Iterator[Floats]:
        """Yield the rows that give, from z, each vector whose length is at most k."""
        for norm in self._program.norm_limits:
            yield _on(subspace, *norm)
        for limit, below in zip(self._program.shortfall_limits, self._below, strict=True):
            rows = -subspace.rows(below.nonzero()[0])
            rows[:, -1] = (limit.level - self._y)[below]
            yield rows * limit.scales[below, np.newaxis]

    def _cone(self, rows: Floats) -> Floats:
        assert self._penalty is not None
        cone = self._widen(np.pad(rows, ((1, 0), (0, 0))))
        cone[0, -1], cone[0, self._violation] = 1 + self._penalty.free, 1 / self._penalty.price
        return cone

    def _duals(self, dense: DenseProgram, end: _Optimum) -> Duals:
        caps = np.append(np.ones(self._first_row), end.dual[dense.first_sum : len(dense.matrix)])
        prices = caps * self._scales / self.scale
        prices[: self._own] /= prices[: self._own].sum() or 1.0
        parts = []
        for total, terms, cap, price in zip(self._sums, self._terms, caps, prices, strict=True):
            counted = [t.hinge.admissible(t.groups.counted(end.dual[t.rows] / cap)) for t in terms]
            by_row, constant = total.minorant(counted, len(self._y))
            parts.append(Minorant(price * by_row, 0.0, price * constant))
        cone_duals = (dual[1:] / self.scale for dual in end.duals)
        for norm, dual in zip(self._program.norm_limits, cone_duals, strict=False):
            constant = -float(dual @ norm.offset + np.linalg.norm(dual))
            parts.append(Minorant(0 * self._y, dual @ norm.matrix, constant))
        for limit, below, dual in zip(
            self._program.shortfall_limits, self._below, cone_duals, strict=True
        ):
            by_row = np.zeros(len(below))
            by_row[below] = -dual
            parts.append(limit.minorant(by_row))
        sides = parts[: self._own], parts[self._own :]
        return Duals(*(reduce(Minorant.__add__, side) if side else None for side in sides))

    def _split(self, subspace: WorkingSet, vector: Floats, wide: Floats) -> float:
        y, misstated = subspace.residuals_at(vector), 0.0
        for terms, scale in zip(self._terms, self._scales, strict=True):
            for term in terms:
                quantile = self._unit * wide[term.quantile] if term.quantile else 0.0
                misstated += scale * term.groups.split(y - vector[-1] * term.hinge.level + quantile)
        for limit, below in zip(self._program.shortfall_limits, self._below, strict=True):
            margins = limit.scales * (y / vector[-1] - limit.level)
            crossed = below != (margins < 0)
            # A row on the wrong side moves the duals by its margin, and the length by the square.
            misstated += _CROSSING * float(np.linalg.norm(margins[crossed]))
            below ^= crossed
        return misstated


def _on(subspace: WorkingSet, matrix: Floats, offset: Floats) -> Floats:
    """Return the rows that give k (matrix @ x + offset) from z."""
    return np.column_stack([matrix[:, subspace.working], matrix @ subspace.point + offset])


def _solve_linear(dense: DenseProgram, group_sizes: Indices) -> _Optimum:
    """Solve a hinge program, with every row and column scaled to unit size (equilibration)."""
    first, last = dense.hinges, len(dense.matrix)
    sizes = 1 / (first * group_sizes) @ np.abs(dense.matrix[:first])
    scales = 1 / (sizes + (sizes[-1] or sizes.max() or 1.0))
    matrix = np.concatenate([dense.matrix, dense.equations])
    matrix *= scales
    matrix[first:], lengths = unit_rows(matrix[first:])
    lengths = np.append(np.ones(first), lengths)
    targets, cost = (
        dense.targets / lengths[last:],
        None if dense.cost is None else dense.cost * scales,
    )
    scaled = DenseProgram(matrix[:last], first, dense.bounded, matrix[last:], targets, cost=cost)
    if not DENSE < len(scales) < _WIDE * first:
        end = _by_dual_simplex(scaled)
    else:
        end = _by_interior_point(scaled, least_squares_start(scaled), GAP)
        end.dual[first:] *= end.tight
    dual, equality_dual = end.dual / lengths[:last], end.equality_dual / lengths[last:]
    return _Optimum(end.vector * scales, dual, equality_dual, (), end.tight)


def _by_interior_point(dense: DenseProgram, start: State, gap: float) -> _Optimum:
    end = follow_central_path(dense, start, gap)
    dual = end.dual[: len(dense.matrix)]
    return _Optimum(end.vector, dual, end.equality_dual, end.duals, tight_rows(dense, start, end))


def _by_dual_simplex(dense: DenseProgram) -> _Optimum:
    size, width = dense.matrix.shape
    counts = dense.hinges, size - dense.hinges, len(dense.equations)
    lower, upper = np.repeat([0, 0, -np.inf], counts), np.repeat([1, np.inf, np.inf], counts)
    dual = LinearProgram(lower, upper, scaled=True)
    cost = np.zeros(width) if dense.cost is None else dense.cost
    dual.add_rows(np.concatenate([dense.matrix, dense.equations]).T, cost, cost)
    try:
        point, vector = dual.maximize(np.append(np.zeros(size), dense.targets))
    except NoSolutionError as error:
        raise SolverError("The dual of the restricted program is infeasible.") from error
    return _Optimum(vector, point[:size], point[size:], (), point[dense.hinges : size] > 0)


class _Smooth:
    """A loss's gradient and Hessian in the program's variables."""

    def __init__(self, subspace: WorkingSet, loss: Loss, scale: float, extras: int) -> None:
        self._subspace, self._loss, self._scale = subspace, loss, scale
        self._own = np.r_[: subspace.width - 1, -1]
        self._hessian = np.zeros((subspace.width + extras,) * 2)
        self._curvature = np.full(len(subspace.y), np.inf)

    def __call__(self, wide: Floats) -> tuple[Floats, Floats]:
        subspace, gradient = self._subspace, np.zeros(len(wide))
        slope, curvature = self._loss.derivatives(subspace.residuals_at(wide[self._own]))
        gradient[self._own] = self._scale * subspace.gradient(slope)
        if not np.abs(curvature - self._curvature).sum() <= _STALE * curvature.sum():
            self._hessian[np.ix_(self._own, self._own)] = self._scale * subspace.gram(
                curvature, self._loss
            )
            self._curvature = curvature
        return gradient, self._hessian
