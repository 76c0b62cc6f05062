"""What is allowed. Constraints are frozen data, keyed by asset name."""

from omegaopt.constraints.base import Constraint
from omegaopt.constraints.returns import (
    Dominates,
    MaxCVaR,
    MaxDrawdown,
    MaxRisk,
    MaxVolatility,
    MinOmega,
    MinReturn,
    TrackingError,
)
from omegaopt.constraints.weights import (
    Bounds,
    Budget,
    Custom,
    Group,
    Leverage,
    Linear,
    Locked,
    MaxAssets,
    MinEffectiveAssets,
    MinPosition,
    Turnover,
)

__all__ = [
    "Bounds",
    "Budget",
    "Constraint",
    "Custom",
    "Dominates",
    "Group",
    "Leverage",
    "Linear",
    "Locked",
    "MaxAssets",
    "MaxCVaR",
    "MaxDrawdown",
    "MaxRisk",
    "MaxVolatility",
    "MinEffectiveAssets",
    "MinOmega",
    "MinPosition",
    "MinReturn",
    "TrackingError",
    "Turnover",
]
