"""Where a result goes: the terminal, JSON, CSV, workbooks and pictures."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
import typer

from omegaopt.cli.messages import caution, notice
from omegaopt.cli.options.values import choose, option
from omegaopt.cli.terminal import print_paragraphs
from omegaopt.errors import InputError
from omegaopt.files.workbook import write_workbook
from omegaopt.files.writing import check_target, whole_file
from omegaopt.results import Result
from omegaopt.results.export import as_csv, as_sheet, json_ready
from omegaopt.support.messages import message_of
from omegaopt.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STANDARD_OUTPUT = Path("-")
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


@dataclass(frozen=True)
class Delivery:
    """The options that say what to print and save."""

    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False
    output: Annotated[
        Path | None,
        option("--output -o", "FILE", "Save a table as .csv, or all as .xlsx; - prints the CSV."),
    ] = None
    export: Annotated[
        str | None, option("--export", "TABLE", "Which table --output saves; see above.")
    ] = None
    plot: Annotated[
        Path | None, option("--plot", "FILE", "Save a picture: .png, .svg or .pdf.")
    ] = None

    def check(self, tables: Mapping[str, object], inputs: Sequence[Path]) -> None:
        """Refuse what is sure to fail, before any long work."""
        if self.export is not None:
            choose(self.export, tables, "--export")
            if self.output is None:
                raise InputError("--export picks the table for --output", "add --output FILE or -.")
        if self.output == _STANDARD_OUTPUT:
            if self.as_json:
                raise InputError("--json and --output - both print", "choose one.")
        elif self.output is not None:
            check_target(self.output, inputs)
            if self.output.suffix.lower() not in ("", ".csv", ".txt", ".xlsx"):
                raise InputError(
                    f"Cannot tell the format of {self.output}", "end it in .csv or .xlsx."
                )
        if self.plot is not None:
            check_target(self.plot, inputs)
            if self.plot.suffix.lower() not in _PICTURES:
                raise InputError(
                    f"Cannot tell the picture format of {self.plot}",
                    "end it in .png, .svg or .pdf.",
                )

    def deliver(
        self,
        result: Any,
        tables: Mapping[str, Callable[[Any, bool], pd.DataFrame]],
        show: Callable[[Any, bool], None],
        draw: Callable[[Any, "Figure"], object],
    ) -> None:
        """Save the files that `check` allowed, then print. The first table is the default."""
        if annual := getattr(self, "annual", False):
            result.summary(annual=True)  # If the dates cannot give a year, fail before any output.
        if self.plot is not None:
            from matplotlib.figure import Figure

            figure = Figure(figsize=(8, 5), layout="constrained")  # Needs no display.
            draw(result, figure)
            with whole_file(self.plot) as draft:
                figure.savefig(draft, dpi=130)
            notice(f"Saved the plot to {self.plot}")
        names = list(tables) if self.export is None else [choose(self.export, tables, "--export")]
        if self.output is not None and self.output.suffix.lower() == ".xlsx":
            _save_workbook(result, {name: tables[name] for name in names}, annual, self.output)
        elif self.output is not None:
            text = as_csv(tables[names[0]](result, annual))
            if self.output == _STANDARD_OUTPUT:
                typer.echo(text.encode(), nl=False)
                return
            with whole_file(self.output) as draft:
                # Without the byte-order mark, Excel garbles names outside ASCII.
                draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
            notice(f"Saved the {names[0]} to {self.output}")
        if self.as_json:
            exported = result.to_dict()
            if annual:
                exported["annual"] = json_ready(result.summary(annual=True).astype(object).T)
            typer.echo(json.dumps(exported, indent=2, allow_nan=False))
        else:
            show(result, annual)
            if isinstance(result, Result):
                print_paragraphs(*result._assumptions())


@dataclass(frozen=True)
class Output(Delivery):
    """The same, for a result that has measures."""

    annual: Annotated[bool, typer.Option("--annual", help="Show measures per year.")] = False


def _save_workbook(
    result: Any, tables: Mapping[str, Callable[[Any, bool], pd.DataFrame]], annual: bool, path: Path
) -> None:
    sheets, about = {}, [f"Made with omegaopt {__version__}."]
    for name, table in tables.items():
        try:
            sheets[name] = as_sheet(name, table(result, annual))
        except InputError as error:  # Such as yearly figures, of rows that have no dates.
            about.append(f"Left out the table {name}: " + message_of(error))
            caution(about[-1])
    if isinstance(result, Result):
        view = result._full_view()
        about = [view.title, *view.notes, *about]
    sheets["notes"] = as_sheet("notes", pd.DataFrame(index=pd.Index(about, name="notes")))
    with whole_file(path) as draft:
        write_workbook(sheets, draft)
    notice(f"Saved the tables to {path}")


def on_axes(result: Any, figure: "Figure") -> None:
    """Draw a result that needs a single panel."""
    result.plot(figure.add_subplot())


def by_date(table: pd.DataFrame) -> pd.DataFrame:
    """Head the column of row labels."""
    if table.index.name == "scenario":
        return table
    return table.rename_axis("date" if isinstance(table.index, pd.DatetimeIndex) else "row")
