"""The one description of a problem that every engine reads, and the answer they give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import Regime
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import (
    Box,
    IntegerRule,
    PiecewiseLinearCap,
    Rows,
    Rule,
)
from omegaopt.support.arrays import Floats, all_of
from omegaopt.support.caching import cached_property
from omegaopt.support.tolerances import FEASIBILITY


class TimeIsUpError(SolverError):
    """A solve within a search was cut off by the search's deadline."""


@dataclass(frozen=True)
class Rules:
    """All the rules of a problem, with its boxes intersected and its rows stacked."""

    box: Box
    rows: Rows
    others: tuple[Rule, ...] = ()

    @classmethod
    def none(cls, assets: int) -> Self:
        """Allow all weights."""
        unlimited, nothing = np.full(assets, np.inf), np.empty(0)
        return cls(Box(-unlimited, unlimited), Rows(np.empty((0, assets)), nothing, nothing))

    def __iter__(self) -> Iterator[Rule]:
        return iter((self.box, self.rows, *self.others))

    def plus(self, *rules: Rule) -> "Rules":
        """Add rules."""
        box, rows, others = self.box, self.rows, self.others
        for rule in rules:
            if isinstance(rule, Box):
                box = Box(np.maximum(box.lower, rule.lower), np.minimum(box.upper, rule.upper))
            elif isinstance(rule, Rows):
                rows = rows.plus(rule) if len(rows.matrix) else rule
            else:
                others = (*others, rule)
        return Rules(box, rows, others)

    @cached_property
    def memo(self) -> dict[str, Any]:
        """What solvers have derived from these rules alone, for other problems that share them."""
        return {}

    @cached_property
    def piecewise(self) -> list[PiecewiseLinearCap]:
        """The rules, besides the box and the rows, that a polytope can hold."""
        return [rule for rule in self.others if isinstance(rule, PiecewiseLinearCap)]

    @cached_property
    def integer(self) -> list[IntegerRule]:
        """The rules on which assets are held."""
        return [rule for rule in self.others if isinstance(rule, IntegerRule)]

    @cached_property
    def nonlinear(self) -> list[Rule]:
        """The other rules. That includes a CVaR cap, which is linear only in more variables."""
        return [rule for rule in self.others if _is_nonlinear(rule)]

    @cached_property
    def exact_box(self) -> Box:
        """The box, narrowed by the rows that are simply one weight."""
        rows, lower, upper = self.rows, self.box.lower, self.box.upper
        if len(rows.matrix) > 1:
            alone = (rows.matrix == 1) & (np.count_nonzero(rows.matrix, axis=1) == 1)[:, np.newaxis]
            lower = np.fmax(lower, np.where(alone, rows.lower[:, np.newaxis], -np.inf).max(axis=0))
            upper = np.fmin(upper, np.where(alone, rows.upper[:, np.newaxis], np.inf).min(axis=0))
        return Box(lower, upper)

    @property
    def is_linear(self) -> bool:
        """Whether the rules, the integer ones aside, describe a polytope."""
        return not self.nonlinear

    @property
    def suit_fast_engine(self) -> bool:
        """Whether the fast engine can take every nonlinear rule."""
        return all(one.is_standard or one.has_cuts for one in self.nonlinear)

    @property
    def max_assets(self) -> float:
        """The most assets that may be held."""
        return min((rule.max_assets for rule in self.integer), default=np.inf)

    @property
    def min_position(self) -> float:
        """The least size of a weight that is not zero."""
        return max((rule.min_position for rule in self.integer), default=0.0)

    @cached_property
    def is_integer(self) -> bool:
        """Whether the rules depend on which assets are held."""
        return self.max_assets < len(self.box.lower) or self.min_position > 0

    @cached_property
    def budget(self) -> float | None:
        """The sum of the weights, if the rules fix it."""
        rows = self.rows
        for at in (rows.lower == rows.upper).nonzero()[0]:
            if all_of(rows.matrix[at] == 1):
                return float(rows.lower[at])
        return None


@dataclass(frozen=True)
class Problem(Market):
    """A market, and the rules to keep in it."""

    rules: Rules

    def plus(self, *rules: Rule) -> Self:
        """Add rules."""
        return replace(self, rules=self.rules.plus(*rules))

    def boxed(self, lower: Floats, upper: Floats) -> Self:
        """Replace the bounds on the weights."""
        return replace(self, rules=replace(self.rules, box=Box(lower, upper)))

    def without(self, unwanted: Callable[[Rule], bool]) -> Self:
        """Let go of some rules. The box and the rows always stay."""
        others = tuple(rule for rule in self.rules.others if not unwanted(rule))
        return replace(self, rules=replace(self.rules, others=others))

    def without_nonlinear_rules(self) -> Self:
        """Return the problem under its linear and integer rules alone."""
        return self.without(_is_nonlinear)

    def without_integer_rules(self) -> Self:
        """Return the problem under its convex rules alone."""
        return self.without(lambda rule: isinstance(rule, IntegerRule))

    def allows(self, weights: Floats, tolerance: float = FEASIBILITY) -> bool:
        """Check the weights against every rule, independently of any solver."""
        return all(rule.holds(self, weights, tolerance) for rule in self.rules)

    def program(self, unit: float, *, scalable: bool = False, lazily: bool = False) -> Program:
        """State every convex rule for cvxpy. With `lazily`, leave out the lazy ones."""
        # Leaving out the columns that cannot be held keeps the nodes of a search small.
        holdable = (self.rules.box.lower != 0) | (self.rules.box.upper != 0)
        holdable[0] = True
        program = Program(self, unit, holdable, scalable=scalable)
        for rule in self.without_integer_rules().rules:
            if lazily and rule.is_lazy:
                program.pending.append(rule)
            else:
                program.constraints += rule.state(program)
        return program


@dataclass(frozen=True)
class Solution:
    """Weights, with a limit on the value of any others: from duality, or cvxpy's tolerance."""

    weights: Floats
    bound: float
    regime: Regime = "normal"
    proved: bool = True
    engine: str = "fast"


def _is_nonlinear(rule: Rule) -> bool:
    return not isinstance(rule, PiecewiseLinearCap | IntegerRule)
