"""Objectives by name, as a mandate or a command gives them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from omegaopt import objectives
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.mandate.document import (
    check_keys,
    check_parameters,
    expect,
    read_by_asset,
    read_number,
    within,
)
from omegaopt.mandate.risks import plain_name, with_risk
from omegaopt.mandate.rules import THRESHOLD_KEYS, take_threshold
from omegaopt.objectives import Objective, ThresholdObjective

#: Spelt out, so that no renaming changes the format.
OBJECTIVES: dict[str, type[Objective]] = {
    "omega": objectives.Omega,
    "sortino": objectives.Sortino,
    "stutzer": objectives.Stutzer,
    "sharpe": objectives.Sharpe,
    "min-variance": objectives.MinVariance,
    "min-risk": objectives.MinRisk,
    "ratio": objectives.Ratio,
    "risk-budget": objectives.RiskBudget,
    "max-growth": objectives.MaxGrowth,
    "kappa": objectives.Kappa,
    "min-shortfall": objectives.MinShortfall,
    "min-cvar": objectives.MinCVaR,
    "max-return": objectives.MaxReturn,
    "mean-variance": objectives.MeanVariance,
    "farinelli-tibiletti": objectives.FarinelliTibiletti,
    "worst-case-omega": objectives.WorstCaseOmega,
}


def read_objective(
    document: Mapping[str, Any], path: str, benchmarks: pd.DataFrame | None
) -> tuple[Objective | None, Threshold | None]:
    """Read the table ``[objective]``. A bare name and a threshold may also head the file."""
    with within(f"{path}, [objective]"):
        table = document.get("objective", {})
        table = {"name": table} if isinstance(table, str) else table
        head = {"threshold": document["threshold"]} if "threshold" in document else {}
        table = head | expect(table, dict, "it", "one table")
        if head and table["threshold"] != head["threshold"]:
            raise InputError("the threshold is given twice", "keep one.")
        if not table:
            return None, None
        name = expect(table.pop("name", "omega"), str, "name", 'in quotes, such as "sortino"')
        name = {plain_name(key): key for key in OBJECTIVES}.get(plain_name(name), name)
        check_keys([name], OBJECTIVES)
        kind = OBJECTIVES[name]
        table = with_risk(table, [*(one.name for one in fields(kind)), *THRESHOLD_KEYS])
        own = [key for key in table if key not in THRESHOLD_KEYS]
        check_parameters(own, kind, but=("threshold", "groups"))
        values = {key: _read_value(key, value) for key, value in table.items()}
        threshold = take_threshold(values, benchmarks)
        values |= threshold if issubclass(kind, ThresholdObjective) else {}
        return kind(**values), threshold.get("threshold")


def _read_value(key: str, value: Any) -> Any:
    if key in ("budgets", "weights"):
        return read_by_asset(key, value)
    return value if key in ("risk", "column", "compound") else read_number(key, value)
