"""The multipliers at an optimum, whichever engine found it, and the prices that follow from them.

At an optimum, some subgradient of the goal and some multiples of those of the binding rules cancel
in every weight that is free to move. Those conditions are linear in the multipliers. Usually they
leave one solution. Where they leave many, a price has a range, and the optimal value a kink.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import Goal
from omegaopt.formulations.base.market import TOUCHING, Market, Slope
from omegaopt.formulations.base.problem import Problem
from omegaopt.formulations.base.rule import Box, Rule
from omegaopt.numerics.fractional import dinkelbach
from omegaopt.numerics.functions import Hinge
from omegaopt.numerics.linear import LinearProgram, NoSolutionError, unit_rows
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property

#: In units in which the goal's gradient is about 1: what the conditions may miss by, what counts
#: as no effect at all, and a multiplier that stands for one with no limit.
_IMBALANCE, _NOTHING, _UNLIMITED = 1e-4, 1e-7, 1e6
#: Many rows on a hinge are copies, as resampling makes, or a sign of no risk.
_MOST_UNKNOWNS = 5000


class Range(NamedTuple):
    """How much the goal gains for each unit by which a limit rises, and loses as it falls."""

    rising: float
    falling: float


class _Conditions:
    """Gathers the unknowns: a multiplier for each slope, and a share of each row on a hinge."""

    def __init__(self, market: Market, weights: Floats) -> None:
        self._market, self._net = market, market.net(weights)
        self._near = TOUCHING * float(market.probabilities @ np.abs(self._net))
        #: For each unknown: its gradient, kinks and shift; and whether it may be negative.
        self.columns: list[tuple[Floats, Floats, float, bool]] = []
        #: Coefficients by unknown, for sums that are zero and for sums that are at most zero.
        self.equal: list[dict[int, float]] = []
        self.below: list[dict[int, float]] = []
        #: For each unknown: the scenarios that it weighs, and by how much.
        self.weighs: dict[int, tuple[int | slice, Floats | float]] = {}

    def add(self, slope: Slope) -> int:
        """Add a slope's unknowns, and return the place of its multiplier."""
        returns, place = self._market.returns, len(self.columns)
        nothing, counted = np.zeros(returns.shape[1]), np.zeros(len(returns))
        self.columns.append((nothing, nothing, 0.0, False))
        if slope.total is not None:
            counted += 0.0 if slope.total.gains is None else slope.total.gains
            for hinge in slope.total.hinges:
                counted += self._add_hinge(hinge, place)
        gradient, shift = slope.gradient - counted @ returns, slope.shift + counted.sum()
        self.columns[place] = gradient, nothing + slope.kinks, shift, slope.is_equality
        self.weighs[place] = slice(None), counted
        return place

    def _add_hinge(self, hinge: Hinge, multiplier: int) -> Floats:
        """Add the rows on the hinge, and return what those beyond it count for."""
        gaps, counted, edge = self._net - hinge.level, hinge.counted(self._net), 0.0
        if hinge.mass is not None and counted.sum() >= hinge.mass * (1 - TOUCHING) > 0:
            edge = gaps[counted > TOUCHING * hinge.weights].max()
        beyond = hinge.weights * (gaps < edge - self._near)
        total = {multiplier: float(beyond.sum()) - (hinge.mass or 0.0)}
        for row in np.flatnonzero((np.abs(gaps - edge) <= self._near) & (hinge.weights > 0)):
            weight, returns = hinge.weights[row], self._market.returns[row]
            self.below.append({len(self.columns): 1.0, multiplier: -1.0})
            total[len(self.columns)], self.weighs[len(self.columns)] = weight, (int(row), weight)
            self.columns.append((-weight * returns, 0 * returns, weight, False))
        if hinge.mass is not None:
            may_lack = hinge.losses_only and edge >= -self._near
            (self.below if may_lack else self.equal).append(total)
        return beyond


class ShadowPrices:
    """Every set of multipliers under which these weights are optimal.

    Raises `SolverError` if there is none, as when a limit leaves no room at all.
    """

    def __init__(
        self,
        market: Market,
        weights: Floats,
        box: Box,
        goal: Sequence[Slope],
        rules: Sequence[Sequence[Slope]],
    ) -> None:
        conditions = _Conditions(market, weights)
        own = [conditions.add(slope) for slope in goal]
        of_goal = slice(len(conditions.columns))
        limits = [{conditions.add(one): one.per_limit for one in rule} for rule in rules]
        if not own or len(conditions.columns) > _MOST_UNKNOWNS:
            raise SolverError("The optimum is too degenerate to price.")
        gradients, kinks, shifts, signed = map(np.array, zip(*conditions.columns, strict=True))
        moved = weights - market.trading.holdings
        costs, untraded = np.outer(shifts, market.trading.rates), np.abs(moved) <= TOUCHING
        gradients, kinks = gradients + costs * np.sign(moved) * ~untraded, kinks + costs * untraded

        # Each unknown is scaled so that a value of 1 moves the gradient about as the goal does.
        sizes = np.maximum(np.abs(gradients), kinks).max(axis=1)
        self._unit = max(sizes[of_goal].max(), np.abs(shifts[own]).max() * market.magnitude / 100)
        # A risk budget's terms cancel at its optimum, so one of them must set the scale.
        self._unit = max(self._unit, np.abs(goal[0].gradient).max() / 10)
        if not 0 < self._unit < np.inf:
            raise SolverError("The goal is flat at its optimum.")
        self._scales = np.where(sizes > _NOTHING * self._unit, sizes, self._unit) / self._unit
        #: What the goal loses as each weight rises, and gains as it falls, by unknown.
        self._up, self._down = (
            ((gradients + side * kinks) / self._unit).T / self._scales for side in (1, -1)
        )
        self._shifts = np.where(np.abs(shifts) * market.magnitude > 1e-12 * sizes, shifts, 0.0)
        self._shifts = self._shifts / self._unit / self._scales
        self._limits = self._dense(limits)
        self._lower = np.where(signed, -_UNLIMITED, 0.0)
        self._can_rise = weights < box.upper - TOUCHING
        self._can_fall = weights > box.lower + TOUCHING
        free = self._can_rise & self._can_fall & ~kinks.any(axis=0)
        self._balances = self._up[free]
        self._pushes = np.vstack(
            [-self._up[self._can_rise & ~free], self._down[self._can_fall & ~free]]
        )
        self._equal = unit_rows(self._dense([dict.fromkeys(own, 1.0), *conditions.equal]))[0]
        self._first = 1 / np.abs(self._dense([dict.fromkeys(own, 1.0)])).max()
        self._below = unit_rows(self._dense(conditions.below))[0]
        self._point = self._closest()
        #: What the goal gains as each scenario's return rises. A row on a hinge counts in part.
        self.by_scenario = np.zeros(len(market.returns))
        for place, multiplier in enumerate((self._point / self._scales)[of_goal]):
            rows, weight = conditions.weighs[place]
            self.by_scenario[rows] += multiplier * weight

    def central(self) -> tuple[Floats, Floats, Floats]:
        """Return one set of prices for the rules, and reduced costs above and below the weights."""
        point = self._point
        return self._limits @ point, self._unit * self._up @ point, self._unit * self._down @ point

    def of_rule(self, place: int) -> Range:
        """Price the limit of one of the rules."""
        return self._range(self._limits[place], self._limits[place])

    def of_weight(self, asset: int, side: int) -> Range:
        """Price a weight's floor (`side` -1), its cap (+1), or both together (0)."""
        rising, falling = self._range(
            -self._unit * self._up[asset], -self._unit * self._down[asset]
        )
        if side > 0:
            return Range(max(rising, 0.0), max(falling, 0.0))
        return Range(min(rising, 0.0), min(falling, 0.0)) if side else Range(rising, falling)

    def hurdle(self, asset: int) -> float:
        """Return the most by which the returns of an asset of no weight can rise to no effect."""
        if not self._can_rise[asset]:
            return np.inf
        loses = self._up[asset]

        def ratio(point: Floats | None) -> float:
            if point is None:
                return 0.0
            loss, shift = loses @ point, self._shifts @ point
            return np.inf if shift <= 0 or loss > _UNLIMITED / 100 else float(loss / shift)

        def step(_: Floats | None, hurdle: float) -> Floats | None:
            gains = loses - hurdle * self._shifts
            point = self._furthest(gains, loses, self._shifts)
            return point if gains @ point > _NOTHING else None

        return ratio(dinkelbach(step, ratio, None))

    def _range(self, rising: Floats, falling: Floats) -> Range:
        def value(row: Floats, side: int) -> float:
            if not row.any():
                return 0.0
            found = float(row @ self._furthest(side * row, row)) / np.abs(row).max()
            if abs(found) > _UNLIMITED / 100:
                return np.copysign(np.inf, found)
            return found * np.abs(row).max() * (abs(found) > _NOTHING)

        return Range(value(rising, -1), value(falling, 1))

    def _furthest(self, direction: Floats, *wanted: Floats) -> Floats:
        """Maximise along `direction`, unless the `wanted` figures are the same throughout."""
        if all(
            np.abs(row @ self._freedom).max(initial=0) <= 1e-6 * np.abs(row).max() for row in wanted
        ):
            return self._point
        try:
            return self._face.maximize(direction).point
        except NoSolutionError:
            raise SolverError("The shadow prices are numerically indeterminate.") from None

    def _closest(self) -> Floats:
        """Find the multipliers that come closest to the conditions. Weights are never exact."""
        rows = np.vstack([self._balances, -self._balances, self._pushes])
        program = LinearProgram(
            np.append(self._lower, 0), np.full(len(self._lower) + 1, _UNLIMITED)
        )
        self._add_structure(program, np.zeros(len(self._below)), spare=1)
        if len(rows):
            missing = np.column_stack([rows, -np.ones(len(rows))])
            program.add_rows(missing, np.full(len(rows), -np.inf), np.zeros(len(rows)))
        with suppress(NoSolutionError):
            # A slight cost keeps multipliers that cancel one another from running away.
            found = program.maximize(np.append(-1e-9 * (self._lower == 0), -1.0)).point
            if found[-1] <= _IMBALANCE:
                return found[:-1]
        raise SolverError("No multipliers balance the goal's gradient.")

    @cached_property
    def _freedom(self) -> Floats:
        """The directions in which the multipliers can move and keep every equation."""
        return linalg.null_space(np.vstack([self._balances, self._equal]), rcond=_NOTHING)

    @cached_property
    def _face(self) -> LinearProgram:
        """The multipliers that come as close as `_point` does."""
        point, count = self._point, len(self._lower)
        program = LinearProgram(np.minimum(self._lower, point), np.full(count, _UNLIMITED))
        self._add_structure(program, np.maximum(self._below @ point, 0), spare=0)
        for rows, is_equal in ((self._balances, True), (self._pushes, False)):
            if len(rows):
                reached = rows @ point if is_equal else np.maximum(rows @ point, 0)
                lower = reached - 1e-9 if is_equal else np.full(len(rows), -np.inf)
                program.add_rows(rows, lower, reached + 1e-9)
        return program

    def _add_structure(self, program: LinearProgram, ceilings: Floats, spare: int) -> None:
        totals = self._first * np.eye(1, len(self._equal))[0]
        program.add_rows(np.pad(self._equal, ((0, 0), (0, spare))), totals, totals)
        if len(ceilings):
            floors = np.full(len(ceilings), -np.inf)
            program.add_rows(np.pad(self._below, ((0, 0), (0, spare))), floors, ceilings)

    def _dense(self, rows: Sequence[dict[int, float]]) -> Floats:
        table = np.zeros((len(rows), len(self._scales)))
        for at, row in enumerate(rows):
            table[at, list(row)] = list(row.values())
        return table / self._scales


def multipliers(
    problem: Problem, goal: Goal, rules: Iterable[Rule], weights: Floats
) -> ShadowPrices:
    """Find the multipliers of these rules, or raise `SolverError` if the weights have none."""
    slopes = [[] if isinstance(one, Box) else one.slopes_at(problem, weights) for one in rules]
    if len(known := [one for one in slopes if one is not None]) < len(slopes):
        raise SolverError("A rule's subgradients are unknown.")
    own = goal.slopes_at(problem, weights) or []
    return ShadowPrices(problem, weights, problem.rules.box, own, known)
