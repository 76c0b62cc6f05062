"""The user's own cvxpy rules. They are checked and passed on, never rewritten."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from omegaopt.errors import InputError, SolverError
from omegaopt.formulations.base.market import TOUCHING, Market, Slope
from omegaopt.formulations.base.program import Program
from omegaopt.formulations.base.rule import Rows, Rule
from omegaopt.numerics.modelling import attempts, cp, run
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.tolerances import FEASIBILITY, NONLINEAR_FEASIBILITY

#: Parts of the names of cvxpy's piecewise linear functions.
_KINKED = ("abs", "max", "min", "norm1", "norm_inf", "largest", "dotsort")
#: How closely a conic solver can place weights among cones of its own variables.
_CONIC_ACCURACY = 1e-6


@dataclass(frozen=True)
class CustomRule(Rule):
    """A function from a cvxpy variable over all the columns given to a list of constraints."""

    name: str
    function: Callable[[Any], Any]
    #: Which columns are in the problem. The others keep their place, with a weight of zero.
    present: Mask
    reads_returns: ClassVar[bool] = False
    is_scalable: ClassVar[bool] = False

    def state(self, program: Program) -> list[Any]:
        return self._on(program.positions)

    def cut(self, market: Market, weights: Floats) -> Rows:
        """Separate the weights from the nearest allowed ones."""
        nearest = cp.Variable(len(weights))
        run(cp.Problem(cp.Minimize(cp.norm(nearest - weights)), self._on(nearest)), cp.CLARABEL)
        if nearest.value is None:
            raise SolverError(f"No weights that keep {self.name} could be found.")
        outward = weights - nearest.value
        return Rows.single(outward, upper=float(outward @ nearest.value))

    def holds(self, market: Market, weights: Floats, tolerance: float) -> bool:
        every, values, constraints = self._at(weights)
        if _are_only_of(every, constraints):
            with np.errstate(all="ignore"):
                return all(np.max(rule.violation()) <= _tolerance(rule) for rule in constraints)
        # With helper variables of its own, the rule holds if some values of them make it hold.
        nearest = cp.Problem(cp.Minimize(cp.norm_inf(every - values)), constraints)
        # At its usual tolerances, a solver's own error is as large as the distance allowed.
        for options in attempts(nearest, sum(market.returns.shape)):
            if (status := run(nearest, **options)) in (cp.OPTIMAL, cp.INFEASIBLE):
                break
        solved = status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
        allowed = NONLINEAR_FEASIBILITY if nearest.is_qp() else _CONIC_ACCURACY
        return solved and bool(nearest.value <= allowed)

    def slopes_at(self, market: Market, weights: Floats) -> list[Slope] | None:
        """Take cvxpy's gradient of each equality, and of each inequality that binds."""
        every, _, constraints = self._at(weights)
        kinds = cp.constraints.Inequality, cp.constraints.Equality
        if not (
            _are_only_of(every, constraints) and all(isinstance(c, kinds) for c in constraints)
        ):
            return None
        slopes = []
        for rule in constraints:
            is_equality, excess = isinstance(rule, kinds[1]), np.ravel(rule.expr.value, "F")
            size = max(np.abs(side.value).max() for side in rule.args)
            if not (touching := is_equality | (excess >= -TOUCHING * max(size, 1e-3))).any():
                continue
            # At a kink cvxpy gives one subgradient of many, which would hide the kink.
            if not rule.expr.is_affine() and any(map(_is_kinked, rule.expr.atoms())):
                return None
            if (gradient := rule.expr.grad.get(every)) is None:
                return None
            rows = gradient.toarray() if hasattr(gradient, "toarray") else np.atleast_2d(gradient)
            slopes += [
                Slope(row[self.present], is_equality=is_equality) for row in rows.T[touching]
            ]
        return slopes

    def _at(self, weights: Floats) -> tuple[Any, Floats, list[Any]]:
        """Return a variable over all the columns, its value, and the constraints on it."""
        every, values = cp.Variable(len(self.present)), np.zeros(len(self.present))
        values[self.present] = weights
        constraints, every.value = self._call(every), values
        return every, values, constraints

    def _on(self, weights: Any) -> list[Any]:
        """Return the user's constraints on a variable over the assets that are present."""
        if self.present.all():
            return self._call(weights)
        every = cp.Variable(len(self.present))
        return [every[self.present] == weights, every[~self.present] == 0, *self._call(every)]

    def _call(self, weights: Any) -> list[Any]:
        try:
            stated = self.function(weights)
        except Exception as error:
            raise InputError(
                f"{self.name} raised {type(error).__name__} ({error})",
                "it gets a cvxpy variable "
                f"of {weights.size} weights, indexed by position, and any second argument gets "
                "the returns as a DataFrame.",
            ) from error
        constraints = list(stated) if isinstance(stated, list | tuple) else [stated]
        for position, rule in enumerate(constraints, start=1):
            if not isinstance(rule, cp.constraints.constraint.Constraint):
                raise InputError(f"{self.name} returned {rule!r}", "return cvxpy constraints.")
            if not rule.is_dcp() or cp.Problem(cp.Minimize(0), [rule]).is_mixed_integer():
                shown = str(rule).replace(weights.name(), "w")
                raise InputError(
                    f"Rule {position} of {self.name}, {shown}, is not convex by cvxpy's rules",
                    "restate it, or use MaxAssets or MinPosition to choose among assets.",
                )
        return constraints


def _are_only_of(weights: Any, constraints: list[Any]) -> bool:
    return all(variable is weights for rule in constraints for variable in rule.variables())


def _is_kinked(atom: type) -> bool:
    return any(word in atom.__name__.lower() for word in _KINKED)


def _tolerance(rule: Any) -> float:
    return FEASIBILITY if all(side.is_pwl() for side in rule.args) else NONLINEAR_FEASIBILITY
