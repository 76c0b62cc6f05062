"""A proposal's tables, by the year and under headings in words, for its page and its workbook."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from omegaopt.analysis import Explanation, Projection
from omegaopt.analysis.projection.run import rows_in_year, yearly_growth
from omegaopt.constraints import Constraint, Group, MaxDrawdown, MaxRisk
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual
from omegaopt.data.timeline.frequency import known_frequency, periods_in_year
from omegaopt.display.explanations import breaches_of
from omegaopt.display.tables import fold_others, largest_holdings, weights_text, with_cash
from omegaopt.measures.core import formulas
from omegaopt.measures.core.excess import SampleExcess, cutoff
from omegaopt.reporting.tables import Figures, changes_table, stress_table
from omegaopt.results.scores import log_growth
from omegaopt.scenarios.pipeline import period_after
from omegaopt.support.arrays import Floats
from omegaopt.support.text import listed, period_name, write_figure
from omegaopt.task import Task

_MOST_ASSETS, _MOST_CHANGES, _MOST_CORRELATED, _YEARS_DRAWN = 30, 6, 12, 40_000
#: More assets than this with the same bound share a row.
_FEW = 3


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

    @property
    def unit(self) -> str:
        """The name of one row of the data."""
        history = self.task.panel.history
        return period_name(known_frequency(history.index, history.periods_per_year))

    @property
    def period(self) -> str:
        """The name of one row after the steps, to which limits and shortfalls apply."""
        return period_after(self.task.steps, self.unit)

    @property
    def breaches(self) -> list[str]:
        """A sentence for each portfolio that breaks a limit."""
        return [
            f"{name} breaks {_in_plain_words(listed(found), self.period)}."
            for name, one in self.explained.items()
            if (found := breaches_of(one.rules))
        ]


def tabulate(candidates: Candidates) -> dict[str, Figures]:
    """Return each table that has any row, by its title."""
    weights, task = candidates.projection.weights.rename_axis("Asset"), candidates.task
    is_short, year = len(weights) <= _MOST_ASSETS, task.panel.first_year or task.panel
    keep = weights.index if is_short else largest_holdings(weights, _MOST_ASSETS)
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
        "Stress tests": stress_table(candidates.explained),
        "Assumptions": _assets(year, keep),
        "Correlations": _correlations(year, keep),
    }
    return {title: table for title, table in tables.items() if len(table.values)}


def _changes(candidates: Candidates) -> Figures:
    if candidates.held is None or candidates.proposed is None:
        return Figures(pd.DataFrame(), [])
    pair = candidates.projection.weights[candidates.featured]
    both = with_cash(pair).rename_axis("Asset")
    change = (both.iloc[:, 1] - both.iloc[:, 0]).rename("Change")
    table = pd.concat([both, change], axis=1)[change != 0]
    return Figures(table, ["rate", "rate", "signed"], changes_table(pair, _MOST_CHANGES))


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
        years = np.hstack(list(drawn))[..., 0].T - 1
        chances = np.full(_YEARS_DRAWN, 1 / _YEARS_DRAWN)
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


def _correlations(panel: Panel, keep: pd.Index) -> Figures:
    """Give the lower triangle. To fit the page, its columns go by the number of each row."""
    values = panel.values[:, panel.assets.get_indexer(keep)]
    covariance = np.atleast_2d(np.cov(values.T, aweights=panel.probabilities))
    sizes = np.where(np.ptp(values, axis=0) > 0, np.sqrt(covariance.diagonal()), np.nan)
    table = pd.DataFrame(covariance / np.outer(sizes, sizes), keep, keep).rename_axis("Asset")
    whole, numbers = Figures(table, ["correlation"] * len(keep)), range(1, len(keep) + 1)
    if not 1 < len(keep) <= _MOST_CORRELATED:
        return whole._replace(written=pd.DataFrame())
    text = whole.text().where(np.tri(len(keep), dtype=bool), "").set_axis(numbers, axis=1)
    return whole._replace(written=text.set_axis([f"{n}. {one}" for n, one in enumerate(keep, 1)]))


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


def _limits(candidates: Candidates) -> Figures:
    """Write where each portfolio stands. Assets with the same bound are shown by the worst."""
    first, period = next(iter(candidates.explained.values())), candidates.period
    rules = first.rules.assign(is_bound=first._bounded, side=first.rules["rule"].str.split().str[0])
    sizes = rules.groupby(["is_bound", "side", "limit"], dropna=False)["rule"].transform("size")
    is_common = rules["is_bound"] & (sizes > _FEW)
    keys = rules["rule"].mask(is_common, rules["side"] + " on each asset")
    per_period = tuple(
        one._subject()
        for one in candidates.task.constraints
        if one._needs_returns and one._adjustable and not _is_on_path(one)
    )
    rows, numbers, formats = [], [], []
    places = rules["limit"].where(is_common, rules.index.to_series())
    for (name, _), same in rules.groupby([keys, places], sort=False):
        limit, unit, side = same.iloc[0][["limit", "unit", "side"]]
        unit += f" a {period}" * (unit == "%" and name.endswith(per_period))
        own = {who: one.rules.loc[same.index] for who, one in candidates.explained.items()}
        cells = [_standing(one) for one in own.values()]
        breakers = [who for who, one in own.items() if one["broken"].any()]
        is_idle = same["is_bound"].all() and (side, limit) == ("Cap", 1)
        if not is_idle or breakers:
            rows.append((_in_plain_words(name, period), write_figure(limit, unit), *cells))
            numbers.append((limit, *map(_worst, own.values()), ", ".join(breakers) or None))
            formats.append(f'0.00%"{unit[1:]}"'.removesuffix('""') if unit else "0.00")
    table = pd.DataFrame(rows, columns=["Rule", "Limit", *candidates.explained])
    table = table.iloc[:, 1:].set_axis(pd.Index(table.iloc[:, 0], name="Rule"))
    values = pd.DataFrame(numbers, table.index, [*table.columns, "Broken by"])
    return Figures(values, ["text"] * values.shape[1], table, formats)


def _is_on_path(rule: Constraint) -> bool:
    """Tell whether a limit is on the whole run of returns, and so not for any one period."""
    return isinstance(rule, MaxDrawdown) or (
        isinstance(rule, MaxRisk) and rule.risk.needs_time_order
    )


def _worst(alike: pd.DataFrame) -> float:
    is_floor = alike["rule"].iloc[0].startswith("Floor")
    return float(alike["level"].min() if is_floor else alike["level"].max())


def _standing(alike: pd.DataFrame) -> str:
    """Write the worst level under some like limits, with the digits that show any breach."""
    (limit, unit), level = alike.iloc[0][["limit", "unit"]], _worst(alike)
    places, is_broken = 3 if unit else 2, alike["broken"].any()
    while is_broken and level != limit and round(level, places) == round(limit, places):
        places += 1
    figure = "" if np.isnan(level) else write_figure(round(level, places), unit[:1], places + 3)
    return f"{figure} {'BROKEN' if is_broken else '✓'}".strip()


def _in_plain_words(rule: str, period: str) -> str:
    def tail(found: re.Match[str]) -> str:
        worst = f"{100 - float(found[2]):g}%"
        if found[1] == "CDaR":
            return f"the average of the deepest {worst} of falls from a peak"
        return f"the average loss in the worst {worst} of {period}s"

    rule = rule.replace("Target for the sum of the weights", "Share invested")
    return re.sub(r"(?<= on )(CVaR|CDaR) at (\d\d(?:\.\d+)?)%", tail, rule)
