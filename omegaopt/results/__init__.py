"""What the optimisers return, and how it is shown and exported."""

from omegaopt.results.base import Result
from omegaopt.results.portfolio import Portfolio

__all__ = ["Portfolio", "Result"]
