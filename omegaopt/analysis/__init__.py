"""Questions that take many optimisations to answer."""

from omegaopt.analysis.allocate import allocate
from omegaopt.analysis.allocation import Allocation
from omegaopt.analysis.backtest import Backtest, BacktestComparison, backtest
from omegaopt.analysis.compare import Comparison, compare
from omegaopt.analysis.frontier import Frontier, frontier, threshold_frontier
from omegaopt.analysis.grid import weight_grid
from omegaopt.analysis.resample import Resampled, resample
from omegaopt.analysis.shrinkage import shrink_means

__all__ = [
    "Allocation",
    "Backtest",
    "BacktestComparison",
    "Comparison",
    "Frontier",
    "Resampled",
    "allocate",
    "backtest",
    "compare",
    "frontier",
    "resample",
    "shrink_means",
    "threshold_frontier",
    "weight_grid",
]
