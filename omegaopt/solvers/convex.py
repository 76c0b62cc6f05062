"""Solve a convex goal on one engine, in whichever regime it is, and check the answer.

The highest allowed mean decides the regime of a ratio. Above the threshold it is one convex
program, unless some portfolio has no risk. `regimes` has that case, and the one below it.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from omegaopt.errors import UnboundedError
from omegaopt.formulations.base.goal import ConvexGoal, Goal
from omegaopt.formulations.base.problem import Problem, Solution
from omegaopt.formulations.base.risk_limits import risk_cap
from omegaopt.solvers.engine import Engine, SolverSettings, breach_error, runaway_error
from omegaopt.solvers.fast import FastEngine
from omegaopt.solvers.regimes import best_below_threshold
from omegaopt.support.arrays import Floats, all_of
from omegaopt.support.tolerances import FEASIBILITY, OPTIMALITY, ROUNDING

#: Where a risk of zero is not exact, the answer steps inside by this many times its miss.
_INSIDE = 2


def solve_convex(
    make_engine: Callable[[Problem], Engine],
    problem: Problem,
    goal: Goal,
    settings: SolverSettings,
    start: Floats | None = None,
) -> Solution:
    """Solve a `ConvexGoal`, or find the highest mean."""
    engine = make_engine(problem)
    if not isinstance(goal, ConvexGoal):
        top = engine.highest_mean()
        mean = float(goal.value(problem.sample(top)))
        # A vertex is exact. Under a nonlinear rule, the mean is known only to a solver's accuracy.
        bound = mean + (not problem.rules.is_linear) * OPTIMALITY * np.abs(problem.means).max()
        return checked(problem, Solution(top, bound), engine.name)
    try:
        best = engine.best_if_convex(goal, start) or _below_threshold(
            engine, goal, settings.time_limit
        )
        if best.regime == "no_downside" and goal.riskless is None:
            best = replace(
                best, weights=_highest_without_risk(make_engine, problem, goal, best.weights)
            )
        return checked(problem, best, engine.name)
    except UnboundedError:
        raise breach_error(engine.name) if engine.polytope.is_bounded else runaway_error() from None


def checked(problem: Problem, solution: Solution, engine: str) -> Solution:
    """Clear rounding error from an answer, and check it against every rule."""
    sizes, box = np.abs(solution.weights), problem.rules.exact_box
    weights = np.where((sizes < ROUNDING) | all_of(sizes < FEASIBILITY), 0.0, solution.weights)
    weights = weights.clip(box.lower, box.upper)
    if not problem.allows(weights):
        raise breach_error(engine)
    return replace(solution, weights=weights, engine=engine)


def _below_threshold(engine: Engine, goal: ConvexGoal, seconds: float) -> Solution:
    """Try the linear rules alone first, which gives a bound and sometimes the answer."""
    problem, deadline, bound = engine.problem, time.monotonic() + seconds, goal.par
    top = engine.promising_start()
    if not problem.rules.is_linear:
        linear = FastEngine(problem.without_nonlinear_rules())
        highest = linear.promising_start()
        if linear.polytope.is_bounded and not problem.beats_threshold(highest):
            outer = best_below_threshold(linear, goal, highest, bound, deadline - seconds / 2)
            if outer.proved and problem.allows(outer.weights):
                return outer
            bound = outer.bound
    return best_below_threshold(engine, goal, top, bound, deadline)


def _highest_without_risk(
    make_engine: Callable[[Problem], Engine], problem: Problem, goal: ConvexGoal, safe: Floats
) -> Floats:
    """Maximise the mean at a risk of zero or less, given `safe` weights that have such a risk."""
    cap = risk_cap(goal.risk, 0.0, problem.threshold, problem.returns, problem.probabilities)
    top = make_engine(problem.plus(cap)).highest_mean()
    above, below = (cap.reading(problem, one) for one in (top, safe))
    if goal.value(problem.sample(top)) == np.inf:
        return top
    return top + min(_INSIDE * above / (above - below), 1) * (safe - top)
