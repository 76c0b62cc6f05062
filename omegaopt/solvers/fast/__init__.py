"""The fast engine: Newton's method and small linear programs on a working set."""

from omegaopt.solvers.fast.engine import FastEngine

__all__ = ["FastEngine"]
