"""Where a result goes: the terminal, JSON, CSV, workbooks and pictures."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from omegaopt.cli.messages import notice
from omegaopt.cli.options.values import choose, option
from omegaopt.cli.terminal import print_paragraphs
from omegaopt.errors import InputError
from omegaopt.files.writing import check_target, whole_file
from omegaopt.results import Result
from omegaopt.results.export import as_csv, json_ready, save_workbook
from omegaopt.results.tables import Tables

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
        tables: Tables,
        show: Callable[[Any, bool], None],
        sheet: Literal["overview", "backtest", "explanation"] | None = None,
    ) -> None:
        """Save the files that `check` allowed, then print. The first table is the default.

        The picture is the `sheet` of panels in `omegaopt.plots`, or else the result's own.
        """
        if annual := getattr(self, "annual", False):
            result.summary(annual=True)  # If the dates cannot give a year, fail before any output.
        if self.plot is not None:
            from matplotlib.figure import Figure

            from omegaopt import plots

            figure = Figure(figsize=(8, 5), layout="constrained")  # Needs no display.
            if sheet is None:
                result.plot(figure.add_subplot(), annual=annual)
            else:
                getattr(plots, sheet)(result, figure=figure, annual=annual)
            with whole_file(self.plot) as draft:
                figure.savefig(draft, dpi=130)
            notice(f"Saved the plot to {self.plot}")
        names = list(tables) if self.export is None else [choose(self.export, tables, "--export")]
        if self.output is not None and self.output.suffix.lower() == ".xlsx":
            sheets = {name: partial(tables[name], result, annual) for name in names}
            notes = result._notes(annual) if isinstance(result, Result) else []
            save_workbook(sheets, notes, self.output)
            notice(f"Saved the tables to {self.output}")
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

    annual: Annotated[bool, typer.Option("--annual", help="Show measures and plots per year.")] = (
        False
    )
