"""``--objective NAME[:PARAMETER=VALUE,...]``."""

from collections.abc import Iterable
from dataclasses import MISSING, fields
from typing import Annotated, Any

import pandas as pd

from omegaopt import objectives
from omegaopt.cli.messages import notice
from omegaopt.cli.options.source import Data
from omegaopt.cli.options.values import (
    choose,
    dates_of,
    option,
    parse_pairs,
    parse_period,
    parse_rate,
)
from omegaopt.errors import InputError
from omegaopt.mandate.document import within
from omegaopt.mandate.objectives import OBJECTIVES
from omegaopt.mandate.risks import find_risk, make_risk

HELP = (
    "\b\n"  # Tells the help formatter to keep these lines as they are.
    "omega, sortino, stutzer, sharpe, min-variance\n"
    "min-risk:risk=cvar,level=0.9, ratio:risk=NAME\n"
    "risk-budget:risk=NAME\n"
    "stutzer:compound=true, max-growth\n"
    "kappa[:order=3], min-shortfall[:order=1]\n"
    "min-cvar[:level=0.95], max-return\n"
    "mean-variance:risk-aversion=X\n"
    "farinelli-tibiletti[:p=1,q=2]\n"
    "worst-case-omega:groups=2008-09/2020-03\n"
    "worst-case-omega:radius=X\n"
)
ObjectiveOption = Annotated[
    str | None, option("--objective", "NAME", f"{HELP}Default: the mandate's, or else omega.")
]


def parse_objective(text: str | None, data: Data) -> objectives.Objective:
    """Build the objective that `text` describes, or else the mandate's, at the data's threshold."""
    if text is None and data.objective is not None:
        return data.objective
    if data.objective is not None:
        notice("--objective replaces the mandate's.")
    return parse_objectives([text or "omega"], data).popitem()[1]


def parse_objectives(texts: Iterable[str], data: Data) -> dict[str, objectives.Objective]:
    """Build several, each under its text."""
    found = {text: _parse(text, data) for text in texts}
    if data.budgets is not None and objectives.RiskBudget not in map(type, found.values()):
        raise InputError("--budgets is for the objective risk-budget:risk=NAME", "choose that.")
    return found


def _parse(text: str, data: Data) -> objectives.Objective:
    given, _, settings = text.partition(":")
    name = choose(given, OBJECTIVES, "--objective")
    kind, what = OBJECTIVES[name], f"--objective {name}"
    known = {one.name.replace("_", "-"): one for one in fields(kind) if one.name != "threshold"}
    if "risk" in known:
        parameters = dict(parse_pairs(settings, what))
        with within(what):
            if "risk" not in parameters:
                raise InputError(f"name the risk, as in {name}:risk=cvar.")
            own: dict[str, Any] = {"risk": make_risk(find_risk(parameters.pop("risk")), parameters)}
        own |= {"budgets": data.budgets} if "budgets" in known else {}
        return kind(threshold=data.threshold, **own)  # type: ignore[call-arg]
    if settings and not known:
        raise InputError(f"{what} has no parameters", f"remove ':{settings}'.")
    values: dict[str, Any] = {}
    for key, value in parse_pairs(settings, what):
        parameter = known[choose(key, known, what)].name
        if parameter == "compound":
            values[parameter] = choose(value, ("true", "false"), what) == "true"
        elif parameter == "groups":
            values[parameter] = _groups(value, data)
        else:
            values[parameter] = parse_rate(value, what)
    for key, one in known.items():
        if one.default is MISSING and one.name not in values:
            raise InputError(f"{what} needs a parameter", f"write {name}:{key}=X.")
    if kind is objectives.WorstCaseOmega and len(values) != 1:
        raise InputError(
            f"{what} needs one parameter", f"write {name}:radius=X or :groups=DATE/DATE."
        )
    if issubclass(kind, objectives.ThresholdObjective):
        values["threshold"] = data.threshold
    return kind(**values)


def check_threshold_is_used(objective: objectives.Objective, data: Data) -> None:
    """Refuse a threshold that neither the weights nor their measures would depend on."""
    unset = isinstance(data.threshold, float) and data.threshold == 0
    if not (unset or objective is data.objective) and not isinstance(
        objective, objectives.ThresholdObjective
    ):
        raise InputError(
            f"{type(objective).__name__} has no threshold",
            "leave out --threshold and --benchmark, and pick the columns with --assets.",
        )


def _groups(text: str, data: Data) -> pd.Series:
    """Label each row with the first date of its group."""
    dates = dates_of(data.columns, "groups=")
    labels = pd.Series(str(dates[0].date()), dates)
    for start in sorted(parse_period(part, "groups=").start_time for part in text.split("/")):
        if not dates[0] < start <= dates[-1]:
            raise InputError(
                f"groups= splits at {start.date()}, outside the returns",
                f"choose dates after {dates[0].date()} and up to {dates[-1].date()}.",
            )
        labels[dates >= start] = str(start.date())
    return labels
