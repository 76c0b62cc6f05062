"""``omegaopt compare``."""

from typing import TYPE_CHECKING, Annotated

from omegaopt import analysis
from omegaopt.cli import terminal
from omegaopt.cli.options.constraints import ConstraintFlags, TradingFlags
from omegaopt.cli.options.objectives import parse_objectives
from omegaopt.cli.options.output import Output, by_date
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.cli.options.values import option
from omegaopt.display.tables import PORTFOLIO_LABELS, count_rows, describe_threshold, weights_text
from omegaopt.errors import InputError
from omegaopt.results.export import rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = {
    "weights": lambda result, annual: rounded(result.weights).rename_axis("asset"),
    "measures": lambda result, annual: result.summary(annual=annual).rename_axis("portfolio"),
    "returns": lambda result, annual: by_date(result.returns),
}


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
    output.deliver(result, _TABLES, _show, _draw)


def _show(result: analysis.Comparison, annual: bool) -> None:
    weights = result.weights
    held = weights.index[weights.drop(columns="equal_weight").any(axis=1)]
    sections = {
        "Weights": weights_text(weights, held),
        terminal.heading(annual): terminal.labelled(result.summary(annual=annual)).T,
    }
    threshold = describe_threshold(result.portfolios["omega"].threshold)
    terminal.print_title(f"{len(weights)} assets, {count_rows(result.returns)}, {threshold}")
    terminal.print_table(
        {title: table.rename(columns=PORTFOLIO_LABELS) for title, table in sections.items()}
    )
    terminal.print_paragraphs(result.verdict(), *result.caveats())


def _draw(result: analysis.Comparison, figure: "Figure") -> None:
    from omegaopt import plots

    plots.overview(result, figure=figure)
