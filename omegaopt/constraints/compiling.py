"""From constraints to the rules of a problem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from omegaopt.constraints.base import Constraint
from omegaopt.data.panel import Panel
from omegaopt.errors import ConstraintWarning, warn
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.problem import Problem, Rules
from omegaopt.formulations.base.rule import Box
from omegaopt.support.arrays import any_of
from omegaopt.support.messages import mention
from omegaopt.support.tolerances import DUST


def compile_rules(constraints: Sequence[Constraint], panel: Panel, trading: Trading) -> Rules:
    """Turn exactly these constraints, with no defaults, into rules on the panel's assets."""
    rules = Rules.none(len(panel.assets))
    rules = rules.plus(*(one._as_of(panel)._formulate(panel, trading) for one in constraints))
    # Limits that cross only by rounding, such as 0.4 - 0.1 and 0.3, are meant to be equal.
    lower, upper = rules.box.lower, rules.box.upper
    if any_of(crossed := lower > upper):
        lower = np.where(crossed & (lower < upper + DUST), upper, lower)
        return replace(rules, box=Box(lower, upper))
    return rules


def pose(given: Sequence[Constraint] | Rules, panel: Panel, trading: Trading) -> Problem:
    """Describe exactly these constraints to the solvers, on the scenarios that can happen."""
    returns, threshold, probabilities = map(
        panel.possible, (panel.values, panel.threshold, panel.probabilities)
    )
    rules = given if isinstance(given, Rules) else compile_rules(given, panel, trading)
    means = probabilities @ returns
    return Problem(returns, threshold, probabilities, means, panel.magnitude, trading, rules)


def warn_of_missing_shorts(rules: Rules, constraints: Sequence[Constraint]) -> None:
    """Warn when a leverage limit or a zero budget suggests shorts that the bounds forbid."""
    hints = [rule for rule in constraints if rule._suggests_shorts()]
    if hints and rules.box.lower.min() >= 0:
        warn(
            f"{type(hints[0]).__name__} does not allow short positions by itself, and the "
            "portfolio is long only; "
            "add " + mention("bounds", "Bounds") + " with a negative lower limit to go short.",
            ConstraintWarning,
        )
