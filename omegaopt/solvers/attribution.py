"""Split a portfolio's average gain, average loss and risk by asset.

Each asset answers for its own return and cost, and for its weight's part of the threshold. What is
left of the threshold, if the weights do not sum to 1, is shared by size. The parts sum to the
excess, so by Euler's theorem a subgradient of a risk turns them into parts of that risk.
"""

from contextlib import suppress

import numpy as np

from omegaopt.errors import SolverError
from omegaopt.formulations.base.goal import MeanRiskGoal, RiskGoal
from omegaopt.formulations.base.market import Market
from omegaopt.formulations.base.problem import Problem
from omegaopt.numerics.functions import Loss
from omegaopt.solvers.shadow_prices import multipliers
from omegaopt.support.arrays import Floats

#: The step of a numerical derivative, as a share of a position.
_STEP = 1e-6


def gains_and_losses(market: Market, weights: Floats) -> dict[str, Floats]:
    """Split the average gain and the average loss."""
    excess, parts = market.sample(weights).values, _Parts(market, weights)
    gain, loss = (parts.under(market.probabilities * rows) for rows in (excess > 0, excess < 0))
    return {"gain": gain + 0.0, "loss": 0.0 - loss}


def risk_contributions(problem: Problem, goal: RiskGoal, weights: Floats) -> Floats:
    """Split the goal's risk; NaN if it has none.

    At a kink there are many subgradients. The one that counts is that under which the weights are
    optimal, if they are.
    """
    if not goal.weighs_risk:
        return np.full(len(weights), np.nan)
    risk, sample, parts = goal.risk, problem.sample(weights), _Parts(problem, weights)
    excess, probabilities = sample.values, problem.probabilities
    structure, level, found = risk._structure(probabilities), risk._score(sample), None
    has_kinks = level and not isinstance(structure, Loss)
    if isinstance(goal, MeanRiskGoal) and has_kinks and np.isfinite(goal.value(sample)):
        with suppress(SolverError):
            by_scenario = multipliers(problem, goal, problem.rules, weights).by_scenario
            found = parts.under(goal.subgradient_from(sample, by_scenario))
    if found is None and structure is not None:
        found = parts.under(risk.subgradient(excess, probabilities))
    if found is None:
        moves = (_STEP * parts.of(asset) for asset in range(len(weights)))
        ends = [
            [risk.value(excess + side * one, probabilities) for side in (1, -1)] for one in moves
        ]
        found = np.array(ends) @ (1, -1) / (2 * _STEP)
    return found * (level / found.sum() if level and found.sum() else 1) + 0.0


class _Parts:
    """Each asset's part of the excess in each scenario."""

    def __init__(self, market: Market, weights: Floats) -> None:
        self._market, self._weights, trading = market, weights, market.trading
        sizes = np.abs(weights) / np.abs(weights).sum() if weights.any() else 1 / len(weights)
        self._owed = weights + (1 - weights.sum()) * sizes
        self._costs = (
            trading.rates * np.abs(weights - trading.holdings) + trading.forced_cost * sizes
        )

    def of(self, asset: int) -> Floats:
        own = self._weights[asset] * self._market.returns[:, asset]
        return own - self._owed[asset] * self._market.threshold - self._costs[asset]

    def under(self, by_row: Floats) -> Floats:
        own, threshold = by_row @ self._market.returns, np.sum(by_row * self._market.threshold)
        return self._weights * own - self._owed * threshold - self._costs * by_row.sum()
