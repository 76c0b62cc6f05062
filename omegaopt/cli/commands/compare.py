"""``omegaopt compare``."""

from typing import Annotated

from omegaopt import analysis
from omegaopt.cli import terminal
from omegaopt.cli.options.constraints import ConstraintFlags, TradingFlags
from omegaopt.cli.options.objectives import parse_objectives
from omegaopt.cli.options.output import Output
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.cli.options.values import option
from omegaopt.display.tables import PORTFOLIO_LABELS, weights_text
from omegaopt.errors import InputError

_TABLES = analysis.Comparison._TABLES


def compare(
    *,
    also: Annotated[
        list[str] | None,
        option("--also", "NAME", "Another column: an objective such as min-cvar, or holdings."),
    ] = None,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    trading: TradingFlags,
    output: Output,
) -> None:
    """Show Omega, Sortino, Stutzer and Markowitz side by side.

    Tables for --export: weights (the default), measures, returns.
    """
    output.check(_TABLES, files_read(source, *rules.files, beliefs.means, *trading.files))
    data, constraints = rules.apply(source.load(), beliefs)
    options = trading.options(data, source.periods_per_year, rules.time_limit)
    if "holdings" in (also or ()) and options["holdings"] is None:
        raise InputError("--also holdings needs --holdings.")
    goals = parse_objectives((name for name in also or () if name != "holdings"), data)
    more = {name: goals.get(name, options["holdings"]) for name in also or ()}
    result = analysis.compare(data.returns, data.threshold, constraints, also=more, **options)
    output.deliver(result, _TABLES, _show, "overview")


def _show(result: analysis.Comparison, annual: bool) -> None:
    weights = result.weights
    held = weights.index[weights.drop(columns="equal_weight").any(axis=1)]
    text = weights_text(weights, held).rename(columns=PORTFOLIO_LABELS)
    rows = result._period.rows(result.returns)
    terminal.print_title(f"{len(weights)} assets, {rows}, {result._threshold_words()}")
    terminal.print_measures(result, annual, text.columns, {"Weights": text})
    terminal.print_paragraphs(result.verdict(), *result.caveats())
