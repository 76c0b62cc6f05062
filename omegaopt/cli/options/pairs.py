"""A figure for each asset, or for each date and asset, from a flag or a file."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from omegaopt.cli.messages import caution, notice
from omegaopt.cli.options.values import parse_pairs, rates_by_asset
from omegaopt.errors import InputError
from omegaopt.files.reader.figures import KEYWORDS, Wanted, read_figures
from omegaopt.files.reader.options import Doubt
from omegaopt.results.export import inert, original_name
from omegaopt.support.messages import mention

_Figure = TypeVar("_Figure")


def names_file(text: str | None, flag: str, wanted: Wanted) -> bool:
    """Tell a path from ``A=60%,B=40%``, and refuse choices within a file where there is none."""
    if text is not None and ("=" not in text or os.path.exists(text)):
        return True
    if wanted.column is not None or wanted.account is not None:
        keyword = "account" if wanted.column is None else KEYWORDS[wanted.kind]
        raise InputError(mention(keyword) + f" chooses within a file, and {flag} names none.")
    return False


@contextmanager
def reading(text: str, flag: str) -> Iterator[list[str]]:
    """Collect the reader's notes, and show them and its errors under the flag's name."""
    notes: list[str] = []
    try:
        yield notes
    except InputError as error:
        raise error._at(f"Cannot read {flag} {text}") from None
    for note in dict.fromkeys(notes):
        (caution if isinstance(note, Doubt) else notice)(f"{flag}: " + note)


def by_asset_or_date(
    text: str, flag: str, wanted: Wanted, parse: Callable[[str, str], _Figure]
) -> dict[str, _Figure] | pd.DataFrame:
    """Read ``A=60%,B=40%``, or the file that `text` names."""
    if not names_file(text, flag, wanted):
        return rates_by_asset(parse_pairs(text, flag), flag, parse)
    spellings = {spelling for name in wanted.assets for spelling in (name, str(inert(name)))}
    with reading(text, flag) as notes:
        figures = read_figures(text, replace(wanted, assets=spellings), notes)
    if isinstance(figures, pd.DataFrame):
        table = figures.map(lambda cell: parse(cell, flag) if isinstance(cell, str) else cell)
        return table.rename(columns=original_name)
    return rates_by_asset(((original_name(name), one) for name, one in figures), flag, parse)


def by_asset(
    text: str, flag: str, wanted: Wanted, parse: Callable[[str, str], _Figure]
) -> dict[str, _Figure]:
    """Read one figure for each asset."""
    if isinstance(figures := by_asset_or_date(text, flag, wanted, parse), pd.DataFrame):
        raise InputError(f"{flag} {text} has a row for each date", "give one for each asset.")
    return figures
