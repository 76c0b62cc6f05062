"""The tables that each result saves, by name. The first is a command's default."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from omegaopt.data.table import is_unlabelled
from omegaopt.errors import InputError
from omegaopt.results.export import rounded

#: Each takes the result, and whether its measures are per year.
Tables: TypeAlias = Mapping[str, Callable[[Any, bool], pd.DataFrame]]


def by_date(table: pd.DataFrame) -> pd.DataFrame:
    """Head the column of row labels."""
    if table.index.name == "scenario":
        return table
    return table.rename_axis("date" if isinstance(table.index, pd.DatetimeIndex) else "row")


def numbered(table: pd.DataFrame) -> pd.DataFrame:
    """Count a frontier's points from 1, unless they have names."""
    if not is_unlabelled(table.index):
        return table.rename_axis("point")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="point"))


def _measures(result: Any, annual: bool) -> pd.DataFrame:
    return result.summary(annual=annual).rename_axis("portfolio")


def _by_row(weights: pd.DataFrame | None) -> pd.DataFrame:
    if weights is None:
        raise InputError("This backtest was saved without its trades", "run it again.")
    return rounded(weights.T).T


def _stacked(result: Any, table: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    members = getattr(result, "backtests", None) or {result.name: result}
    parts = {str(name): by_date(_by_row(table(one))) for name, one in members.items()}
    return pd.concat(parts, names=["strategy"])


PORTFOLIO: Tables = {
    "weights": lambda result, _: rounded(result.weights.to_frame("weight")).rename_axis("asset"),
    "measures": _measures,
    "returns": lambda result, _: by_date(result.returns.to_frame("return")),
}
COMPARISON: Tables = {
    "weights": lambda result, _: rounded(result.weights).rename_axis("asset"),
    "measures": _measures,
    "returns": lambda result, _: by_date(result.returns),
}
FRONTIER: Tables = {
    "points": lambda result, annual: numbered(
        result.summary(annual=annual).join(_by_row(result.weights).add_prefix("weight "))
    ),
    "weights": lambda result, _: numbered(_by_row(result.weights)),
    "measures": lambda result, annual: numbered(result.summary(annual=annual)),
}
EXPLANATION: Tables = {
    "rules": lambda result, _: result.rules.set_index("rule"),
    "moves": lambda result, _: result.moves.set_index("rule"),
    "assets": lambda result, _: result.assets.rename_axis("asset"),
    "stress": lambda result, _: result.stress,
    "measures": _measures,
}
RESAMPLED: Tables = {
    "weights": lambda result, _: result.table.rename_axis("asset"),
    "summary": lambda result, _: result.summary().rename_axis("objective"),
    "draws": lambda result, _: result.draws.rename_axis("draw"),
    "log": lambda result, _: result.log.rename_axis("draw"),
}
BACKTEST: Tables = {
    "returns": lambda result, _: by_date(pd.DataFrame(result.returns)),
    "measures": lambda result, annual: result.summary(annual=annual).rename_axis("strategy"),
    "facts": lambda result, _: FACTS["facts"](result.fact_sheet(), True),
    "years": lambda result, _: result.fact_sheet().years,
    "weights": lambda result, _: _stacked(result, lambda one: one.weights),
    "targets": lambda result, _: _stacked(result, lambda one: one.targets()),
    "trades": lambda result, _: _stacked(result, lambda one: one.trades),
    "contributions": lambda result, _: FACTS["contributions"](result.fact_sheet(), True),
    "log": lambda result, _: result.log.set_index(result.log.columns[0]),
}
SWEEP: Tables = {
    "measures": lambda result, annual: result._on_grid(result.summary(annual=annual)),
    "returns": lambda result, _: by_date(
        result.returns.set_axis([*map(str, result.backtests)], axis=1)
    ),
    "log": BACKTEST["log"],
}
FACTS: Tables = {
    "facts": lambda sheet, _: sheet.figures.rename_axis("strategy"),
    "years": lambda sheet, _: sheet.years,
    "contributions": lambda sheet, _: pd.DataFrame(sheet.contributions).rename_axis("asset"),
}
PROJECTION: Tables = {
    "odds": lambda result, _: result.summary().rename_axis("portfolio"),
    "percentiles": lambda result, _: result.percentiles.set_axis(
        [f"{name} {level:.0%}" for name, level in result.percentiles], axis=1
    ),
    "weights": COMPARISON["weights"],
}
ALLOCATION: Tables = {
    "trades": lambda result, _: result.trades,
    "positions": lambda result, _: pd.concat(
        [result.shares, result.weights, result.target], axis=1
    ).rename_axis("asset"),
    "account": lambda result, _: result.summary().rename_axis("account"),
}
