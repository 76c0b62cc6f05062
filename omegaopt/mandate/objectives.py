"""Objectives by name, as a mandate or a command gives them."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import pandas as pd

from omegaopt import objectives
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.mandate.document import FromFile, check_keys, expect, within
from omegaopt.mandate.risks import find_risk, make_risk, plain_name
from omegaopt.mandate.rules import take_benchmark
from omegaopt.mandate.steps import read_number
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
        table = (
            {"name": table}
            if isinstance(table, str)
            else dict(expect(table, dict, "it", "one table"))
        )
        if (
            "threshold" in document
            and table.setdefault("threshold", document["threshold"]) != document["threshold"]
        ):
            raise InputError("the threshold is given twice", "keep one.")
        if not table:
            return None, None
        threshold = _take_threshold(table, benchmarks)
        name = expect(table.pop("name", "omega"), str, "name", 'in quotes, such as "sortino"')
        known = {plain_name(key): key for key in OBJECTIVES}
        check_keys({known.get(plain_name(name), name): None}, OBJECTIVES)
        kind = OBJECTIVES[known[plain_name(name)]]
        if threshold is not None and issubclass(kind, ThresholdObjective):
            return kind(threshold=threshold, **_parameters(kind, table)), threshold
        return kind(**_parameters(kind, table)), threshold


def _take_threshold(table: dict[str, Any], benchmarks: pd.DataFrame | None) -> Threshold | None:
    if len(given := [key for key in ("threshold", "column", "weights") if key in table]) > 1:
        raise InputError("give only one of threshold, column and weights.")
    if "weights" in given:
        return _by_asset("weights", table.pop("weights"))
    if "column" in given:
        return take_benchmark(table, benchmarks)
    return read_number("threshold", table.pop("threshold")) if given else None


def _parameters(kind: type[Objective], table: dict[str, Any]) -> dict[str, Any]:
    known = {one.name: one for one in fields(kind) if one.name not in ("threshold", "groups")}
    if lacking := [
        key for key, one in known.items() if one.default is MISSING and key not in table
    ]:
        raise InputError(f"{lacking[0]} is missing", "add it.")
    values: dict[str, Any] = {}
    if "risk" in known:  # The keys that are not the objective's are the risk's.
        risk = find_risk(expect(table.pop("risk"), str, "risk", 'a name in quotes, such as "CVaR"'))
        own = {key: table.pop(key) for key in list(table) if key not in known}
        values["risk"] = make_risk(risk, own)
    check_keys(table, known)
    for key, value in table.items():
        read = _by_asset if key == "budgets" else read_number
        values[key] = value if key == "compound" else read(key, value)
    return values


def _by_asset(key: str, value: Any) -> Any:
    if isinstance(value, FromFile):
        return value.figures
    numbers = expect(value, dict, key, "numbers by asset, such as { AAPL = 0.5 }")
    return {asset: read_number(repr(asset), one) for asset, one in numbers.items()}
