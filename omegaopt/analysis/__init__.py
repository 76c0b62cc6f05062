"""Questions that take many optimisations to answer.

`backtest` here is the package. Import the function from ``backtest.run``.
"""

from omegaopt.analysis.backtest.comparison import BacktestComparison
from omegaopt.analysis.backtest.entries import Strategy
from omegaopt.analysis.backtest.facts import FactSheet
from omegaopt.analysis.backtest.result import Backtest
from omegaopt.analysis.backtest.strategies import equal_weight
from omegaopt.analysis.backtest.sweep import Sweep, sweep
from omegaopt.analysis.explaining.result import Explanation
from omegaopt.analysis.explaining.run import explain
from omegaopt.analysis.frontiers.compare import Comparison, compare
from omegaopt.analysis.frontiers.grid import weight_grid
from omegaopt.analysis.frontiers.result import Frontier
from omegaopt.analysis.frontiers.trace import frontier, threshold_frontier
from omegaopt.analysis.projection.result import Projection
from omegaopt.analysis.projection.run import project
from omegaopt.analysis.resampling.result import Resampled
from omegaopt.analysis.resampling.run import resample
from omegaopt.analysis.trading.account import current_weights
from omegaopt.analysis.trading.result import Allocation
from omegaopt.analysis.trading.run import allocate

__all__ = [
    "Allocation",
    "Backtest",
    "BacktestComparison",
    "Comparison",
    "Explanation",
    "FactSheet",
    "Frontier",
    "Projection",
    "Resampled",
    "Strategy",
    "Sweep",
    "allocate",
    "compare",
    "current_weights",
    "equal_weight",
    "explain",
    "frontier",
    "project",
    "resample",
    "sweep",
    "threshold_frontier",
    "weight_grid",
]
