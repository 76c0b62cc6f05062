"""Where a ratio is not a convex program: with no downside, and below the threshold.

No downside. The ratio is infinite, so the choice is among the portfolios that have no risk at all.

Below the threshold. A mean that is not positive, over a convex risk, is quasi-convex, so its
maximum lies at a vertex. Costs do not change that, because the polytope has a corner wherever they
bend. If there are too many vertices to list, `semidefinite` bounds the best.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from omegaopt.formulations.base.goal import ConvexGoal, Goal, Regime, RiskGoal
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.problem import Problem, Solution, TimeIsUpError
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.numerics.fractional import dinkelbach
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.numerics.vertices import Vertices
from omegaopt.risks.base import NO_LOSS, Floor
from omegaopt.solvers.engine import Engine
from omegaopt.solvers.polytope import Polytope
from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import DUST, OPTIMALITY, ROUNDING

#: Multiples of rounding error: what a conic solver leaves on an all-cash answer, the least lead
#: over the threshold that counts as clear of it, and the most that counts as touching it.
_CONIC_DUST, _CLEAR, _TOUCHING = 1e6, 1e3, 1e4
_STARTS = 12
#: Rough seconds per partial assignment, per complete one, and per scenario of a vertex scored.
#: They only decide whether enumeration is worth starting; the clock decides when it stops.
_SECONDS = (1e-7, 5e-7, 4e-9)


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
    if not goal.weighs_risk:  # A rate of decay still depends on how often the excess is zero.
        return _maximin(engine, weights)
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


def _maximin(engine: Engine, touching: Floats) -> Solution:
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
        return Solution(_fewest_at_threshold(engine, touching), bound, "no_downside", proved=False)
    level = worst(safest) * (1 - DUST)
    # If the safest portfolio is unique, rounding can put it just outside its own floor.
    with suppress(NoSolutionError):
        safest = _highest(engine, problem.probabilities, Floor(level, level))
    return Solution(safest, np.inf, "no_downside")


def _fewest_at_threshold(engine: Engine, weights: Floats) -> Floats:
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


class Incumbent:
    """The best portfolio seen so far. Among equals the lowest mean wins, and 0/0 never does."""

    def __init__(self, problem: Problem, goal: ConvexGoal, weights: Floats) -> None:
        self._problem, self._goal = problem, goal
        self.weights, self.rank = weights, self.rank_of(weights)

    def rank_of(self, weights: Floats) -> float:
        """Rank one portfolio."""
        return float(self.ranks(weights[np.newaxis])[0])

    def ranks(self, candidates: Floats) -> Floats:
        """Rank each row of weights."""
        sample = self._problem.sample(candidates)
        # A riskless loss has a Sharpe ratio of minus infinity, which still beats 0/0.
        ranks = np.maximum(self._goal.rank(sample), -np.finfo(float).max)
        at_threshold = sample.lower(1) <= self._problem.noise(candidates[0])
        return np.where(at_threshold, -np.inf, ranks)

    def consider(self, candidates: Floats) -> None:
        """Keep the best of these rows of weights if it beats the incumbent."""
        step = max(2**18 // len(self._problem.returns), 1)
        for first in range(0, len(candidates), step):
            batch = candidates[first : first + step]
            ranks = np.append(self.ranks(batch), self.rank)
            tied = np.flatnonzero(ranks >= ranks.max() - DUST)
            batch = np.vstack([batch, self.weights])[tied]
            lowest = np.argmin(batch @ self._problem.means - self._problem.trading.cost(batch))
            self.weights, self.rank = batch[lowest], float(ranks[tied[lowest]])


def best_below_threshold(
    engine: Engine, goal: ConvexGoal, top: Floats, bound: float, deadline: float
) -> Solution:
    """Return the best vertex, proved so if it meets `bound` or all can be listed in time."""
    problem = engine.problem
    incumbent = Incumbent(problem, goal, top)
    proved = False

    def search(radius: float) -> Floats:
        nonlocal proved, bound
        if problem.rules.is_linear:
            polytope = engine.polytope.within(radius).closed()
            if proved := _enumerate(polytope, incumbent, deadline):
                return incumbent.weights
            bound = _upper_bound(polytope, goal)
        with suppress(TimeIsUpError):
            _local_search(engine, goal, incumbent, radius, deadline)
        return incumbent.weights

    weights = engine.settle(search, incumbent.rank_of, one_peak=False)
    value = float(goal.value(problem.sample(weights)))
    if goal.rank_limit(bound) - incumbent.rank <= OPTIMALITY * abs(value) < np.inf:
        proved = True
    return Solution(weights, value if proved else bound, "below_threshold", proved)


def _enumerate(polytope: Polytope, incumbent: Incumbent, deadline: float) -> bool:
    """Show the incumbent every vertex; return False if that cannot be done in time."""
    if (spare := _spare_on_simplex(polytope)) is not None:
        for units in _identity_blocks(len(polytope.lower), len(polytope.problem.returns)):
            incumbent.consider(polytope.weights(polytope.lower + spare * units))
        return True
    vertices = Vertices(polytope)
    seconds = deadline - time.monotonic()
    partial, complete = vertices.estimate(seconds / _SECONDS[0])
    work = (partial, complete * len(polytope.rows), complete * len(polytope.problem.returns))
    if np.dot(work, _SECONDS) > seconds:
        return False
    for points in vertices:
        if time.monotonic() > deadline:
            return False
        incumbent.consider(polytope.weights(points))
    return True


def _spare_on_simplex(polytope: Polytope) -> float | None:
    """With a fixed budget and no cap that binds, each vertex puts this much in one asset."""
    if not polytope.is_knapsack or polytope.row_lower[0] != polytope.row_upper[0]:
        return None
    spare = polytope.row_upper[0] - polytope.lower.sum()
    return spare if (polytope.upper - polytope.lower >= spare).all() else None


def _identity_blocks(count: int, scenarios: int) -> Iterator[Floats]:
    """Yield the identity matrix a few rows at a time, so that scoring them takes little memory."""
    step = max(2**20 // max(count, scenarios), 1)
    return (np.eye(min(step, count - first), count, first) for first in range(0, count, step))


def _local_search(
    engine: Engine, goal: ConvexGoal, incumbent: Incumbent, radius: float, deadline: float
) -> None:
    """Ascend from the highest mean, the assets that do best alone, and random extremes."""
    problem = engine.problem
    scenarios, count = problem.returns.shape
    alone = np.concatenate([incumbent.ranks(units) for units in _identity_blocks(count, scenarios)])
    singles = [np.eye(1, count, int(asset))[0] for asset in np.argsort(-alone)[:_STARTS]]
    directions = np.random.default_rng(0).normal(size=(_STARTS, count))
    extremes = (engine.furthest(direction, radius) for direction in directions)
    for weights in chain([incumbent.weights], singles, extremes):
        rank = -np.inf
        while True:
            weights = engine.highest(_ascent(problem, goal, weights), radius)
            incumbent.consider(weights[np.newaxis])
            previous, rank = rank, incumbent.rank_of(weights)
            if time.monotonic() > deadline:
                return
            if not rank > previous + DUST:
                break


def _ascent(problem: Problem, goal: ConvexGoal, weights: Floats) -> Floats:
    """Return scenario weights along which the ratio rises; quasi-convexity makes any gain real."""
    excess, sample = problem.excess(weights), problem.sample(weights)
    if goal.risk._score(sample) <= problem.noise(weights):
        # A riskless portfolio has no slope; any fixed direction leads away from it.
        return np.random.default_rng(0).random(len(excess))
    return goal.gradient(sample)


def _upper_bound(polytope: Polytope, goal: ConvexGoal) -> float:
    """Return a value that no point of a bounded polytope exceeds.

    Risk is convex, so it is at most the sum of the positions' own risks. With a negative mean,
    overstating the risk overstates the ratio, and the overstated ratio is linear-fractional.
    """
    if not goal.weighs_risk:  # A rate of decay is zero throughout.
        return goal.par
    slopes, base = _affine_majorant(polytope, goal)
    base_mean = polytope.problem.probabilities @ polytope.excess.at(np.zeros(len(slopes)))
    means = polytope.excess.mean

    def ratio(point: Floats) -> float:
        risk = base + slopes @ point
        return float((base_mean + means @ point) / risk) if risk > 0 else np.inf

    def step(_: Floats, level: float) -> Floats | None:
        return polytope.maximize(means - level * slopes).point if level < np.inf else None

    best = dinkelbach(step, ratio, polytope.maximize(means).point, absolute=10 * ROUNDING)
    return goal.par + min(ratio(best), 0.0)


def _affine_majorant(polytope: Polytope, goal: ConvexGoal) -> tuple[Floats, float]:
    """Return (slopes, base) such that the risk at x is at most base + slopes @ x."""
    problem = polytope.problem

    def risk(excess: Floats) -> Floats:
        return goal.risk._score(SampleExcess(excess, problem.probabilities))

    threshold = np.broadcast_to(problem.threshold, len(problem.returns))
    if budget := problem.rules.budget:
        # With a fixed budget, each position can carry its own share of the threshold.
        columns, base = problem.returns - threshold[:, np.newaxis] / budget, 0.0
    else:
        columns, base = problem.returns, float(risk(-threshold))
    long, short = risk(columns), risk(-columns)

    def by_asset(weights: Floats) -> Floats:
        return np.maximum(weights, 0) * long + np.maximum(-weights, 0) * short

    slopes, offset = _chords(by_asset, polytope)
    per_cost = float(risk(-np.ones(len(threshold))))
    return (
        slopes + per_cost * polytope.charge,
        base + offset + per_cost * polytope.excess.anchor_cost,
    )


def _chords(convex: Callable[[Floats], Floats], polytope: Polytope) -> tuple[Floats, float]:
    """Overstate a sum of convex functions, one of each weight, by their chords."""
    lowest, highest = polytope.weights(polytope.lower), polytope.weights(polytope.upper)
    room = highest - lowest
    slopes = (convex(highest) - convex(lowest)) / np.where(room > 0, room, 1)
    return slopes[polytope.asset], float(convex(lowest).sum() + slopes @ (polytope.anchor - lowest))
