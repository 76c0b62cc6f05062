"""The regime in which no feasible mean beats the threshold, where ratios are not convex."""

from omegaopt.solvers.below.search import least_bad

__all__ = ["least_bad"]
