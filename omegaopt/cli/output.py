"""Results go to standard output; notices, warnings and errors to standard error."""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from omegaopt.errors import InfeasibleError, InputError, OmegaOptError, OmegaOptWarning
from omegaopt.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXIT_CODES = {InputError: 2, InfeasibleError: 3}
_NARROWEST_NAMES = 13
_GAP = 2


@contextmanager
def plain_errors() -> Iterator[None]:
    """Show warnings and the library's errors as sentences, and exit with the error's code."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", OmegaOptWarning)
        warnings.showwarning = lambda message, *_, **__: _aside("Warning", "yellow", message)
        try:
            yield
        except OmegaOptError as error:
            _aside("Error", "red", error)
            codes = (code for kind, code in _EXIT_CODES.items() if isinstance(error, kind))
            raise typer.Exit(next(codes, 1)) from None


def notice(message: str) -> None:
    """Tell the user something that is not part of the result."""
    _aside("Note", "cyan", message)


def print_text(text: str, style: str = "") -> None:
    """Print a wrapped paragraph; brackets and colons in it are never markup."""
    Console().print(Text(text, style))


def print_json(result: Result) -> None:
    """Print a result's `to_dict`."""
    typer.echo(json.dumps(result.to_dict(), indent=2, allow_nan=False))


def print_table(sections: Mapping[str, pd.DataFrame]) -> None:
    """Print titled tables of text under their one shared header.

    Row names wrap to fit the terminal. Figures never do: the table overflows instead.
    """
    cells = pd.concat(sections.values())
    widths = [max(map(cell_len, [*name.split(), *column])) for name, column in cells.items()]
    figures = sum(widths) + _GAP * len(widths)
    room = max(Console().width - figures, _NARROWEST_NAMES)
    names = min(room, max(map(cell_len, [*cells.index, *sections])))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column(width=names, overflow="fold")
    for name, width in zip(cells.columns, widths, strict=True):
        table.add_column(Text(name), justify="right", width=width)
    for title, section in sections.items():
        if table.rows:
            table.add_row()
        table.add_row(Text(title, "bold"))
        for row in section.itertuples(name=None):
            table.add_row(*map(Text, row))
    Console(width=names + figures).print(table)


@contextmanager
def picture(path: Path) -> Iterator["Figure"]:
    """Lend an empty figure, which needs no display, and save it afterwards."""
    from matplotlib.figure import Figure

    figure = Figure()
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"Cannot tell the picture format of {path}; end it in .png, .svg or .pdf.")
    yield figure
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    notice(f"Saved the plot to {path}")


def _aside(label: str, colour: str, message: object) -> None:
    # Left for the terminal to wrap, so that each message is one line in a log.
    Console(stderr=True).print(Text.assemble((f"{label}: ", colour), str(message)), soft_wrap=True)
