"""Write an objective and curved limits over a cone as a `BarrierProgram`, and read its answer.

The variables are the cone's moves d, then extras, then its size k. The extras are an edge for each
hinge that has one, the largest of the objective's sums, and a breach that every limit may have at
a high price. With that breach the program always has room, however tight the limits are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from omegaopt.formulations.base.hinges import Hinge, HingeSum
from omegaopt.formulations.base.limits import ConeCap, HingeCap
from omegaopt.formulations.base.losses import Loss
from omegaopt.formulations.base.rule import Rule
from omegaopt.solvers.fast.barrier import solve_by_barrier, start_near, tight_rows
from omegaopt.solvers.fast.barrier_program import BarrierProgram, State
from omegaopt.solvers.fast.cone import Cone, Duals
from omegaopt.solvers.fast.partition import Partition
from omegaopt.support.arrays import Floats, Mask

#: The Hessian is formed again once the curvature has changed by this share.
_STALE = 1e-4


class Leeway(NamedTuple):
    """How far the limits give way, as a share of their size."""

    #: What a breach of their whole size costs, in multiples of the objective.
    price: float
    #: What a cone gives for nothing. At the least possible risk, that leaves it an inside.
    free: float = 0.0


class Aim(NamedTuple):
    """What to minimise: the largest of some sums, a smooth loss, minus gains @ x, or nothing."""

    sums: Sequence[HingeSum] = ()
    loss: Loss | None = None
    gains: Floats | None = None


@dataclass(frozen=True)
class Minorant:
    """The function constant - by_scenario @ Y - by_asset @ w, for the net returns Y."""

    by_scenario: Floats
    by_asset: Floats
    constant: float

    def __add__(self, other: "Minorant") -> "Minorant":
        return Minorant(*(one + two for one, two in zip(self._parts, other._parts, strict=True)))

    def __mul__(self, factor: float) -> "Minorant":
        return Minorant(*(factor * part for part in self._parts))

    @property
    def _parts(self) -> tuple[Any, ...]:
        return self.by_scenario, self.by_asset, self.constant

    def at(self, net: Floats, weights: Floats) -> float:
        """Return its value."""
        return float(self.constant - self.by_scenario @ net - self.by_asset @ weights)


class Answer(NamedTuple):
    """A z for the cone, and what the duals prove, in the units of the aim."""

    vector: Floats
    #: Which of the cone's inequalities z is on.
    tight: Mask
    duals: Duals
    #: Never above the largest of the aim's sums.
    aim: Minorant
    #: Never above zero where the limits hold.
    limits: Minorant
    #: The share by which merging scenarios understated a sum.
    understated: float


@dataclass
class _Term:
    """A hinge of one of the sums, and the variable of its edge, if any."""

    hinge: Hinge
    partition: Partition
    edge: int | None
    rows: slice = field(init=False)


class Assembly:
    """An aim and limits about one centre, for working sets that may grow."""

    def __init__(
        self, cone: Cone, aim: Aim, limits: Sequence[Rule], *, leeway: Leeway, whole: bool
    ) -> None:
        market = cone.polytope.problem
        self._aim, self._leeway, self._net = aim, leeway, cone.excess + market.threshold
        self._unit = float(market.probabilities @ np.abs(self._net)) or market.magnitude or 1.0
        self._cones = [rule for rule in limits if isinstance(rule, ConeCap)]
        self._sums = [*aim.sums, *(rule.total for rule in limits if isinstance(rule, HingeCap))]
        self._scales = np.array([1 / (one.size(self._net) or self._unit) for one in self._sums])
        self._scale = self._aim_scale(cone)
        self._scales[: len(aim.sums)] = self._scale
        self._extras = 0
        self._terms = [[self._term(hinge, whole) for hinge in one.hinges] for one in self._sums]
        #: A lone sum is the objective itself. The others each have a row.
        self._first_row = int(len(aim.sums) == 1)
        self._largest = self._new_variable() if len(aim.sums) > 1 else None
        self._breach = self._new_variable()

    def solve(self, cone: Cone, gap: float) -> Answer:
        """Solve on the cone's working set, and split the groups of scenarios that need it."""
        program, lengths = self._program(cone)
        start = start_near(program, self._widen(cone.origin))
        end = solve_by_barrier(program, start, gap)
        vector = np.append(end.vector[: cone.width - 1], end.vector[-1])
        count = len(cone.inequalities)
        multipliers = end.dual[program.scenarios :][:count] / lengths[:count] / self._scale
        duals = Duals(multipliers, end.balance / lengths[count:] / self._scale)
        aim, limits = self._minorants(cone, program, end)
        tight = tight_rows(program, start, end)[:count]
        return Answer(vector, tight, duals, aim, limits, self._split(cone, vector, end.vector))

    def _aim_scale(self, cone: Cone) -> float:
        aim = self._aim
        if aim.sums:
            size = max(one.size(self._net) for one in aim.sums)
        elif aim.loss is not None:
            slope, curvature = aim.loss.derivatives(cone.excess)
            reach = float(np.abs(slope) @ np.abs(cone.excess))
            size = max(abs(aim.loss.total(cone.excess)), reach / 100)
            size = size or float(curvature.sum()) * self._unit**2
        else:
            size = 0.0 if aim.gains is None else float(np.abs(aim.gains).max())
        return 1 / (size or self._unit)

    def _term(self, hinge: Hinge, whole: bool) -> _Term:
        partition = Partition(hinge.weights, self._net - hinge.level, whole=whole)
        has_edge = hinge.mass is not None and hinge.weights.any()
        return _Term(hinge, partition, self._new_variable() if has_edge else None)

    def _new_variable(self) -> int:
        """Count the extras from the end, so that they keep their place as the cone grows."""
        self._extras += 1
        return -1 - self._extras

    def _widen(self, rows: Floats) -> Floats:
        wide = np.zeros((*rows.shape[:-1], rows.shape[-1] + self._extras))
        wide[..., : rows.shape[-1] - 1], wide[..., -1] = rows[..., :-1], rows[..., -1]
        return wide

    def _program(self, cone: Cone) -> tuple[BarrierProgram, Floats]:
        scenarios, sum_rows, runs = self._hinge_rows(cone)
        rules = np.vstack([cone.inequalities, cone.equations])
        lengths = np.abs(rules).max(axis=1)
        lengths[lengths == 0] = 1
        rules, count = self._widen(rules / lengths[:, np.newaxis]), len(cone.inequalities)
        identity = np.eye(rules.shape[1])
        floored = [t.edge for terms in self._terms for t in terms if t.edge and t.hinge.losses_only]
        cost = identity[self._breach].copy()
        if self._first_row:
            cost -= sum_rows[0]
        elif self._largest:
            cost[self._largest], sum_rows[: len(self._aim.sums), self._largest] = 1, 1
        elif self._aim.gains is not None:
            cost[: cone.width - 1] -= self._scale * self._aim.gains[cone.working]
        sum_rows[len(self._aim.sums) :, self._breach] = 1 / self._leeway.price
        rows = [
            *scenarios,
            rules[:count],
            identity[[self._breach, *floored]],
            sum_rows[self._first_row :],
        ]
        program = BarrierProgram(
            np.vstack(rows),
            sum(map(len, scenarios)),
            cone.bounded,
            rules[count:],
            rules[count:, -1],
            tuple(runs[self._first_row :]),
            tuple(self._cone_rows(cone, rule) for rule in self._cones),
            cost,
            _Smooth(cone, self._aim.loss, self._scale, self._extras) if self._aim.loss else None,
        )
        return program, lengths

    def _hinge_rows(self, cone: Cone) -> tuple[list[Floats], Floats, list[slice]]:
        """Return each hinge's rows, each sum's linear part negated, and each sum's run of rows."""
        blocks, runs, count = [], [], 0
        linear = np.zeros((len(self._sums), cone.width + self._extras))
        for row, total, terms, scale in zip(
            linear, self._sums, self._terms, self._scales, strict=True
        ):
            first, row[-1] = count, -total.constant
            if total.gains is not None:
                row[: cone.width - 1] = cone.polytope.gradient(total.gains)[cone.working]
                row[-1] += total.gains @ self._net
            for term in terms:
                margins = term.partition.merged(self._net - term.hinge.level)
                block = np.zeros((len(margins), len(row)))
                np.multiply(term.partition.matrix(cone), scale, out=block[:, : cone.width - 1])
                block[:, -1] = scale * margins
                if term.edge and term.hinge.mass is not None:
                    block[:, term.edge] = (
                        scale * self._unit * term.partition.merged(np.ones(len(self._net)))
                    )
                    row[term.edge] = -self._unit * term.hinge.mass
                term.rows, count = slice(count, count + len(block)), count + len(block)
                blocks.append(block)
            row *= scale
            runs.append(slice(first, count))
        return blocks, linear, runs

    def _cone_rows(self, cone: Cone, rule: ConeCap) -> Floats:
        polytope, factor = cone.polytope, rule.factor
        rows = np.zeros((len(factor) + 1, cone.width + self._extras))
        rows[0, -1], rows[0, self._breach] = 1 + self._leeway.free, 1 / self._leeway.price
        rows[1:, : cone.width - 1] = factor[:, polytope.asset[cone.working]] / rule.limit
        rows[1:, -1] = factor @ np.append(polytope.weights(cone.point), -1) / rule.limit
        return rows

    def _minorants(
        self, cone: Cone, program: BarrierProgram, end: State
    ) -> tuple[Minorant, Minorant]:
        rows, aims = len(self._net), len(self._aim.sums)
        caps = np.append(
            np.ones(self._first_row), end.dual[program.first_sum : len(program.matrix)]
        )
        prices = caps * self._scales / self._scale
        prices[:aims] /= prices[:aims].sum() or 1.0
        by_scenario, constants = np.zeros((2, rows)), np.zeros(2)
        for at, (total, terms) in enumerate(zip(self._sums, self._terms, strict=True)):
            counted = [
                t.hinge.admissible(t.partition.counted(end.dual[t.rows] / caps[at])) for t in terms
            ]
            own, constant = total.minorant(counted, rows)
            by_scenario[int(at >= aims)] += prices[at] * own
            constants[int(at >= aims)] += prices[at] * constant
        by_asset = np.zeros(len(cone.polytope.anchor))
        for rule, dual in zip(self._cones, end.duals, strict=True):
            row = dual[1:] @ rule.factor / (rule.limit * self._scale)
            by_asset += row[:-1]
            constants[1] += row[-1] - np.linalg.norm(dual[1:]) / self._scale
        aim = Minorant(by_scenario[0], 0 * by_asset, constants[0])
        return aim, Minorant(by_scenario[1], by_asset, constants[1])

    def _split(self, cone: Cone, vector: Floats, wide: Floats) -> float:
        net = cone.excess_at(vector) + vector[-1] * cone.polytope.problem.threshold
        understated = 0.0
        for terms, scale in zip(self._terms, self._scales, strict=True):
            for term in terms:
                edge = self._unit * wide[term.edge] if term.edge else 0.0
                understated += scale * term.partition.split(
                    net - vector[-1] * term.hinge.level + edge
                )
        return understated


class _Smooth:
    """A loss's gradient and Hessian in the program's variables."""

    def __init__(self, cone: Cone, loss: Loss, scale: float, extras: int) -> None:
        self._cone, self._loss, self._scale = cone, loss, scale
        self._own = np.r_[: cone.width - 1, -1]
        self._hessian = np.zeros((cone.width + extras,) * 2)
        self._curvature = np.full(len(cone.excess), np.inf)

    def __call__(self, wide: Floats) -> tuple[Floats, Floats]:
        cone, gradient = self._cone, np.zeros(len(wide))
        slope, curvature = self._loss.derivatives(cone.excess_at(wide[self._own]))
        gradient[self._own] = self._scale * cone.gradient(slope)
        if not np.abs(curvature - self._curvature).sum() <= _STALE * curvature.sum():
            self._hessian[np.ix_(self._own, self._own)] = self._scale * cone.gram(
                curvature, self._loss
            )
            self._curvature = curvature
        return gradient, self._hessian
