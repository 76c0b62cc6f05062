"""Integer rules as a mixed-integer linear program on HiGHS."""

from dataclasses import dataclass

import numpy as np

from omegaopt.formulations.base.goal import Goal, RiskGoal
from omegaopt.formulations.base.problem import Problem
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.numerics.modelling import cp
from omegaopt.solvers.conic import CvxpyEngine, attempt
from omegaopt.support.arrays import Floats

_OPTIONS = {
    "solver": "HIGHS",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
}


@dataclass(frozen=True)
class Choice:
    """Which assets may be held long (+1) or short (-1), and whether no choice is better."""

    sides: Floats
    proved: bool


def select(
    problem: Problem, deadline: float, rival: tuple[Goal, Floats] | None = None
) -> Choice | None:
    """Choose assets that satisfy the linear and integer rules; None if time runs out first.

    Given a linear-fractional goal and `rival` weights, take one step of Dinkelbach's iteration:
    choose the assets that beat them by most.
    """
    engine = CvxpyEngine(problem.without_nonlinear_rules())
    program, box = engine.program(rival[1] if rival else None), engine.polytope.closed()
    program.select_assets(box.weights(box.lower), box.weights(box.upper))
    gain = 0
    if rival:
        goal, weights = rival
        assert isinstance(goal, RiskGoal)
        current = problem.excess(weights) / program.unit
        gain = goal.surrogate(program, current)[0]
    stated = [part for rule in problem.rules.integer for part in rule.state(program)]
    statement, (long, short, *_) = program.minimize(-gain, stated), program.selection
    status = attempt(statement, _OPTIONS, deadline)
    if status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        raise NoSolutionError
    if status not in (cp.OPTIMAL, cp.USER_LIMIT) or long.value is None:
        return None
    return Choice(np.round(long.value - short.value), status == cp.OPTIMAL)
