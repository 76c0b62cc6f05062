"""The no-downside regime: choose among the portfolios that have no risk at all."""

from contextlib import suppress

import numpy as np

from omegaopt.arrays import Floats
from omegaopt.solvers.engine import Engine, Floor
from omegaopt.solvers.goals import Goal
from omegaopt.solvers.problem import NoPortfolioError, Solution

_NO_LOSS = Floor(0.0, 0.0)
_CONSTANT = Floor(-np.inf, np.inf, exact=True)


def best_riskless(engine: Engine, goal: Goal) -> Solution | None:
    """Return the riskless portfolio with the highest mean, or None if there is none that wins."""
    problem = engine.problem
    if not goal.prefers_riskless:
        return None
    try:
        weights = _highest(
            engine, problem.probabilities, _CONSTANT if goal.risk.centred else _NO_LOSS
        )
    except NoPortfolioError:
        return None
    if not goal.is_ratio:
        # Zero risk, or the rounding left by a portfolio that sits at the threshold.
        flat = np.abs(problem.excess(weights)).max() <= problem.noise(weights)
        return Solution(weights, 0.0) if flat or _is_riskless(engine, goal, weights) else None
    # A conic solver leaves dust on an all-cash answer, which must not pass for gains.
    least = problem.noise(weights) * (1 if problem.rules.is_linear else 1e6)
    if not (problem.sample(weights).mean() > least and _is_riskless(engine, goal, weights)):
        return None
    if goal.gauge == "free":
        return _clear_of_threshold(engine, weights)
    return Solution(weights, np.inf, "no_downside")


def _is_riskless(engine: Engine, goal: Goal, weights: Floats) -> bool:
    """Confirm it with the measures core, which is stricter than any solver's tolerance."""
    return bool(goal.risk.moment(engine.problem.sample(weights)) == 0)


def _highest(engine: Engine, by_scenario: Floats, floor: Floor) -> Floats:
    return engine.settle(
        lambda radius: engine.highest_above(by_scenario, floor, radius),
        lambda weights: float(by_scenario @ engine.problem.excess(weights)),
    )


def _clear_of_threshold(engine: Engine, touching: Floats) -> Solution:
    """For Stutzer, whose index is -ln P(excess = 0) without losses: the highest worst excess."""
    problem = engine.problem

    def worst(weights: Floats) -> float:
        return problem.excess(weights).min()

    safest = engine.settle(
        lambda radius: engine.highest_above(None, Floor(0.0, np.inf), radius), worst
    )
    if worst(safest) <= 1e3 * problem.noise(safest):
        # Every portfolio is at or below the threshold somewhere, which caps the index.
        bound = -np.log(problem.probabilities.min())
        return Solution(_touch_least(engine, touching), bound, "no_downside", proved=False)
    level = worst(safest) * (1 - 1e-12)
    # If the safest portfolio is unique, rounding can put it just outside its own floor.
    with suppress(NoPortfolioError):
        safest = _highest(engine, problem.probabilities, Floor(level, level))
    return Solution(safest, np.inf, "no_downside")


def _touch_least(engine: Engine, weights: Floats) -> Floats:
    """Average no-loss portfolios until only the scenarios that none can lift are at zero."""
    problem = engine.problem
    tolerance = 1e4 * problem.noise(weights)
    found = [weights]
    touching = problem.excess(weights) <= tolerance
    while touching.any():
        other = _highest(engine, touching / touching.sum(), _NO_LOSS)
        lifted = touching & (problem.excess(other) > tolerance)
        if not lifted.any():
            break
        found.append(other)
        touching &= ~lifted
    return np.mean(found, axis=0)
