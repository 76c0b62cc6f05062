"""The no-downside regime: choose among the portfolios that have no risk at all."""

from contextlib import suppress

import numpy as np

from omegaopt.formulations.base.goal import Goal, Regime, RiskGoal
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.problem import Solution
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.risks.base import NO_LOSS, Floor
from omegaopt.solvers.engine import Engine
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import DUST

#: Multiples of rounding error: what a conic solver leaves on an all-cash answer, the least lead
#: over the threshold that counts as clear of it, and the most that counts as touching it.
_CONIC_DUST, _CLEAR, _TOUCHING = 1e6, 1e3, 1e4


def best_riskless(engine: Engine, goal: RiskGoal) -> Solution | None:
    """Return the riskless portfolio with the highest mean, or None if there is none that wins."""
    problem = engine.problem
    if goal.riskless is None:
        return None
    try:
        weights = _highest(engine, problem.probabilities, goal.riskless)
    except NoSolutionError:
        return None
    if not goal.is_ratio:
        # Zero risk, or the rounding left by a portfolio that sits at the threshold.
        flat = np.abs(problem.excess(weights)).max() <= problem.noise(weights)
        return Solution(weights, 0.0) if flat or _is_riskless(problem, goal, weights) else None
    least = problem.noise(weights) * (1 if problem.rules.is_linear else _CONIC_DUST)
    if not (problem.sample(weights).mean() > least and _is_riskless(problem, goal, weights)):
        return None
    if goal.needs_clearance:
        return _clear_of_threshold(engine, weights)
    return Solution(weights, np.inf, "no_downside")


def regime_at(market: Market, goal: Goal, weights: Floats) -> Regime:
    """Return the regime that these weights would be in if they were the only ones allowed."""
    if not goal.beats_threshold(market, weights):
        return "below_threshold"
    is_riskless = isinstance(goal, RiskGoal) and _is_riskless(market, goal, weights)
    return "no_downside" if is_riskless else "normal"


def _is_riskless(market: Market, goal: RiskGoal, weights: Floats) -> bool:
    """Confirm it with the measures core, which is stricter than any solver's tolerance."""
    return bool(goal.risk._score(market.sample(weights)) <= 0)


def _highest(engine: Engine, by_scenario: Floats, floor: Floor) -> Floats:
    return engine.settle(
        lambda radius: engine.highest_above(by_scenario, floor, radius),
        lambda weights: float(by_scenario @ engine.problem.excess(weights)),
    )


def _clear_of_threshold(engine: Engine, touching: Floats) -> Solution:
    """Find the highest worst excess, for a value that is -ln P(excess = 0) without losses."""
    problem = engine.problem

    def worst(weights: Floats) -> float:
        return problem.excess(weights).min()

    safest = engine.settle(
        lambda radius: engine.highest_above(None, Floor(0.0, np.inf), radius), worst
    )
    if worst(safest) <= _CLEAR * problem.noise(safest):
        # Every portfolio is at or below the threshold somewhere, which caps the value.
        bound = -np.log(problem.probabilities.min())
        return Solution(_touch_least(engine, touching), bound, "no_downside", proved=False)
    level = worst(safest) * (1 - DUST)
    # If the safest portfolio is unique, rounding can put it just outside its own floor.
    with suppress(NoSolutionError):
        safest = _highest(engine, problem.probabilities, Floor(level, level))
    return Solution(safest, np.inf, "no_downside")


def _touch_least(engine: Engine, weights: Floats) -> Floats:
    """Average no-loss portfolios until only the scenarios that none can lift are at zero."""
    problem = engine.problem
    tolerance = _TOUCHING * problem.noise(weights)
    found = [weights]
    touching = problem.excess(weights) <= tolerance
    while touching.any():
        other = _highest(engine, touching / touching.sum(), NO_LOSS)
        lifted = touching & (problem.excess(other) > tolerance)
        if not lifted.any():
            break
        found.append(other)
        touching &= ~lifted
    return np.mean(found, axis=0)
