"""The one place where a problem's structure chooses its method.

`methods_for` is the table. Where it gives several, each is the fallback for the one before. The
fast engine hands a convex problem to `numerics.driver`, whose table chooses the numerical kernel.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from omegaopt.errors import SolverError, UnboundedError
from omegaopt.formulations.base.goal import (
    HIGHEST_MEAN,
    ConvexGoal,
    Goal,
    GrowthGoal,
    LeastRisk,
    NonconvexGoal,
    ProfileGoal,
    QuasiconcaveGoal,
    RiskGoal,
)
from omegaopt.formulations.base.problem import Problem, Solution, TimeIsUpError
from omegaopt.formulations.base.risk_budget import BudgetGoal
from omegaopt.numerics.functions import HingeSum, VarianceLoss
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.solvers.conic import CvxpyEngine
from omegaopt.solvers.convex import checked, solve_convex
from omegaopt.solvers.engine import SolverSettings
from omegaopt.solvers.growth import maximise_growth, search_aversion
from omegaopt.solvers.parametric import Parametric, by_active_set, by_simplex
from omegaopt.solvers.polytope import Polytope
from omegaopt.solvers.quasiconcave import ascend_conic, ascend_fast
from omegaopt.solvers.regimes import regime_at
from omegaopt.solvers.relaxation import RelaxationEngine, fast_engine
from omegaopt.solvers.risk_budget import meet_budget
from omegaopt.solvers.scaling import rescale_small_columns, solve_with_rescaled
from omegaopt.solvers.search.integer import IntegerSearch, branch_and_bound
from omegaopt.solvers.search.multistart import multistart
from omegaopt.support.arrays import Floats

Attempt: TypeAlias = Callable[[], Solution | None]

#: What one engine does with a goal of each kind. The first that fits counts.
_ON_ONE_ENGINE: tuple[tuple[type, Callable[..., Solution]], ...] = (
    (BudgetGoal, meet_budget),
    (ProfileGoal, search_aversion),
    (GrowthGoal, maximise_growth),
    (Goal, solve_convex),
)

#: Taking rules away to find a conflict can leave positions open; a search then stops at this size.
_LARGEST_POSITION = 1e3


def methods_for(
    problem: Problem,
    goal: Goal,
    settings: SolverSettings,
    start: Floats | None,
    *,
    rescale: bool = True,
) -> list[Attempt]:
    """List the methods to try in turn."""
    may_be_fast = settings.engine != "cvxpy" and suits_fast_engine(problem, goal)
    on_engine = next(method for kind, method in _ON_ONE_ENGINE if isinstance(goal, kind))
    fast = partial(on_engine, fast_engine, problem, goal, settings, start)
    conic_engine = partial(CvxpyEngine, deadline=settings.deadline)
    conic = partial(on_engine, conic_engine, problem, goal, settings, start)
    rescale = rescale and goal.is_ratio and not isinstance(goal, ProfileGoal)
    match goal:
        case _ if problem.rules.is_integer:
            return [partial(branch_and_bound, solve, problem, goal, settings, start)]
        case _ if rescale and (rescaled := rescale_small_columns(problem)):
            as_it_is = partial(solve, goal=goal, settings=settings, rescale=False)
            return [partial(solve_with_rescaled, problem, rescaled, goal, as_it_is)]
        case NonconvexGoal():
            return [partial(multistart, solve, problem, goal, settings)]
        case QuasiconcaveGoal() if may_be_fast:
            return [
                partial(ascend_fast, problem, goal, settings),
                partial(ascend_conic, solve, problem, goal, settings),
            ]
        case QuasiconcaveGoal():
            return [partial(ascend_conic, solve, problem, goal, settings)]
        case _ if not may_be_fast:
            return [conic]
        case _ if settings.engine == "fast":
            return [fast]
    return [fast, conic, partial(_only_portfolio, problem, goal, settings)]


def solve(
    problem: Problem,
    goal: Goal,
    settings: SolverSettings,
    start: Floats | None = None,
    *,
    rescale: bool = True,
) -> Solution:
    """Return the best portfolio, checked against every rule, or raise the last method's error."""
    for method in methods_for(problem, goal, settings, start, rescale=rescale):
        try:
            if solution := method():
                return solution
        except TimeIsUpError:
            raise
        except SolverError as error:
            failure = error
    raise failure


def suits_fast_engine(problem: Problem, goal: Goal) -> bool:
    """Tell whether the fast engine covers the goal and every rule."""
    if isinstance(goal, ConvexGoal) and goal.structure(problem.probabilities) is None:
        return False
    rules = problem.rules
    return not isinstance(goal, NonconvexGoal) and rules.suit_fast_engine and not rules.is_integer


def frontier_method(
    problem: Problem, goal: RiskGoal, settings: SolverSettings
) -> Parametric | None:
    """Return a method that goes from one mean to the next without a whole solve, if any."""
    if settings.engine == "cvxpy" or not isinstance(goal, LeastRisk):
        return None
    match goal.structure(problem.probabilities):
        case VarianceLoss():
            return by_active_set(problem)
        case HingeSum() as total:
            return by_simplex(problem, total)
    return None


def is_feasible(problem: Problem, settings: SolverSettings) -> bool | None:
    """Tell whether any portfolio satisfies the rules; None if that cannot be settled."""
    try:
        if problem.rules.is_integer:
            settings = replace(settings, engine="auto")
            IntegerSearch(
                solve, _boxed(problem), HIGHEST_MEAN, settings, enough=problem.allows
            ).run()
        else:
            _find_any(problem)
    except NoSolutionError:
        return False
    except (SolverError, UnboundedError):
        return None
    return True


def _find_any(problem: Problem) -> Floats:
    if problem.rules.suit_fast_engine:
        with suppress(SolverError):
            return fast_engine(problem).some_portfolio()
    return CvxpyEngine(problem).some_portfolio()


def _boxed(problem: Problem) -> Problem:
    polytope = Polytope.of(problem)
    if polytope.is_bounded:
        return problem
    box = polytope.within(_LARGEST_POSITION)
    return problem.boxed(box.weights(box.lower), box.weights(box.upper))


def _only_portfolio(problem: Problem, goal: Goal, settings: SolverSettings) -> Solution | None:
    """Find the one point that limits at the least possible risk allow. It has no multipliers."""
    if problem.rules.is_linear:
        return None
    with suppress(SolverError, UnboundedError):
        free = solve(problem.without_nonlinear_rules(), goal, settings.within(0))
        if (weights := RelaxationEngine(problem).only_portfolio(free.weights)) is not None:
            found = Solution(weights, free.bound, regime_at(problem, goal, weights), proved=False)
            return checked(problem, found, RelaxationEngine.name)
    return None
