"""One module for each family of objectives; importing it registers them with `goal_for`."""

from omegaopt.solvers.goals import markowitz, omega, sortino, stutzer, upside, worst_case
from omegaopt.solvers.goals.base import ConvexGoal, Goal, goal_for

__all__ = [
    "ConvexGoal",
    "Goal",
    "goal_for",
    "markowitz",
    "omega",
    "sortino",
    "stutzer",
    "upside",
    "worst_case",
]
