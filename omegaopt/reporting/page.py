"""From a study to HTML. The template escapes every value."""

from collections.abc import Sequence
from typing import NamedTuple

import jinja2
import pandas as pd

from omegaopt.constraints.weights import describe_all
from omegaopt.display import explanations as reasons
from omegaopt.display.tables import MAX_ASSETS, PORTFOLIO_LABELS, weights_text
from omegaopt.reporting import tables, words
from omegaopt.reporting.pictures import draw_all
from omegaopt.reporting.study import CURRENT, Journal, Study

_MOST_BARS = 12
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("omegaopt.reporting"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Bar(NamedTuple):
    """One holding, with its length as a percentage of the largest."""

    name: str
    weight: str
    length: float
    short: bool
    now: str


def render(
    study: Study, journal: Journal, title: str, notes: Sequence[str], source: str | None
) -> str:
    """Lay the whole page out."""
    with journal.section("Charts"):
        pictures = draw_all(study)
    comparison, name = study.comparison, study.settings.name
    weights = comparison.weights[tables.in_order(study)].rename(columns=PORTFOLIO_LABELS)
    pair = pd.DataFrame({CURRENT: weights.get(CURRENT, 0.0), "Proposed": weights[name]})
    explained = {"Proposed": study.proposed} | ({CURRENT: study.current} if study.current else {})
    return TEMPLATES.get_template("page.html").render(
        title=title,
        source=source,
        version=comparison.version,
        study=study,
        comparison=comparison,
        words=words,
        tables=tables,
        reasons=reasons,
        name=name,
        changes=tables.changes_table(pair, MAX_ASSETS),
        stress=tables.stress_table(explained).text(),
        rules=describe_all(study.settings.constraints, words.fitted_unit(study)),
        bars=_bars(pair),
        weights=weights_text(weights, weights.index),
        long_list=len(weights) > MAX_ASSETS,
        largest=tables.largest_table(weights),
        pictures=pictures,
        notes=notes,
        warnings=journal.in_words(),
    )


def _bars(pair: pd.DataFrame) -> list[Bar]:
    held = pair[pair.any(axis=1)].sort_values(["Proposed", CURRENT], key=abs, ascending=False)
    if held.empty:
        return []
    text = weights_text(held, held.index[:_MOST_BARS], cash=False)
    sizes = held["Proposed"].to_numpy(copy=True)[: len(text)]
    top = abs(sizes[0]) or 1.0
    if len(text) < len(held):
        sizes[-1] = 0  # The bar of the others would dwarf those that matter.
    return [
        Bar(name, new, 100 * abs(size) / top, size < 0, now)
        for (name, now, new), size in zip(text.itertuples(), sizes, strict=True)
    ]
