"""`proposal`: from portfolios by name to a page that a client can read."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from omegaopt.analysis import Frontier
from omegaopt.analysis.explaining.run import explain_portfolio
from omegaopt.analysis.projection.result import DOUBT
from omegaopt.analysis.projection.run import TERMS, by_name, project_task, rows_in_year
from omegaopt.constraints import Constraint
from omegaopt.constraints.base import as_constraints, for_first_purchase
from omegaopt.data.checks import describe
from omegaopt.data.supplied import unpack
from omegaopt.data.table import as_table
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.keywords import check_keywords, checks_keywords
from omegaopt.objectives import Objective, Omega
from omegaopt.optimization import TIME_LIMIT, checked_steps, options_among, prepare
from omegaopt.reporting.document import Report
from omegaopt.reporting.figures import Candidates, tabulate
from omegaopt.reporting.study import Journal
from omegaopt.reporting.tables import Figures
from omegaopt.reporting.words import span
from omegaopt.results import Portfolio
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import in_sentences
from omegaopt.support.text import counted, listed, money, show_label, signed
from omegaopt.version import __version__

_YEARS, _MOST_PORTFOLIOS = 10, 12
#: The table and the column of each figure on the first screen.
_KEY_FIGURES = [
    ("A year", "Growth a year"),
    ("A year", "A bad year"),
    ("Wealth", "Chance of the goal"),
]


@checks_keywords
def proposal(
    returns: Any,
    portfolios: Any,
    threshold: Threshold = 0.0,
    constraints: Iterable[Constraint] = (),
    *,
    scenarios: Sequence[AnyStep] = (),
    stress: Mapping[Any, Any] | None = None,
    projection: Mapping[str, Any] | None = None,
    title: str | None = None,
    notes: Iterable[str] = (),
    periods_per_year: float | None = None,
    missing: str = "overlap",
    time_limit: float = TIME_LIMIT,
) -> Report:
    """Set portfolios side by side for a client or a committee, with every figure by the year.

    The first screen says what changes, and what that does to growth, a bad year and the chance of
    reaching the goal. Then come the weights, limits, fan of wealth, sources of loss, stress tests
    and assumptions. `Report.save` writes the page, or with ``.xlsx`` its tables.

    Parameters
    ----------
    returns : DataFrame or Scenarios
        History, or scenarios such as those of `assumptions`. If its rows are shorter than a year,
        years are drawn from them as in `project`.
    portfolios : dict
        Up to 12 by name: weights, a `Portfolio`, an objective to optimise, or a `Frontier` for all
        its points. The one called "Today" or "Current", or else the first if it is plain weights,
        is what is held. The one called "Proposed", or else the next, is set against it.
    threshold : float, Series or annual
        The target, below which a return counts as a shortfall.
    constraints : list of Constraint
        Every portfolio is checked against them. A named `Group` also gets a row of weights.
    stress : dict, optional
        As for `explain`.
    projection : dict, optional
        The options of `project`, such as ``{"years": 20, "spend": 0.04}``. By default the goal is
        to keep wealth for ten years, with no spending or inflation.
    title : str, optional
        The page's heading.
    notes : list of str
        Remarks to show under the assumptions.
    scenarios, periods_per_year, missing, time_limit
        As for `optimize`.

    Examples
    --------
    >>> import omegaopt as oo
    >>> proposal(oo.datasets.stocks(), {"Today": {"IBM": 1.0}, "Proposed": oo.Omega()})
    <Report 'Portfolio proposal': write it with .save(path)>
    """
    options, journal = options_among(locals()), Journal()
    if not isinstance(projection := {} if projection is None else projection, Mapping):
        raise InputError(f"projection is a dict of project's options, not {describe(projection)}.")
    check_keywords(projection, TERMS, "projection")
    named = by_name(portfolios)
    if not 0 < len(named) <= _MOST_PORTFOLIOS or len(set(map(str, named))) < len(named):
        raise InputError(
            f"A proposal shows up to {_MOST_PORTFOLIOS} portfolios with distinct names, and got "
            f"{len(named)}",
            "for a ladder, name a few points of the frontier by their means or risks.",
        )
    held, proposed = _roles(portfolios, named)
    with journal.section("Proposal"):
        options["scenarios"] = checked_steps(scenarios, constraints)
        rules = as_constraints(constraints)
        if held is None:
            rules = tuple(for_first_purchase(rules))
        else:
            options["holdings"] = getattr(named[held], "weights", named[held])
        task = prepare(returns, threshold, rules, options)
        chosen = {
            name: task.best(one) if isinstance(one, Objective) else one
            for name, one in named.items()
        }
        weights = {
            str(name): task.weights_of(one, f"the weights of {show_label(name)}")
            for name, one in chosen.items()
        }
        history, goal = as_table(unpack(returns)[0], "returns"), Omega(task.threshold)
        explained = {
            name: explain_portfolio(task, task.portfolio(goal, one, "given"), history, stress)
            for name, one in weights.items()
        }
        odds = project_task(task, weights, {"years": _YEARS, **projection})
    roles = (None if name is None else str(name) for name in (held, proposed))
    candidates = Candidates(task, explained, odds, *roles)
    doubts = [
        f"{name}: {doubt}"
        for name, one in chosen.items()
        if isinstance(one, Portfolio)
        for doubt in filter(None, [*one._doubts(), one._missed_budgets()])
    ]
    heading = "Portfolio proposal" if title is None else str(title)
    remarks = [*_shocks(stress or {}), *journal.notes(returns, notes)]
    page = _page(candidates, journal, heading, doubts, remarks)
    journal.issue()
    return page


def _roles(given: Any, named: Mapping[Hashable, Any]) -> tuple[Hashable | None, Hashable | None]:
    """Name the portfolio that is held, and the one that is proposed. A ladder has neither."""
    given = () if isinstance(given, Frontier) else named if len(named) == 1 else given
    own = [name for name in named if name in given]

    def called(pattern: str) -> list[Hashable]:
        return [name for name in named if re.match(pattern, str(name), re.IGNORECASE)]

    proposed, first = called("propos|recommend"), next(iter(named))
    held = [
        one for one in called(r"(today|current|now)\b") if not isinstance(named[one], Objective)
    ]
    if len(named) > 1 and first in own and first not in proposed:
        held += [] if isinstance(named[first], Objective | Portfolio) else [first]
    rest = (one for one in [*proposed, *own] if one not in held[:1])
    return next(iter(held), None), next(rest, None)


def _page(
    candidates: Candidates, journal: Journal, title: str, doubts: list[str], notes: list[str]
) -> Report:
    from omegaopt import plots  # These load matplotlib and jinja2.
    from omegaopt.reporting.page import TEMPLATES
    from omegaopt.reporting.pictures import draw

    odds, pair, panel = candidates.projection, candidates.featured, candidates.task.panel
    with journal.section("Proposal"):
        tables = tabulate(candidates)
        shown = odds if candidates.proposed is None else replace(odds, final=odds.final[pair])
        sources = partial(plots.loss_sources, candidates.explained[pair[-1]])
        pictures = draw({"fan": shown.plot, "sources": sources})
    pictures["sources"] = pictures["sources"]._replace(title=f"Sources of loss: {pair[-1]}")
    texts = {name: table.text() for name, table in tables.items()}
    goal = f"{money(odds.goal)} after {counted(len(odds.flows), 'year')}"
    key_figures = [texts[table].loc[pair, column].tolist() for table, column in _KEY_FIGURES]
    words = {
        "headline": _headline(pair, key_figures),
        "subtitle": _subtitle(candidates),
        "terms": f"{odds._terms()} The goal is {goal}.",
        "doubt": DOUBT,
    }
    lists = {
        "alerts": [*candidates.breaches, *doubts],
        "assumptions": _assumptions(candidates),
        "notes": notes,
        "warnings": [text for _, text in journal.in_words()],
    }
    change = odds.weights[pair[-1]] - odds.weights[pair[0]]
    html = TEMPLATES.get_template("proposal.html").render(
        title=title,
        version=__version__,
        tables=texts,
        pictures=pictures,
        key_figures=[list(zip(pair, one, strict=True)) for one in key_figures],
        goal=goal,
        period=candidates.period,
        is_scaled=rows_in_year(panel.first_year or panel) > 1,
        bought=f"{change.clip(lower=0).sum():.0%}",
        sold=f"{-change.clip(upper=0).sum():z.0%}",
        **words,
        **lists,
    )
    lines = [title, *words.values(), *(line for some in lists.values() for line in some)]
    about = Figures(pd.DataFrame(index=pd.Index(lines, name="Notes")), [])
    sheets = {name: table.sheet() for name, table in (tables | {"Notes": about}).items()}
    return Report(html, title, _sheets=sheets)


def _headline(pair: list[str], key_figures: list[list[str]]) -> str:
    if len(pair) == 1:
        (growth,), (bad,), (odds,) = key_figures
        return (
            f"{pair[0]} is expected to grow {growth} a year and to return {bad} in a bad one. "
            f"Its chance of reaching the goal is {odds}."
        )
    growth, bad, odds = (
        f"stays at {old}" if old == new else f"goes from {old} to {new}" for old, new in key_figures
    )
    return (
        f"From {pair[0]} to {pair[1]}, yearly growth {growth}, a bad year {bad}, and the chance of "
        f"reaching the goal {odds}."
    )


def _subtitle(candidates: Candidates) -> str:
    panel, target = candidates.task.panel, candidates.target
    basis = "history, which flatters any that was chosen on it"
    basis = "assumptions" if panel.source or candidates.task.steps else basis
    count = counted(len(candidates.explained), "portfolio")
    assets = counted(len(panel.assets), "asset")
    return f"{count} of {assets}, judged on {basis}. The target is {target}."


def _assumptions(candidates: Candidates) -> list[str]:
    history, unit = candidates.task.panel.history, candidates.unit
    source = history.source or (
        f"The future is taken to be like the {counted(len(history.index), unit)} from "
        f"{span(history.index)}. A portfolio that was chosen on them is flattered"
    )
    return [f"{one}." for one in (source, *in_sentences(candidates.task.steps, unit))]


def _shocks(stress: Mapping[Any, Any]) -> list[str]:
    """State each stress test that is not history."""
    return [
        f"{name} takes returns of {listed([f'{signed(r)} for {one}' for one, r in shock.items()])}"
        ", and of zero for any other asset."
        for name, shock in stress.items()
        if isinstance(shock, Mapping | pd.Series) and len(shock)
    ]
