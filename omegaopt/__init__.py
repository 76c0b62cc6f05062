"""Downside-aware portfolio optimisation: Omega, Sortino and Stutzer against Markowitz."""

import importlib
from types import ModuleType

from omegaopt import datasets, distributions, measures
from omegaopt.analysis import (
    Comparison,
    Frontier,
    compare,
    frontier,
    threshold_frontier,
    weight_grid,
)
from omegaopt.constraints import Bounds, Budget, Constraint, Group, Leverage, Linear, MinReturn
from omegaopt.data.reader import read_returns
from omegaopt.data.threshold import annual
from omegaopt.errors import (
    BelowThresholdWarning,
    ConstraintWarning,
    DataWarning,
    DistributionWarning,
    InfeasibleError,
    InputError,
    OmegaOptError,
    OmegaOptWarning,
    OverfittingWarning,
    SolverError,
    UnboundedError,
)
from omegaopt.objectives import (
    Kappa,
    MeanVariance,
    MinShortfall,
    MinVariance,
    Objective,
    Omega,
    Sharpe,
    Sortino,
    Stutzer,
)
from omegaopt.optimization import optimize
from omegaopt.results import Portfolio

__version__ = "0.1.0"

__all__ = [
    "BelowThresholdWarning",
    "Bounds",
    "Budget",
    "Comparison",
    "Constraint",
    "ConstraintWarning",
    "DataWarning",
    "DistributionWarning",
    "Frontier",
    "Group",
    "InfeasibleError",
    "InputError",
    "Kappa",
    "Leverage",
    "Linear",
    "MeanVariance",
    "MinReturn",
    "MinShortfall",
    "MinVariance",
    "Objective",
    "Omega",
    "OmegaOptError",
    "OmegaOptWarning",
    "OverfittingWarning",
    "Portfolio",
    "Sharpe",
    "SolverError",
    "Sortino",
    "Stutzer",
    "UnboundedError",
    "annual",
    "compare",
    "datasets",
    "distributions",
    "frontier",
    "measures",
    "optimize",
    "read_returns",
    "threshold_frontier",
    "weight_grid",
]

#: These bring in heavy libraries, so they load on first use.
_LAZY_MODULES = ("plots",)


def __getattr__(name: str) -> ModuleType:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
