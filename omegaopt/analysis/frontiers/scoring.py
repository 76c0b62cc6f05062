"""Score many portfolios at once, and warn of their regimes once."""

from collections.abc import Iterable

import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.objectives import Objective
from omegaopt.results import Portfolio
from omegaopt.results.scores import score
from omegaopt.tasks.task import Task, warn_of_regime


def score_weights(task: Task, weights: Floats) -> pd.DataFrame:
    """Score each row of `weights` on the task's data, net of cost."""
    return score(task.net_returns(weights), task.panel.threshold, task.panel.probabilities)


def warn_of_regimes(portfolios: Iterable[Portfolio]) -> None:
    """Warn once for each unusual regime, however many portfolios fall in it."""
    for regime in dict.fromkeys(portfolio.regime for portfolio in portfolios):
        warn_of_regime(regime)


def tabulate(task: Task, objective: Objective, weights: Floats) -> pd.DataFrame:
    """Score each row of `weights` by the standard measures and the objective's own risk."""
    table = score_weights(task, weights)
    table.insert(2, "risk", task.risk(objective, weights))
    return table
