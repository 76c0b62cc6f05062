"""The options that every command shares: which data to use, and the threshold."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from omegaopt import datasets
from omegaopt.cli.messages import caution, in_flags, notice
from omegaopt.cli.options.values import (
    choose,
    dates_of,
    option,
    parse_list,
    parse_period,
    parse_threshold,
)
from omegaopt.data.labels import check_labels
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.threshold import Annual, Threshold
from omegaopt.errors import InputError, collecting
from omegaopt.files.reader import read_last_prices, read_with_notes
from omegaopt.files.reader.options import Doubt, ReadOptions
from omegaopt.files.reader.prices import Jump, report_jumps
from omegaopt.objectives import Objective
from omegaopt.scenarios.base import AnyStep, Scenarios
from omegaopt.scenarios.outlook import read_assumptions
from omegaopt.support.text import list_labels, listed, show_label

_KINDS = ("auto", "returns", "percent", "log", "prices")


@dataclass(frozen=True)
class Data:
    """Every column read, on the dates chosen, and which of them are assets."""

    columns: pd.DataFrame
    assets: list[str]
    threshold: Threshold
    notes: list[str]
    scenarios: tuple[AnyStep, ...] = ()
    #: The jumps in columns that have not been used, and so not been warned of.
    jumps: tuple[Jump, ...] = ()
    budgets: dict[str, float] | pd.DataFrame | None = None
    #: The mandate's objective, and whether a flag set the threshold.
    objective: Objective | None = None
    has_threshold: bool = False
    #: The scenarios that `columns` holds, if they were drawn from assumptions.
    drawn: Scenarios | None = None

    def using(self, *names: object) -> "Data":
        """Warn of the jumps in columns that come into use."""
        doubts = report_jumps([one for one in self.jumps if one.asset in names])
        for doubt in doubts:
            caution(doubt)
        rest = tuple(one for one in self.jumps if one.asset not in names)
        return replace(self, notes=[*self.notes, *doubts], jumps=rest)

    @property
    def names(self) -> list[str]:
        """The names that other files may use."""
        return list(self.columns.columns)

    @property
    def returns(self) -> Any:
        """The assets' returns: history, or scenarios."""
        if not self.assets:
            raise InputError("No asset is left to use", "give a column that is not the benchmark.")
        return self.drawn._only(self.assets) if self.drawn else self.columns[self.assets]


@dataclass(frozen=True)
class Source:
    """The files, and how to read them."""

    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE",
            help="Prices or returns; several are joined on dates. Default: seven built-in shares.",
            show_default=False,
        ),
    ] = None
    assumptions: Annotated[
        Path | None,
        option("--assumptions", "FILE", "In place of FILE: yearly means, risks and correlations."),
    ] = None
    threshold: Annotated[
        str | None,
        option(
            "--threshold",
            "X",
            "Divides gains from losses: 0.005 or 0.5% a period, or 6%/yr. Default: 0.",
        ),
    ] = None
    benchmark: Annotated[
        str | None,
        option(
            "--benchmark",
            "COLUMN",
            "Use a column as the threshold, and not as an asset. Built in: 'S&P 500' and Nasdaq.",
        ),
    ] = None
    assets: Annotated[
        list[str] | None, option("--assets", "A,B,...", "Use only these columns as assets.")
    ] = None
    start: Annotated[
        str | None, option("--start", "DATE", "First return to use: 2015, 2015-06 or 2015-06-30.")
    ] = None
    end: Annotated[str | None, option("--end", "DATE", "Last return to use.")] = None
    periods_per_year: Annotated[
        float | None,
        option("--periods-per-year", "N", "For yearly figures when FILE has no dates."),
    ] = None
    kind: Annotated[
        str, option("--kind", "KIND", "What FILE holds: returns, percent, log, prices or auto.")
    ] = "auto"
    dayfirst: Annotated[
        bool | None,
        typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2020.", show_default=False),
    ] = None
    decimal: Annotated[str | None, option("--decimal", "MARK", "The decimal mark: '.' or ','.")] = (
        None
    )
    encoding: Annotated[str | None, option("--encoding", "NAME", "Such as utf-8 or cp1252.")] = None
    sheet: Annotated[str | None, option("--sheet", "NAME", "Which sheet of a workbook.")] = None
    table: Annotated[str | None, option("--table", "NAME", "Which table, if FILE has several.")] = (
        None
    )
    column: Annotated[
        str | None, option("--column", "NAME", "Which field, such as Close, if there are several.")
    ] = None
    volatility_column: Annotated[
        str | None, option("--volatility-column", "NAME", "Which column of --assumptions.")
    ] = None
    compound: Annotated[
        bool | None,
        typer.Option(
            "--compound/--arithmetic",
            help="What the means of --assumptions are.",
            show_default=False,
        ),
    ] = None

    def load(self) -> Data:
        """Read the data, and tell the user what the reader concluded."""
        given = None if self.threshold is None else parse_threshold(self.threshold)
        if isinstance(given, float) and self.benchmark is not None:
            raise InputError(
                "--threshold and --benchmark both set the threshold",
                "choose one, or give a yearly margin over the benchmark, such as 3%/yr.",
            )
        threshold: Threshold = given or 0.0
        drawn = self._draw()
        whole, assets, notes, jumps = (
            (drawn.returns, list(drawn.returns), list(drawn.notes), []) if drawn else self._read()
        )
        columns = self._between_dates(whole)
        if self.assets:
            assets = self._chosen(columns.columns)
            check_labels(assets, columns.columns, "--assets")
        if self.benchmark is not None:
            check_labels([self.benchmark], columns.columns, "--benchmark")
            # A finer benchmark's days before --start belong to the first period.
            threshold, margin = whole[self.benchmark], ""
            if isinstance(given, Annual):
                threshold, margin = replace(given, over=threshold), f" plus {given.name}"
            assets = [asset for asset in assets if asset != self.benchmark]
            notes.append(
                f"The threshold is the return of {self.benchmark!r}{margin}, which is not an asset."
            )
            notice(notes[-1])
        if len(columns) < len(whole):
            before = whole.index[whole.index < columns.index[0]]
            jumps = [
                one
                for one in jumps
                if not (one.date <= before).any() and one.date <= columns.index[-1]
            ]
        data = Data(columns, assets, threshold, notes, jumps=tuple(jumps), drawn=drawn)
        has_threshold = given is not None or self.benchmark is not None
        return replace(data, has_threshold=has_threshold).using(*assets, self.benchmark)

    def _chosen(self, known: Collection[str]) -> list[str]:
        named = ([text] if text in known else parse_list(text) for text in self.assets or ())
        return list(dict.fromkeys(name for names in named for name in names))

    def _draw(self) -> Scenarios | None:
        if self.assumptions is None:
            if self.volatility_column is not None or self.compound is not None:
                raise InputError("--volatility-column and --compound are for --assumptions.")
            return None
        if self.files:
            raise InputError("FILE and --assumptions both give the returns", "choose one.")
        wanted = [*self._chosen(()), *filter(None, [self.benchmark])]
        keys = ("column", "volatility_column", "compound", "sheet", "decimal", "encoding")
        read = partial(
            read_assumptions, self.assumptions, **{key: getattr(self, key) for key in keys}
        )
        with collecting() as doubts:
            drawn = read(assets=wanted if self.assets else None)
        warned = [one.message for one in doubts]
        for note in [*warned, *(one for one in drawn.notes if one not in warned)]:
            (caution if note in warned else notice)(note)
        return drawn

    def last_prices(self, unless: Collection[str]) -> dict[str, float]:
        """Return the close in each file's last row, and say of when those that will count are."""
        if not self.files:
            return {}
        quotes = read_last_prices(self.files, self._options()).rename(index=str)
        quotes = quotes[~quotes.index.isin(unless)].dropna()
        dates = [show_label(date) for date in quotes["date"].drop_duplicates().sort_values()]
        if len(dates) > 1:
            caution(f"The last prices are of different dates, {listed(dates)}; see --prices.")
        elif dates:
            notice(f"Prices are those of {dates[0]}.")
        if len(adjusted := quotes.index[quotes["adjusted"].to_numpy(bool)]):
            caution(f"{list_labels(adjusted)} have only adjusted closes; see --prices.")
        return quotes["price"].to_dict()

    def _options(self) -> ReadOptions:
        kind: Any = choose(self.kind, _KINDS, "--kind")
        return ReadOptions(
            kind, self.dayfirst, self.sheet, self.decimal, self.encoding, self.table, self.column
        )

    def _read(self) -> tuple[pd.DataFrame, list[str], list[str], list[Jump]]:
        if not self.files:
            note = "No file given, so this uses the built-in monthly share returns."
            notice(note)
            shares = datasets.stocks()
            return shares.join(datasets.benchmarks()), list(shares), [note], []
        read, notes, jumps = read_with_notes(self.files, self._options())
        columns, notes = read.rename(columns=str), list(dict.fromkeys(notes))
        for note in notes:
            (caution if isinstance(note, Doubt) else notice)(note)
        return columns, list(columns), [in_flags(note) for note in notes], jumps

    def _between_dates(self, columns: pd.DataFrame) -> pd.DataFrame:
        kept = columns
        if self.start is not None:
            kept = kept[dates_of(kept, "--start") >= parse_period(self.start, "--start").start_time]
        if self.end is not None:
            kept = kept[dates_of(kept, "--end") <= parse_period(self.end, "--end").end_time]
        if len(kept) < min(FEWEST_ROWS, len(columns)):
            first, last = map(show_label, columns.index[[0, -1]])
            raise InputError(
                f"--start and --end leave {len(kept)} of the returns, which run from {first} to "
                f"{last}",
                "widen the range.",
            )
        return kept


def files_read(source: Source, *others: str | Path | None) -> list[Path]:
    """List every path that a command may read, so that it writes over none of them."""
    return [
        *(source.files or ()),
        *(Path(other) for other in (source.assumptions, *others) if other),
    ]
