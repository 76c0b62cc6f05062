"""Linear rules that describe the portfolios which tie with a given one."""

from typing import Any

import cvxpy as cp
import numpy as np

from omegaopt.arrays import Floats
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.solvers.goals import ConvexGoal, Goal
from omegaopt.solvers.reference.model import Model


def no_worse(model: Model, goal: Goal, best: Floats) -> tuple[Any, list[Any]]:
    """Require at least the score of excess `best`; also return the size relative to it."""
    probabilities = model.problem.probabilities
    multiple = cp.Variable(nonneg=True) if goal.is_ratio else 1.0
    if not isinstance(goal, ConvexGoal):
        # Needless trading could pose as a larger loss of the same shape, without limit.
        return multiple, [model.excess == multiple * best, multiple <= 1e4]
    if goal.gauge == "free":
        return multiple, [model.excess >= multiple * best]
    mean = probabilities @ best
    if goal.risk.centred:
        risk_rule = model.excess - model.mean == multiple * (best - mean)
    elif goal.is_piecewise_linear:
        risk = goal.risk.measure(SampleExcess(best, probabilities))
        risk_rule = goal.risk.norm(model.excess, probabilities) <= multiple * risk
    else:
        risk_rule = model.excess >= multiple * np.minimum(best, 0)
    return multiple, [model.mean >= multiple * mean, risk_rule]
