"""`MaxAssets` and `MinPosition` as a mixed-integer linear program on HiGHS."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from omegaopt.arrays import Floats
from omegaopt.solvers.goals.omega import OMEGA
from omegaopt.solvers.problem import NoPortfolioError, Problem
from omegaopt.solvers.reference.engine import CvxpyEngine
from omegaopt.solvers.reference.model import attempt

_OPTIONS = {
    "solver": cp.HIGHS,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
}


@dataclass(frozen=True)
class Selection:
    """Which assets may be held long (+1) or short (-1), and whether no choice is better."""

    sides: Floats
    proved: bool


def select(problem: Problem, deadline: float, rival: Floats | None = None) -> Selection | None:
    """Choose assets that satisfy the linear and integer rules; None if time runs out first.

    Given a `rival`, take one step of Dinkelbach's iteration for Omega: choose the assets that
    beat it by most.
    """
    engine = CvxpyEngine(problem.with_rules(deviations=(), custom=()))
    model, box, rules = engine.model(rival), engine.polytope.closed(), problem.rules
    floors, caps = np.minimum(box.weights(box.lower), 0), np.maximum(box.weights(box.upper), 0)
    long, short = (cp.Variable(len(caps), boolean=True) for _ in range(2))
    links = [
        model.positions <= cp.multiply(caps, long) - rules.min_position * short,
        model.positions >= cp.multiply(floors, short) + rules.min_position * long,
        short <= (floors < 0),
        long + short <= 1,
        cp.sum(long + short) <= min(rules.max_assets, len(caps)),
    ]
    gain = 0
    if rival is not None:
        current = problem.excess(rival) / model.unit
        gain = OMEGA.surrogate(model.excess, current, problem.probabilities)[0]
    statement = cp.Problem(cp.Maximize(gain), model.constraints + links)
    status = attempt(statement, _OPTIONS, deadline)
    if status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        raise NoPortfolioError
    if status not in (cp.OPTIMAL, cp.USER_LIMIT) or long.value is None:
        return None
    return Selection(np.round(long.value - short.value), status == cp.OPTIMAL)
