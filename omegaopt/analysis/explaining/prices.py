"""What the limits cost, and what the assets that are not held lack."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from omegaopt.constraints.levels import Limit, with_limit_at
from omegaopt.constraints.weights import with_defaults
from omegaopt.errors import OmegaOptError, SolverError, collecting
from omegaopt.formulations.base.goal import Goal
from omegaopt.formulations.base.market import TOUCHING
from omegaopt.formulations.base.problem import Problem, Rules
from omegaopt.formulations.base.rule import Rule
from omegaopt.numerics.linear import NoSolutionError
from omegaopt.results import Portfolio
from omegaopt.solvers.methods import solve
from omegaopt.solvers.shadow_prices import Range, ShadowPrices, multipliers
from omegaopt.support.arrays import Floats
from omegaopt.task import Task

#: The two sides of a price may differ by this share before it counts as a kink.
_SAME = 1e-3
_MOST_MOVES = 8
KINK = "at a kink, where raising and lowering it are worth different amounts"
_NO_NUMBER = "has no one number to raise"


class Price(NamedTuple):
    """The change in the optimal value per unit rise of a limit, or why there is none."""

    value: float
    note: str = ""
    #: What loosening it gains per unit, which even a kink has.
    gain: float = 0.0


class Pricing(NamedTuple):
    """A price for each limit and a hurdle for each asset; or NaN for all, with the reason."""

    prices: list[Price]
    hurdles: Floats
    reason: str = ""


def unpriced(limits: Sequence[Limit], assets: int, reason: str) -> Pricing:
    """Give no figures."""
    return Pricing([Price(np.nan, reason)] * len(limits), np.full(assets, np.nan), reason)


def price(task: Task, best: Portfolio, goal: Goal, limits: Sequence[Limit]) -> Pricing:
    """Price an optimum's limits and assets. The goal keeps any subgradients that this took."""
    problem, weights = task.posed(best.objective)[0], best.weights.to_numpy()
    if reason := _obstacle(task, best):
        return unpriced(limits, len(weights), reason)
    constraints = with_defaults(task.constraints)
    rules = [one._formulate(task.panel, task.trading) for one in constraints]
    if goal.slopes_at(problem, weights) is None:
        return unpriced(limits, len(weights), "the objective is not convex")
    with suppress(SolverError):
        return _from_multipliers(problem, goal, rules, weights, limits)
    # A risk that is known by subgradients needs several at a kink. A solve leaves those it used.
    with suppress(OmegaOptError, NoSolutionError):
        again = replace(problem, rules=Rules.none(len(weights)).plus(*rules))
        solve(again, goal, replace(task.settings, engine="fast"))
        return _from_multipliers(problem, goal, rules, weights, limits)
    reason = "a limit leaves no room, or it or the risk bends in a way that cannot be measured"
    return unpriced(limits, len(weights), reason)


def _from_multipliers(
    problem: Problem, goal: Goal, rules: Sequence[Rule], weights: Floats, limits: Sequence[Limit]
) -> Pricing:
    duals = multipliers(problem, goal, rules, weights)
    hurdles = np.full(len(weights), np.nan)
    for asset in np.flatnonzero(np.abs(weights) <= TOUCHING).tolist():
        hurdles[asset] = duals.hurdle(asset)
    return Pricing([_price_of(one, duals, goal.sense) for one in limits], hurdles)


def try_moves(
    task: Task, best: Portfolio, limits: Sequence[Limit], prices: Sequence[Price]
) -> pd.DataFrame:
    """Solve again with each of the dearest limits one round step looser, dearest first."""
    steps = [
        (priced.gain * _step(limit), limit)
        for limit, priced in zip(limits, prices, strict=True)
        # Going short is another mandate, and the hurdles say what a floor of zero does.
        if priced.gain > 0 and limit.side and (limit.asset is None or limit.limit or limit.side > 0)
    ]
    moves, start, constraints = [], best.weights.to_numpy(), with_defaults(task.constraints)
    for _, limit in sorted(steps, key=lambda step: -step[0])[:_MOST_MOVES]:
        to = round(limit.limit + limit.side * _step(limit), 12)
        with collecting(), suppress(OmegaOptError):  # Some limits can go no further.
            moved = with_limit_at(constraints, task.panel, task.problem, limit, to)
            other = replace(task, constraints=moved).best(best.objective, start=start)
            moves.append((limit.words, limit.limit, to, other.value - best.value, limit.unit))
    table = pd.DataFrame(moves, columns=["rule", "limit", "moved_to", "change", "unit"])
    return table.sort_values("change", key=abs, ascending=False, kind="stable", ignore_index=True)


def _obstacle(task: Task, best: Portfolio) -> str:
    problem, goal = task.posed(best.objective)
    if problem.rules.is_integer:
        return "limits on the number or size of positions make the optimum jump"
    if best.regime == "below_threshold":
        return "no allowed mean beats the threshold, where the problem is not convex"
    risk = goal.risk._score(problem.sample(best.weights.to_numpy()))
    is_riskless = goal.riskless is not None and risk <= TOUCHING * problem.magnitude
    if best.regime == "no_downside" or (is_riskless and goal.sense < 0):
        return "the portfolio has no risk in this sample"
    return ""


def _price_of(limit: Limit, duals: ShadowPrices, sense: int) -> Price:
    if not (limit.fields or limit.asset is not None):
        return Price(np.nan, _NO_NUMBER)
    if limit.room > TOUCHING and limit.asset is not None:
        return Price(0.0)
    if limit.asset is not None:
        found = duals.of_weight(limit.asset, limit.side)
    else:
        assert limit.place is not None
        found = duals.of_rule(limit.place)
        if len(limit.fields) == 1:  # Of a floor and a cap, only one can bind.
            found = Range(*(limit.side * max(limit.side * one, 0.0) for one in found))
    rising, falling = (one * limit.per_unit for one in found)
    gain = rising if limit.side > 0 else -falling
    if math.isfinite(rising) and math.isclose(rising, falling, rel_tol=_SAME):
        return Price(sense * (rising + falling) / 2 + 0.0, gain=gain)
    return Price(np.nan, KINK, gain)


def _step(limit: Limit) -> float:
    """Take one in the limit's second digit, but a whole point for a weight of 5% or more."""
    size = abs(limit.limit)
    if limit.asset is not None and size >= 0.05:
        return 0.01
    if not size:
        return 0.01
    return 10.0 ** (math.floor(math.log10(size) + 1e-9) - 1 - (limit.unit == "%" and size >= 1))
