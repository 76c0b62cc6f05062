"""The options that limit a portfolio, and those that price its trades."""

import runpy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from omegaopt.cli.messages import notice
from omegaopt.cli.options.account import Held
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Data
from omegaopt.cli.options.values import (
    Cost,
    by_asset_or_date,
    choose,
    column_option,
    names_file,
    option,
    parse_cost,
    parse_pairs,
    parse_rate,
    parse_threshold,
)
from omegaopt.constraints import Bounds, Constraint
from omegaopt.data.labels import check_labels
from omegaopt.errors import InputError, collecting
from omegaopt.files.rates import read_rate
from omegaopt.files.reader.figures import Wanted
from omegaopt.mandate import Mandate, read_mandate
from omegaopt.mandate.document import files_named, load
from omegaopt.mandate.rules import KINDS, TABLES
from omegaopt.objectives import RiskBudget, ThresholdObjective
from omegaopt.optimization import TIME_LIMIT, Options

#: What `--risks` defined. A class is found by name only while something holds it.
_DEFINED: list[dict[str, Any]] = []

Missing = Annotated[
    str,
    option(
        "--missing",
        "POLICY",
        "For gaps in the data: overlap (use the shared rows), drop_assets or raise.",
    ),
]
CostHorizon = Annotated[
    float | None, option("--horizon", "N", "Let the optimiser weigh the cost, over N periods.")
]


@dataclass(frozen=True)
class ConstraintFlags:
    """The constraints. A flag that is named like a mandate's table sets its one limit."""

    constraints: Annotated[
        Path | None,
        option("--constraints", "FILE", "A TOML mandate. Default: long only, fully invested."),
    ] = None
    max_weight: Annotated[
        str | None, option("--max-weight", "X", "Cap on each asset: 0.3 or 30%.")
    ] = None
    min_return: Annotated[
        str | None, option("--min-return", "X", "Floor on the mean: 6%/yr, or 0.5% a period.")
    ] = None
    max_volatility: Annotated[
        str | None, option("--max-volatility", "X", "Cap on volatility: 8%/yr, or 2% a period.")
    ] = None
    max_cvar: Annotated[
        str | None, option("--max-cvar", "X", "Cap on the mean loss in the worst 5% of periods.")
    ] = None
    max_drawdown: Annotated[
        str | None, option("--max-drawdown", "X", "Cap on the fall from any peak: 20%.")
    ] = None
    min_omega: Annotated[
        str | None, option("--min-omega", "X", "Floor on Omega about a threshold of zero.")
    ] = None
    min_effective_assets: Annotated[
        str | None, option("--min-effective-assets", "N", "Floor on 1 / sum of squared weights.")
    ] = None
    tracking_error: Annotated[
        str | None,
        option("--tracking-error", "COLUMN=X", "Cap on it against a column: Nasdaq=8%/yr."),
    ] = None
    dominates: Annotated[
        str | None,
        option(
            "--dominates", "COLUMN", "Keep the average loss within a column's, at every threshold."
        ),
    ] = None
    budgets: Annotated[
        str | None,
        option("--budgets", "FILE", "Shares of risk for risk-budget: A=60%,B=40%, or a file."),
    ] = None
    budgets_column: Annotated[str | None, column_option("--budgets")] = None
    risks: Annotated[
        Path | None,
        option("--risks", "FILE", "Run a Python file, so that its own risks can be named."),
    ] = None
    time_limit: Annotated[
        float, option("--time-limit", "SECONDS", "For each integer or non-convex search.")
    ] = round(TIME_LIMIT)

    @property
    def files(self) -> list[str | Path | None]:
        """What these options may read."""
        path = str(self.constraints)
        with collecting(), suppress(InputError):  # Reading it in earnest says what is wrong.
            named = [file for *_, file in files_named(load(path), path)] if self.constraints else []
            return [self.constraints, self.budgets, self.risks, *named]
        return [self.constraints, self.budgets, self.risks]

    def apply(self, data: Data, beliefs: ScenarioFlags) -> tuple[Data, list[Constraint]]:
        """Return the data, with its steps and without tracked columns, and the constraints."""
        mandate = Mandate()
        if self.risks is not None:
            _define_risks(self.risks)
        if self.constraints is not None:
            mandate = read_mandate(self.constraints, assets=data.assets, benchmarks=data.columns)
        rules = [*mandate, *self._from_flags(data)]
        data = replace(data, scenarios=beliefs.added_to(mandate.scenarios, data.names))
        wanted = Wanted("budget", data.names, self.budgets_column)
        names_file(self.budgets, "--budgets", wanted)
        if self.budgets is not None:
            budgets = by_asset_or_date(self.budgets, "--budgets", wanted, parse_rate)
            data = replace(data, budgets=budgets)
        data = _with_objective(data, mandate)
        for rule in [*rules, *filter(None, [mandate.objective])]:
            series = getattr(rule, "benchmark", getattr(rule, "threshold", None))
            data = data.using(getattr(series, "name", None))
            if isinstance(series, pd.Series) and series.name in data.assets:
                note = f"A constraint tracks {series.name!r}, so that column is not an asset."
                notice(note)
                assets = [asset for asset in data.assets if asset != series.name]
                data = replace(data, assets=assets, notes=[*data.notes, note])
        if self.max_weight is not None:
            # The cap must not take away the short positions that a mandate allows.
            bounded = any(isinstance(rule, Bounds) for rule in rules)
            rules.append(Bounds(None if bounded else 0.0, _parse_cap(self.max_weight)))
        return data, rules

    def _from_flags(self, data: Data) -> Iterator[Constraint]:
        for name, table in TABLES.items():
            if (text := getattr(self, name, None)) is None:
                continue
            flag, values = f"--{name.replace('_', '-')}", list[Any]()
            if "column" in table.optional:
                column, text = parse_pairs(text, flag)[0] if table.required else (text, None)
                check_labels([column], data.columns.columns, flag)
                values.append(data.columns[column])
            if text is not None:
                values.append(parse_threshold(text, flag))
            yield KINDS[name](*values)


@dataclass(frozen=True)
class TradingFlags(Held):
    """What a single optimisation starts from and pays."""

    cost: Cost = "0"
    horizon: Annotated[
        float,
        option(
            "--horizon", "N", "Periods over which to spread the cost. See also --holding-period."
        ),
    ] = 1
    missing: Missing = "overlap"

    @property
    def files(self) -> list[str | None]:
        """What these options may read."""
        return [self.holdings, self.cost]

    def options(self, data: Data, periods_per_year: float | None, time_limit: float) -> Options:
        """Return the keyword options of `optimize`."""
        return Options(
            scenarios=data.scenarios,
            holdings=self.held(data.names),
            cost=parse_cost(self.cost),
            horizon=self.horizon,
            missing=parse_missing(self.missing),
            periods_per_year=periods_per_year,
            time_limit=time_limit,
        )


def parse_missing(text: str) -> Any:
    """Read ``--missing``."""
    return choose(text, ("overlap", "drop_assets", "raise"), "--missing")


def _with_objective(data: Data, mandate: Mandate) -> Data:
    """Take the mandate's objective and threshold, but for what a flag has set."""
    objective: Any = mandate.objective
    if mandate.threshold is not None and data.has_threshold:
        notice("The threshold of the command replaces the mandate's.")
    elif mandate.threshold is not None:
        data = replace(data, threshold=mandate.threshold)
    if isinstance(objective, ThresholdObjective):
        objective = replace(objective, threshold=data.threshold)
    if isinstance(objective, RiskBudget) and data.budgets is not None:
        objective = replace(objective, budgets=data.budgets)
    return replace(data, objective=objective)


def _define_risks(path: Path) -> None:
    try:
        _DEFINED.append(runpy.run_path(str(path)))
    except Exception as error:
        raise InputError(f"--risks {path} raised {type(error).__name__}: {error}") from None


def _parse_cap(text: str) -> float:
    cap = read_rate(text)
    if cap is None or not 0 < cap <= 1:
        raise InputError(
            f"--max-weight {text!r} is not a share of the portfolio above 0 and up to 1",
            "write it as 0.3 or 30%.",
        )
    return cap
