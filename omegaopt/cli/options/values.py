"""How an option is declared, and how its text or file becomes a value, or one for each asset."""

import csv
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

import pandas as pd
import typer

from omegaopt.cli.messages import caution, notice
from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Annual
from omegaopt.errors import InputError
from omegaopt.files.rates import read_rate, read_yearly
from omegaopt.files.reader.figures import KEYWORDS, Wanted, read_figures
from omegaopt.files.reader.options import Doubt
from omegaopt.mandate.document import read_figure_file
from omegaopt.mandate.risks import plain_name
from omegaopt.results.export import inert, original_name
from omegaopt.support.messages import mention

_Rate = TypeVar("_Rate")

_Figure = TypeVar("_Figure")


def option(flags: str, metavar: str, text: str) -> Any:
    """Declare an option that takes a value."""
    return typer.Option(*flags.split(), metavar=metavar, help=text)


def column_option(flag: str) -> Any:
    """Declare the option that chooses a column in the file that `flag` names."""
    return option(f"{flag}-column", "NAME", f"Which column of {flag}, if several could be it.")


Cost = Annotated[
    str, option("--cost", "X", "Paid on each unit traded: 0.1%, A=10bp,B=25bp or a file.")
]
Stress = Annotated[
    list[str] | None,
    option(
        "--stress",
        "RANGE",
        "Dates, as in Crisis=2008-09/2009-02, or a shock: Crash=A:-40%,B:5%. Repeatable.",
    ),
]


def choose(text: str, choices: Collection[str], what: str) -> str:
    """Return the choice that `text` names, whatever its case, hyphens and underscores."""
    spellings = {plain_name(choice): choice for choice in choices}
    if plain_name(text) in spellings:
        return spellings[plain_name(text)]
    nearest = get_close_matches(plain_name(text), spellings, n=1)
    hint = f" Did you mean {spellings[nearest[0]]}?" if nearest else ""
    raise InputError(f"{what} takes {', '.join(choices)}, not {text!r}.{hint}")


def parse_threshold(text: str, what: str = "--threshold") -> float | Annual:
    """Read ``0.005``, ``0.5%`` or ``6%/yr``."""
    rate = read_yearly(text, what) or read_rate(text)
    if rate is None:
        raise InputError(f"Cannot read {what} {text!r}", "write it as 0.005, 0.5% or 6%/yr.")
    return rate


def parse_rate(text: str, what: str) -> float:
    """Read ``0.001``, ``0.1%`` or ``10bp``."""
    rate = read_rate(text)
    if rate is None:
        raise InputError(f"Cannot read {text!r} in {what}", "write a number such as 0.01 or 1%.")
    return rate


def parse_amount(text: str, what: str) -> float:
    """Read a sum of money or a number of shares."""
    try:
        return check_number(float(text), what)
    except ValueError:
        raise InputError(
            f"Cannot read {text!r} in {what}", "write a number such as 2500.50."
        ) from None


def parse_step(text: str | None) -> int | str | None:
    """Read a number of rows, and leave a calendar frequency as it is."""
    return int(text) if text is not None and text.removeprefix("-").isdecimal() else text


def parse_list(text: str) -> list[str]:
    """Split at commas; double quotes protect a name that holds one."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def parse_pairs(text: str, what: str) -> list[tuple[str, str]]:
    """Split ``a=1,b=2``. The last equals sign counts, since tickers such as GC=F hold one."""
    pairs = [item.rpartition("=") for item in parse_list(text)]
    for name, _, value in pairs:
        if not name:
            raise InputError(f"Cannot read {value!r} in {what}", "write it as NAME=VALUE.")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def rates_by_asset(
    pairs: Iterable[tuple[str, str]], what: str, parse: Callable[[str, str], _Rate]
) -> dict[str, _Rate]:
    """Read each asset's number, and refuse an asset that has two."""
    rates = {}
    for name, text in pairs:
        if name in rates:
            raise InputError(f"{name!r} appears twice in {what}", "keep one entry.")
        rates[name] = parse(text, what)
    return rates


def parse_cost(
    text: str, flag: str = "--cost", parse: Callable[[str, str], Any] = parse_rate
) -> Any:
    """Read one rate, a rate for each asset, or a file of them, which may be dated."""
    if os.path.isfile(text):
        return read_figure_file(text)
    return (
        rates_by_asset(parse_pairs(text, flag), flag, parse) if "=" in text else parse(text, flag)
    )


def parse_period(text: str, what: str) -> pd.Period:
    """Read a year, month or day. Only the year-first spelling, which cannot be misread."""
    fault = InputError(f"Cannot read {text!r} in {what}", "write 2015, 2015-06 or 2015-06-30.")
    if not re.fullmatch(r"[12]\d{3}(-(0[1-9]|1[0-2])(-\d\d)?)?", text):
        raise fault
    try:
        return pd.Period(text)
    except ValueError:
        raise fault from None


def parse_stress(texts: list[str] | None) -> dict[str, Any]:
    """Read each ``NAME=START/END``, or a shock such as ``NAME=A:-40%,B:5%``.

    One date is a range by itself, and the name may be left out.
    """
    tests: dict[str, Any] = {}
    for text in texts or ():
        name, _, given = text.rpartition("=")
        if ":" in given:
            pairs = parse_pairs(given.replace(":", "="), "--stress")
            tests[name or given] = rates_by_asset(pairs, "--stress", parse_rate)
            continue
        start, _, end = given.partition("/")
        tests[name or given] = tuple(parse_period(one, "--stress") for one in (start, end or start))
    return tests


def dates_of(returns: pd.DataFrame, what: str) -> pd.DatetimeIndex:
    """Return the rows' dates, which `what` needs."""
    if not isinstance(returns.index, pd.DatetimeIndex):
        raise InputError(f"{what} needs dates, and the data has none", "add a column of dates.")
    return returns.index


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
