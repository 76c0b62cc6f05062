"""``omegaopt explain``."""

from dataclasses import asdict, replace
from typing import Annotated

import typer

from omegaopt import analysis
from omegaopt.cli import terminal
from omegaopt.cli.messages import BREACH
from omegaopt.cli.options.account import Account, Held
from omegaopt.cli.options.constraints import ConstraintFlags, TradingFlags
from omegaopt.cli.options.objectives import (
    ObjectiveOption,
    check_threshold_is_used,
    parse_objective,
)
from omegaopt.cli.options.output import Output
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.cli.options.values import Stress, parse_stress

_TABLES = analysis.Explanation._TABLES


def explain(
    *,
    objective: ObjectiveOption = None,
    stress: Stress = None,
    optimum: Annotated[
        bool, typer.Option("--optimum", help="Explain the best move from what you hold.")
    ] = False,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    trading: TradingFlags,
    account: Account,
    output: Output,
) -> None:
    """Say which limits bind, where losses come from, and why assets are out.

    With --holdings or --positions it explains those, and exits with 3 if they break a limit.

    Tables for --export: rules (the default), moves, assets, stress, measures.
    """
    others = (*rules.files, beliefs.means, *trading.files, account.positions, account.prices)
    output.check(_TABLES, files_read(source, *others))
    data, constraints = rules.apply(source.load(), beliefs)
    goal = parse_objective(objective, data)
    check_threshold_is_used(goal, data)
    options = replace(trading, **asdict(Held())).options(
        data, source.periods_per_year, rules.time_limit
    )
    options["holdings"] = account.weights(source, trading, data.names)
    weights = None if optimum else options["holdings"]
    result = analysis.explain(
        data.returns, goal, constraints, weights=weights, stress=parse_stress(stress), **options
    )
    output.deliver(result, _TABLES, _show, "explanation")
    if result.rules["broken"].any():
        raise typer.Exit(BREACH)


def _show(result: analysis.Explanation, annual: bool) -> None:
    terminal.print_view(result._view())
    terminal.print_measures(result.portfolio, annual, ["Portfolio"], {})
