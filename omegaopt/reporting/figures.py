"""A proposal's tables, by the year and under headings in words, for its page and its workbook."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from omegaopt.analysis import Explanation, Projection
from omegaopt.analysis.projection.paths import rows_in_year, yearly_growth
from omegaopt.constraints import Group
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual
from omegaopt.data.timeline.frequency import known_frequency, periods_in_year
from omegaopt.display.explanations import stress_text
from omegaopt.display.tables import fold_others, largest_holdings, weights_text, with_cash
from omegaopt.files.workbook import Sheet
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess, cutoff
from omegaopt.reporting.words import UNITS
from omegaopt.results.scores import log_growth
from omegaopt.support.arrays import Floats
from omegaopt.support.text import chance, money, ratio, signed, write_figure
from omegaopt.task import Task

_MOST_ASSETS, _MOST_CHANGES, _YEARS_DRAWN = 30, 6, 40_000
#: More assets than this with the same bound share a row.
_FEW = 3
#: How each kind of figure is written on the page, and formatted in a workbook.
_KINDS: dict[str, tuple[Callable[[float], str], str]] = {
    "rate": (lambda rate: "-" if np.isnan(rate) else f"{rate:z.1%}", "0.0%"),
    "share": (lambda part: "-" if np.isnan(part) or not part else f"{part:z.0%}", "0%"),
    "signed": (signed, "+0.0%;-0.0%;0.0%"),
    "chance": (chance, "0%"),
    "ratio": (ratio, "0.00"),
    "money": (money, "#,##0.00"),
    "text": (str, "General"),
}


@dataclass(frozen=True, eq=False)
class Candidates:
    """The portfolios of a proposal, and which of them is held and which proposed."""

    task: Task
    explained: dict[str, Explanation]
    projection: Projection
    held: str | None
    proposed: str | None

    @property
    def featured(self) -> list[str]:
        """The one or two of the first screen: held and proposed, or else a ladder's ends."""
        names = list(self.explained)
        if self.proposed is not None:
            return [name for name in (self.held, self.proposed) if name is not None]
        rest = [name for name in names if name != self.held]
        return list(dict.fromkeys([*rest[:1], *rest[-1:]])) or names

    @property
    def target(self) -> str:
        """The threshold in words."""
        given, panel = self.task.threshold, self.task.panel
        if isinstance(given, Annual):
            return given.name
        if np.ndim(panel.threshold):
            return f"the return of {getattr(given, 'name', None) or 'the benchmark'}"
        return f"{100 * _yearly_level(panel):.3g}% a year"


class Figures(NamedTuple):
    """A table, the kind of figure in each column, and its text if the page shows less."""

    values: pd.DataFrame
    kinds: Sequence[str]
    written: pd.DataFrame | None = None

    def text(self) -> pd.DataFrame:
        """Write the table for the page."""
        if self.written is not None:
            return self.written
        columns = zip(self.values.items(), self.kinds, strict=True)
        return pd.concat([one.map(_KINDS[kind][0]) for (_, one), kind in columns], axis=1)

    def sheet(self) -> Sheet:
        """Format the table for a workbook."""
        formats = [[_KINDS[kind][1] for kind in self.kinds]] * len(self.values)
        return Sheet(self.values, pd.DataFrame(formats))


def tabulate(candidates: Candidates) -> dict[str, Figures]:
    """Return each table that has any row, by its title."""
    weights, task = candidates.projection.weights.rename_axis("Asset"), candidates.task
    keep = (
        weights.index if len(weights) <= _MOST_ASSETS else largest_holdings(weights, _MOST_ASSETS)
    )
    groups = {
        one._subject(): weights[weights.index.isin(one.assets)].sum()
        for one in task.constraints
        if isinstance(one, Group) and not one._is_own_bound
    }
    losses = pd.DataFrame({name: one.assets["loss"] for name, one in candidates.explained.items()})
    losses = fold_others(losses / losses.sum().where(losses.sum() > 0), keep).rename_axis("Asset")
    each = weights.shape[1]
    tables = {
        "Changes": _changes(candidates),
        "A year": _a_year(candidates),
        "Weights": Figures(
            with_cash(weights).rename_axis("Asset"), ["rate"] * each, weights_text(weights, keep)
        ),
        "Groups": Figures(
            pd.DataFrame(groups, weights.columns).T.rename_axis("Group"), ["rate"] * each
        ),
        "Limits": _limits(candidates),
        "Wealth": _wealth(candidates.projection),
        "Sources of loss": Figures(losses, ["share"] * each),
        "Stress tests": _stress(candidates),
        "Assumptions": _assets(task.panel.first_year or task.panel, keep),
    }
    return {title: table for title, table in tables.items() if len(table.values)}


def _changes(candidates: Candidates) -> Figures:
    if candidates.held is None or candidates.proposed is None:
        return Figures(pd.DataFrame(), [])
    both = with_cash(candidates.projection.weights[candidates.featured]).round(3)
    change = (both.iloc[:, 1] - both.iloc[:, 0]).rename("Change")
    order = (-change.abs()).argsort(kind="stable")[: np.count_nonzero(change)]
    table = pd.concat([both, change], axis=1).iloc[order].rename_axis("Asset")
    kinds = ["rate", "rate", "signed"]
    largest = fold_others(table, table.index[:_MOST_CHANGES])
    return Figures(table, kinds, Figures(largest, kinds).text())


def _yearly_level(panel: Panel) -> float:
    periods = periods_in_year(panel.index, panel.periods_per_year)
    return float((1 + panel.threshold) ** periods - 1)


def _moments(panel: Panel, returns: Floats) -> dict[str, Floats]:
    periods, sample = rows_in_year(panel), SampleExcess(returns, panel.probabilities)
    return {
        "Growth a year": np.expm1(periods * log_growth(returns, panel.probabilities)),
        "Average return": (1 + sample.mean()) ** periods - 1,
        "Volatility": sample.deviation() * periods**0.5,
    }


def _bad_years(years: Floats, chances: Floats) -> dict[str, Floats]:
    mass = np.broadcast_to(chances[:, np.newaxis], years.shape)
    return {"A bad year": cutoff(years, mass, 0.05), "A very bad year": cutoff(years, mass, 0.01)}


def _a_year(candidates: Candidates) -> Figures:
    task, weights = candidates.task, candidates.projection.weights
    panel = task.panel.first_year or task.panel
    returns, chances = panel.values @ weights.to_numpy(), panel.probabilities
    if np.ndim(task.panel.threshold):
        level = panel.per_period(task.threshold, "the threshold")
    else:
        level = (1 + _yearly_level(task.panel)) ** (1 / rows_in_year(panel)) - 1
    years = np.column_stack([returns, np.broadcast_to(level, len(returns))])
    if rows_in_year(panel) != 1:
        drawn = yearly_growth(panel, years, 1, _YEARS_DRAWN, candidates.projection.block, 0)
        years, chances = (
            np.hstack(list(drawn))[..., 0].T - 1,
            np.full(_YEARS_DRAWN, 1 / _YEARS_DRAWN),
        )
    excess = SampleExcess(years[:, :-1] - years[:, -1:], chances, years[:, -1])
    figures = _moments(panel, returns) | _bad_years(years[:, :-1], chances)
    figures["Chance of missing the target"] = chances @ (excess.values < 0)
    figures["Omega"] = formulas.omega(excess)
    table = pd.DataFrame(figures, weights.columns).rename_axis("Portfolio")
    return Figures(table, [*["rate"] * 5, "chance", "ratio"])


def _assets(panel: Panel, keep: pd.Index) -> Figures:
    figures = _moments(panel, panel.values)
    if rows_in_year(panel) == 1:
        figures |= _bad_years(panel.values, panel.probabilities)
    table, kinds = pd.DataFrame(figures, panel.assets).rename_axis("Asset"), ["rate"] * len(figures)
    return Figures(table, kinds, Figures(table[table.index.isin(keep)], kinds).text())


def _wealth(projection: Projection) -> Figures:
    headings = {
        "goal_chance": "Chance of the goal",
        "ruin_chance": "Chance of running out",
        "low": "Poor outcome",
        "median": "Middle outcome",
        "high": "Good outcome",
    }
    table = projection.summary()[list(headings)].rename(columns=headings).rename_axis("Portfolio")
    return Figures(table, ["chance"] * 2 + ["money"] * 3)


def _stress(candidates: Candidates) -> Figures:
    returns = {name: one.stress["return"] for name, one in candidates.explained.items()}
    dates = stress_text(next(iter(candidates.explained.values())).stress)
    names = [
        str(name) if start == "-" else f"{name} ({start} to {end})"
        for name, start, end, _ in dates.itertuples()
    ]
    table = pd.DataFrame(returns).set_axis(pd.Index(names, name="Test"))
    return Figures(table, ["signed"] * len(returns))


def _limits(candidates: Candidates) -> Figures:
    """Write where each portfolio stands. Assets with the same bound are shown by the worst."""
    first, panel = next(iter(candidates.explained.values())), candidates.task.panel
    rules = first.rules.assign(is_bound=first._bounded, side=first.rules["rule"].str.split().str[0])
    sizes = rules.groupby(["is_bound", "side", "limit"], dropna=False)["rule"].transform("size")
    is_common = rules["is_bound"] & (sizes > _FEW)
    keys = rules["rule"].mask(is_common, rules["side"] + " on each asset")
    period = UNITS.get(known_frequency(panel.index, panel.periods_per_year), "period")
    in_force = with_defaults(candidates.task.constraints)
    per_period = tuple(
        one._subject()
        for one in in_force
        if one._needs_returns and one._adjustable and "drawdown" not in one._subject()
    )
    rows, places = [], rules["limit"].where(is_common, rules.index.to_series())
    for (name, _), same in rules.groupby([keys, places], sort=False):
        limit, unit, side = same.iloc[0][["limit", "unit", "side"]]
        unit += f" a {period}" * (unit == "%" and name.endswith(per_period))
        cells = []
        for one in candidates.explained.values():
            own = one.rules.loc[same.index]
            level = own["level"].min() if side == "Floor" else own["level"].max()
            figure = (
                "" if np.isnan(level) else write_figure(round(level, 3 if unit else 2), unit[:1], 3)
            )
            cells.append(f"{figure} {'BROKEN' if own['broken'].any() else '✓'}".strip())
        is_idle = same["is_bound"].all() and (side, limit) == ("Cap", 1)
        if not is_idle or any("BROKEN" in cell for cell in cells):
            rows.append((_in_plain_words(name, period), write_figure(limit, unit), *cells))
    table = pd.DataFrame(rows, columns=["Rule", "Limit", *candidates.explained])
    table = table.iloc[:, 1:].set_axis(pd.Index(table.iloc[:, 0], name="Rule"))
    return Figures(table, ["text"] * table.shape[1])


def _in_plain_words(rule: str, period: str) -> str:
    def tail(found: re.Match[str]) -> str:
        return f"the average loss in the worst {100 - float(found[1]):g}% of {period}s"

    rule = rule.replace("Target for the sum of the weights", "Share invested")
    return re.sub(r"(?<= on )CVaR at ([\d.]+)%", tail, rule)
