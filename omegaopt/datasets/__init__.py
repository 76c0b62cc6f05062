"""Monthly returns to try things on: real shares and indices, and simulated hedge funds."""

from omegaopt.datasets.historical import benchmarks, stocks
from omegaopt.datasets.simulated import hedge_funds

__all__ = ["benchmarks", "hedge_funds", "stocks"]
