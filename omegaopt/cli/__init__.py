"""The ``omegaopt`` command. Each module of `commands` is registered here.

Typer wants every option in the command's own signature. Here a parameter may instead be a
dataclass, whose fields are options, so that commands share a group by naming it.
"""

import dataclasses
import inspect
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from omegaopt import __version__
from omegaopt.cli.commands.backtest import backtest
from omegaopt.cli.commands.compare import compare
from omegaopt.cli.commands.explain import explain
from omegaopt.cli.commands.frontier import frontier
from omegaopt.cli.commands.measures import measures
from omegaopt.cli.commands.optimize import optimize
from omegaopt.cli.commands.project import project
from omegaopt.cli.commands.proposal import proposal
from omegaopt.cli.commands.report import report
from omegaopt.cli.commands.trade import trade
from omegaopt.cli.messages import plain_errors


def _as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread the dataclass parameters into options, and show errors as sentences."""
    declared = inspect.signature(function).parameters.values()

    def command(**given: Any) -> None:
        with plain_errors():
            function(**{parameter.name: _gather(parameter, given) for parameter in declared})

    options = [
        option.replace(kind=option.KEYWORD_ONLY)
        for parameter in declared
        for option in _members(parameter) or [parameter]
    ]
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    command.__annotations__ = {option.name: option.annotation for option in options}
    command.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    return command


def _members(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    group = parameter.annotation
    if isinstance(group, type) and dataclasses.is_dataclass(group):
        return list(inspect.signature(group).parameters.values())
    return []


def _gather(parameter: inspect.Parameter, given: dict[str, Any]) -> Any:
    if members := _members(parameter):
        return parameter.annotation(**{member.name: given[member.name] for member in members})
    return given[parameter.name]


# Plain help: boxes leave little room at 80 columns, and would read brackets as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (compare, optimize, explain, trade, frontier, measures, backtest, report)
for _function in (*_COMMANDS, project, proposal):
    app.command()(_as_command(_function))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"omegaopt {__version__}")
        raise typer.Exit


@app.callback()
def _group(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Downside-aware portfolios: Omega, Sortino and Stutzer against Markowitz.

    Each command reads files of prices or returns, or uses built-in data if given none.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An asset name outside the terminal's encoding must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(arguments, prog_name="omegaopt")
