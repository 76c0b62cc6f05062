"""Downside-aware portfolio optimisation: Omega, Sortino and Stutzer against Markowitz."""

import importlib
from types import ModuleType

from omegaopt import datasets, distributions, measures, risks, scenarios
from omegaopt.analysis import (
    Allocation,
    Backtest,
    BacktestComparison,
    Comparison,
    Explanation,
    FactSheet,
    Frontier,
    Projection,
    Resampled,
    Strategy,
    Sweep,
    allocate,
    compare,
    current_weights,
    equal_weight,
    explain,
    frontier,
    project,
    resample,
    sweep,
    threshold_frontier,
    weight_grid,
)
from omegaopt.analysis.backtest.run import backtest
from omegaopt.constraints import (
    Bounds,
    Budget,
    Constraint,
    Custom,
    Dominates,
    Group,
    Leverage,
    Linear,
    Locked,
    MaxAssets,
    MaxCVaR,
    MaxDrawdown,
    MaxRisk,
    MaxVolatility,
    MinEffectiveAssets,
    MinOmega,
    MinPosition,
    MinReturn,
    TrackingError,
    Turnover,
)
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
    SearchWarning,
    SolverError,
    UnboundedError,
)
from omegaopt.files.reader import read_returns
from omegaopt.mandate import read_mandate
from omegaopt.objectives import (
    FarinelliTibiletti,
    Kappa,
    MaxGrowth,
    MaxReturn,
    MeanVariance,
    MinCVaR,
    MinRisk,
    MinShortfall,
    MinVariance,
    Objective,
    Omega,
    Ratio,
    RiskBudget,
    Sharpe,
    Sortino,
    Stutzer,
    WorstCaseOmega,
)
from omegaopt.optimization import optimize
from omegaopt.reporting import Report, proposal, report
from omegaopt.results import Portfolio
from omegaopt.risks import Risk
from omegaopt.scenarios.outlook import assumptions, read_assumptions
from omegaopt.scenarios.shrink import shrink_means
from omegaopt.support import migration
from omegaopt.version import __version__ as __version__

__all__ = [
    "Allocation",
    "Backtest",
    "BacktestComparison",
    "BelowThresholdWarning",
    "Bounds",
    "Budget",
    "Comparison",
    "Constraint",
    "ConstraintWarning",
    "Custom",
    "DataWarning",
    "DistributionWarning",
    "Dominates",
    "Explanation",
    "FactSheet",
    "FarinelliTibiletti",
    "Frontier",
    "Group",
    "InfeasibleError",
    "InputError",
    "Kappa",
    "Leverage",
    "Linear",
    "Locked",
    "MaxAssets",
    "MaxCVaR",
    "MaxDrawdown",
    "MaxGrowth",
    "MaxReturn",
    "MaxRisk",
    "MaxVolatility",
    "MeanVariance",
    "MinCVaR",
    "MinEffectiveAssets",
    "MinOmega",
    "MinPosition",
    "MinReturn",
    "MinRisk",
    "MinShortfall",
    "MinVariance",
    "Objective",
    "Omega",
    "OmegaOptError",
    "OmegaOptWarning",
    "OverfittingWarning",
    "Portfolio",
    "Projection",
    "Ratio",
    "Report",
    "Resampled",
    "Risk",
    "RiskBudget",
    "SearchWarning",
    "Sharpe",
    "SolverError",
    "Sortino",
    "Strategy",
    "Stutzer",
    "Sweep",
    "TrackingError",
    "Turnover",
    "UnboundedError",
    "WorstCaseOmega",
    "allocate",
    "annual",
    "assumptions",
    "backtest",
    "compare",
    "current_weights",
    "datasets",
    "distributions",
    "equal_weight",
    "explain",
    "frontier",
    "measures",
    "optimize",
    "project",
    "proposal",
    "read_assumptions",
    "read_mandate",
    "read_returns",
    "report",
    "resample",
    "risks",
    "scenarios",
    "shrink_means",
    "sweep",
    "threshold_frontier",
    "weight_grid",
]

migration.register_released_modules()

#: These bring in heavy libraries, so they load on first use.
_LAZY_MODULES = ("plots", "sklearn")


def __getattr__(name: str) -> ModuleType:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
