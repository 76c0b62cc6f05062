"""The cvxpy engine: a plain statement of each problem, for any convex rule."""

from omegaopt.solvers.reference.engine import CvxpyEngine

__all__ = ["CvxpyEngine"]
