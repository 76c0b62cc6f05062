"""Questions that take many optimisations to answer."""

from omegaopt.analysis.compare import Comparison, compare
from omegaopt.analysis.frontier import Frontier, frontier, threshold_frontier
from omegaopt.analysis.grid import weight_grid

__all__ = ["Comparison", "Frontier", "compare", "frontier", "threshold_frontier", "weight_grid"]
