"""Text and tables for people, on standard output. Nothing in them is ever markup."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from omegaopt.cli.messages import printable
from omegaopt.display.periods import Period
from omegaopt.display.tables import measures_text
from omegaopt.results.base import View
from omegaopt.support.text import TEXT_WIDTH, blocks

_LABELS = {"stutzer": "Stutzer index"}
_NARROWEST_NAMES = 13
_WIDEST_WORD = 16
_GAP = 2


def heading(period: Period) -> str:
    """Head a table of measures."""
    return period.per.capitalize()


def label(measure: str) -> str:
    """Name a measure for people."""
    return _LABELS.get(measure, measure[0].upper() + measure[1:].replace("_", " "))


def labelled(measures: pd.DataFrame, period: Period) -> pd.DataFrame:
    """Write a table with one measure per column as text, under labels for people."""
    return measures_text(measures).rename(columns=lambda name: label(period.heading(name)))


def print_measures(
    result: Any, annual: bool, names: Sequence[object], above: Mapping[str, pd.DataFrame]
) -> None:
    """Print the measures of portfolios by these names, under any other tables of them."""
    period = result._period.shown(annual)
    measures = labelled(result.summary(annual=annual), period).set_axis(names)
    print_table({**above, heading(period): measures.T})
    print_paragraphs(*period.sums())


def print_title(text: str) -> None:
    """Print a heading."""
    Console().print(_text(text, "bold"))


def print_paragraphs(*paragraphs: str) -> None:
    """Print wrapped paragraphs, each after a blank line."""
    for paragraph in paragraphs:
        Console().print(Text("\n") + _text(paragraph))


def print_view(view: View) -> None:
    """Print a result as the library lays it out, with names that wrap instead of being cut."""
    print_title(view.title)
    for table in filter(len, view.tables):
        print_table({"": table})
    print_paragraphs(*view.notes)


def print_table(sections: Mapping[str, pd.DataFrame]) -> None:
    """Print titled tables of text under their one shared header.

    Names wrap to fit the terminal. Figures never do: columns that do not fit follow below.
    """
    cells = pd.concat(sections.values())
    widths = [
        max(min(_widest(str(name).split()), _WIDEST_WORD), _widest(column))
        for name, column in cells.items()
    ]
    screen, longest = Console().width, _widest([*cells.index, *sections])
    for block in blocks(widths, max(screen, TEXT_WIDTH) - min(longest, _NARROWEST_NAMES)):
        figures = sum(width + _GAP for width in widths[block])
        names = min(max(screen - figures, _NARROWEST_NAMES), longest)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        table.add_column(width=names, overflow="fold")
        for name, width in zip(cells.columns[block], widths[block], strict=True):
            table.add_column(_text(name), justify="right", width=width, overflow="fold")
        for title, section in sections.items():
            if table.rows:
                table.add_row()
            if title:
                table.add_row(_text(title, "bold"))
            for row in section.iloc[:, block].itertuples(name=None):
                table.add_row(*map(_text, row))
        Console(width=names + figures).print("", table)


def _widest(texts: list[str] | pd.Series) -> int:
    return max((cell_len(printable(str(text))) for text in texts), default=0)


def _text(value: object, style: str = "") -> Text:
    return Text(printable(str(value)), style)
