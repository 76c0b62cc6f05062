"""Score many portfolios at once, and warn of their regimes once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from omegaopt.analysis.frontiers.result import Frontier, Kind
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import Objective, is_on_wealth
from omegaopt.results import Portfolio
from omegaopt.results.scores import log_growth, score
from omegaopt.scenarios.pipeline import span_of
from omegaopt.support.arrays import Floats
from omegaopt.task import Task, warn_of_regime

_CELLS_PER_BLOCK = 2_000_000


def score_weights(task: Task, weights: Floats) -> pd.DataFrame:
    """Score each row of `weights` on the task's data, net of cost."""
    return score(task.net_returns(weights), task.panel.threshold, task.panel.probabilities)


def warn_of_regimes(portfolios: Iterable[Portfolio]) -> None:
    """Warn once for each unusual regime, however many portfolios fall in it."""
    for one in {(one.regime, is_on_wealth(one.objective)): one for one in portfolios}.values():
        warn_of_regime(one.regime, one.objective)


def marks(task: Task, objective: Objective, best: Portfolio) -> pd.DataFrame:
    """Return the mean and the objective's risk of each asset, before costs, and then of `best`."""
    (problem, goal), weights = task.posed(objective), best.weights.to_numpy()
    size, threshold = max(1, _CELLS_PER_BLOCK // len(problem.returns)), problem.threshold
    excesses = (
        problem.returns[:, first : first + size] - np.reshape(threshold, (-1, 1))
        for first in range(0, len(weights), size)
    )
    risks = [goal.frontier_risk(SampleExcess(one, problem.probabilities)) for one in excesses]
    risks.append(goal.frontier_risk(problem.sample(weights[np.newaxis])))
    means = np.append(problem.means, problem.net_mean(weights))
    return pd.DataFrame(np.column_stack([means, np.concatenate(risks)]), columns=["mean", "risk"])


def as_frontier(
    task: Task, weights: Floats, table: pd.DataFrame, best: Portfolio, kind: Kind
) -> Frontier:
    """Label a row of weights for each row of the table."""
    growth = [
        log_growth(task.net_returns(block), task.panel.probabilities)
        for block in in_blocks(task, weights)
    ]
    labelled = pd.DataFrame(weights, columns=task.panel.assets)
    costs = np.broadcast_to(task.trading.cost(weights) / span_of(task.steps), len(weights))
    line = Frontier(labelled, table, best, kind, np.concatenate(growth), _costs=costs.copy())
    if best._yearly is None:
        return line
    return replace(line, _yearly=pd.concat(map(task.yearly_scores, in_blocks(task, weights))))


def in_blocks(task: Task, weights: Floats) -> Iterator[Floats]:
    """Yield a few rows of weights at a time, which bounds the memory that scoring them takes."""
    size = max(1, _CELLS_PER_BLOCK // len(task.panel.index))
    return (weights[first : first + size] for first in range(0, len(weights), size))
