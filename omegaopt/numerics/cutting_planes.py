"""Kelley's cutting-plane method, for an objective that is known only by its subgradients.

A sublinear function is the largest of g @ y over all its subgradients g. With those found so far,

    minimise  t   subject to  t >= g @ y for each g,  x in the polyhedron

is a linear program, and its value a lower bound. The subgradient at its solution is added, and it
is solved again from the last basis. Limits are cut in the same way. The solutions zigzag about the
optimum, so each round also cuts at their running average (Ben-Ameur & Neto 2007).

`conic_cutting_planes` cuts only the objective, and leaves the limits and any denominator to the
interior point method. Its rounds cost more, and are fewer.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.numerics.functions import HingeSum, Sublinear
from omegaopt.numerics.generation import solve_elastic
from omegaopt.numerics.linear import LinearProgram, NoSolutionError
from omegaopt.numerics.program import (
    Candidate,
    Duals,
    Minorant,
    NormLimit,
    ShortfallLimit,
    StandardProgram,
)
from omegaopt.numerics.restricted import ElasticPenalty
from omegaopt.numerics.working_set import WorkingSet
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import DUST, NONLINEAR_FEASIBILITY, OPTIMALITY, ROUNDING, SNAP

_MOST_ROUNDS, _MOST_CONIC_ROUNDS = 3000, 150
_CUTS_PER_VARIABLE = 3
_PENALTY = ElasticPenalty(1e5)
#: The share of the running average that each round keeps.
_SMOOTHING = 0.8
#: The share by which the last solution may understate the objective, or violate a limit.
_UNDERSTATED, _VIOLATED = OPTIMALITY / 20, NONLINEAR_FEASIBILITY / 4
#: Bounds on z that keep the first linear programs finite.
_LARGEST_SIZE, _LARGEST_MOVE = 1e4, 1e6

_Tangent: TypeAlias = Callable[[Floats, Floats], Minorant]


def cutting_planes(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    """Minimise a sublinear objective, from a start that may violate the limits."""
    region, objective = program.region, program.objective
    assert isinstance(objective, Sublinear)
    subspace = WorkingSet(program, start, program.residuals.at(start), region.movable.nonzero()[0])
    master, average = _Master(subspace, objective), subspace.origin
    for _ in range(_MOST_ROUNDS):
        vector, level = master.solve()
        if not master.cut(vector, level):
            point = region.canonical(subspace.point_at(vector))
            duals = master.duals()
            for tolerance in (SNAP, DUST):
                yield Candidate(region.polish(point, tolerance), duals)
            return
        average = _SMOOTHING * average + (1 - _SMOOTHING) * vector
        master.cut(vector, level, at=average)
    raise SolverError(f"The cutting-plane method did not converge in {_MOST_ROUNDS} rounds.")


def conic_cutting_planes(program: StandardProgram, start: Floats) -> Iterator[Candidate]:
    """Minimise a sublinear objective. Over a denominator, its known cuts must be above zero."""
    objective = program.objective
    assert isinstance(objective, Sublinear)
    point, average = start, (y := program.residuals.at(start))
    cuts = [*objective.known, objective.subgradient(y)]
    for _ in range(_MOST_CONIC_ROUNDS):
        master = replace(program, objective=tuple(HingeSum((), -cut) for cut in cuts))
        found = list(solve_elastic(master, point, _PENALTY))
        y = program.residuals.at(point := found[-1].point)
        levels, size = np.array(cuts) @ y, abs(value := objective.value(y))
        if value - levels.max() <= _UNDERSTATED * size:
            objective.known[:] = (
                [-found[0].duals.objective.by_row] if found[0].duals.objective else []
            )
            yield from found
            return
        average = (_SMOOTHING * average + y) / (1 + _SMOOTHING)
        if len(cuts) > (most := _CUTS_PER_VARIABLE * len(point) + 20):
            cuts = [cuts[at] for at in np.argsort(-levels)[:most]]
        cuts += [objective.subgradient(y), objective.subgradient(average)]
    raise SolverError(f"The cutting-plane method did not converge in {_MOST_CONIC_ROUNDS} rounds.")


class _Master:
    """The linear program in z and t. It keeps where each cut was made, not the long cut itself."""

    def __init__(self, subspace: WorkingSet, objective: Sublinear) -> None:
        program, y = subspace.program, subspace.y
        self._subspace, self._objective = subspace, objective
        self._unit = (
            abs(objective.value(y)) + float(program.residuals.weights @ np.abs(y)) / 10 or 1.0
        )
        #: The objective and then each limit, with its size.
        self._tangents: list[tuple[_Tangent, float]] = [
            (lambda _, y: Minorant(-objective.subgradient(y)), self._unit),
            *(
                (partial(_hinge_tangent, one), one.size(y) or self._unit)
                for one in program.hinge_limits
            ),
            *((partial(_norm_tangent, one), 1.0) for one in program.norm_limits),
            *((partial(_shortfall_tangent, one), 1.0) for one in program.shortfall_limits),
        ]
        reach = np.full(subspace.width + 1, _LARGEST_MOVE)
        reach[-2:] = _LARGEST_SIZE, np.inf
        self._linear = LinearProgram(-reach, reach)
        for rows, room in ((subspace.inequalities, np.inf), (subspace.equations, 0.0)):
            rows = rows / np.abs(rows).max(axis=1, keepdims=True).clip(ROUNDING)
            floors = rows[:, -1] * (not room)
            self._linear.add_rows(np.pad(rows, ((0, 0), (0, 1))), floors, floors + room)
        self._cuts: list[tuple[int, Callable[[], Minorant]]] = []
        self._prices = np.empty(0)
        for known in objective.known:
            self._add(0, self._row(0, Minorant(-known)), partial(Minorant, -known))
        self.cut(subspace.origin, -np.inf)

    def solve(self) -> tuple[Floats, float]:
        """Return z and t."""
        try:
            point, duals = self._linear.maximize(
                -np.eye(1, self._subspace.width + 1, self._subspace.width)[0]
            )
        except NoSolutionError as error:
            raise SolverError("The cuts leave no feasible point.") from error
        self._prices = duals[-len(self._cuts) :].clip(0)
        return point[:-1], float(point[-1])

    def cut(self, vector: Floats, level: float, at: Floats | None = None) -> bool:
        """Add the tangents, by default at z itself, that z violates. Tell if there were any."""
        at, count = vector if at is None else at, len(self._cuts)
        point, y = self._locate(at)
        for which, (tangent, _) in enumerate(self._tangents):
            row = self._row(which, tangent(point, y))
            allowed = _VIOLATED * vector[-1] if which else level + _UNDERSTATED * abs(row @ vector)
            if row @ vector > allowed + 2 * SNAP:
                self._add(which, row, partial(self._tangent_at, which, at))
        return len(self._cuts) > count

    def duals(self) -> Duals:
        """Add up the cuts that bind, and keep the objective's for the next solve."""
        own, limits = list[Minorant](), list[Minorant]()
        total = sum(p for p, (which, _) in zip(self._prices, self._cuts, strict=True) if not which)
        self._objective.known.clear()
        for at in self._prices.nonzero()[0]:
            which, remake = self._cuts[at]
            cut, price = remake(), self._prices[at] / total * self._unit / self._tangents[which][1]
            (limits if which else own).append(cut * price)
            self._objective.known.extend([] if which else [-cut.by_row])
        return Duals(sum(own[1:], own[0]), sum(limits[1:], limits[0]) if limits else None)

    def _tangent_at(self, which: int, vector: Floats) -> Minorant:
        return self._tangents[which][0](*self._locate(vector))

    def _locate(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return x and y at z. A size of zero stands for a point very far away."""
        subspace, size = self._subspace, max(vector[-1], DUST)
        point = subspace.point.copy()
        point[subspace.working] += vector[:-1] / size
        return point, subspace.residuals_at(vector) / size

    def _row(self, which: int, cut: Minorant) -> Floats:
        subspace = self._subspace
        slopes = -cut.descent(subspace.program.residuals)[subspace.working]
        return np.append(slopes, cut.at(subspace.point, subspace.y)) / self._tangents[which][1]

    def _add(self, which: int, row: Floats, remake: Callable[[], Minorant]) -> None:
        rows = np.append(row, 0.0 if which else -1.0)[np.newaxis]
        self._linear.add_rows(rows, np.full(1, -np.inf), np.zeros(1))
        self._cuts.append((which, remake))


def _hinge_tangent(total: HingeSum, _: Floats, y: Floats) -> Minorant:
    by_row, constant = total.tangent(y)
    return Minorant(by_row, 0.0, constant)


def _norm_tangent(limit: NormLimit, point: Floats, y: Floats) -> Minorant:
    vector = limit.matrix @ point + limit.offset
    unit = vector / (np.linalg.norm(vector) or 1.0)
    return Minorant(0 * y, -unit @ limit.matrix, float(unit @ limit.offset) - 1)


def _shortfall_tangent(limit: ShortfallLimit, _: Floats, y: Floats) -> Minorant:
    shortfalls = limit.shortfalls(y)
    return limit.minorant(shortfalls / (np.linalg.norm(shortfalls) or 1.0))
