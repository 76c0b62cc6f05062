"""The ``omegaopt`` command. Each subcommand is one module, registered here."""

import io
import sys
from collections.abc import Sequence

import typer

from omegaopt.cli.compare import compare

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(compare)


@app.callback()
def _group() -> None:
    """Downside-aware portfolios: Omega, Sortino and Stutzer against Markowitz."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An asset name outside the terminal's encoding must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(arguments, prog_name="omegaopt")
