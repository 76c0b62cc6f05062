"""One module for each family of objectives; importing it registers them with `goal_for`."""

from omegaopt.solvers.goals import markowitz, omega, sortino, stutzer
from omegaopt.solvers.goals.base import Goal, goal_for

__all__ = ["Goal", "goal_for", "markowitz", "omega", "sortino", "stutzer"]
