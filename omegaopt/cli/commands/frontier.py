"""``omegaopt frontier``."""

from typing import Annotated

from omegaopt import analysis
from omegaopt.analysis.frontiers.result import describe_best, with_risk_named
from omegaopt.cli import terminal
from omegaopt.cli.options.constraints import ConstraintFlags, TradingFlags
from omegaopt.cli.options.objectives import (
    ObjectiveOption,
    check_threshold_is_used,
    parse_objective,
)
from omegaopt.cli.options.output import Output
from omegaopt.cli.options.planning import Ladder
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.cli.options.values import option, parse_list, parse_threshold
from omegaopt.display.tables import largest_holdings, weights_text
from omegaopt.errors import InputError
from omegaopt.objectives import ThresholdObjective
from omegaopt.results.tables import numbered

_POINTS = 15
_NAMED_ASSETS = 7
_MOMENTS = ["mean", "annual_return", "volatility", "annual_volatility"]
_SHOWN = {
    "mean": [*_MOMENTS, "risk", "omega", "sortino", "stutzer", "sharpe"],
    "threshold": ["threshold", "value", *_MOMENTS, "regime", "status"],
}
_TABLES = analysis.Frontier._TABLES


def frontier(
    *,
    objective: ObjectiveOption = None,
    points: Annotated[
        int | None, option("--points", "N", f"How many portfolios. Default: {_POINTS}.")
    ] = None,
    thresholds: Annotated[
        str | None,
        option("--thresholds", "X,Y,...", "Vary the threshold instead of the mean: 0,0.5%,1%."),
    ] = None,
    ladder: Ladder,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    trading: TradingFlags,
    output: Output,
) -> None:
    """Trace the least risk for each mean return.

    Tables for --export: points (the default: measures and weights), weights, measures.
    """
    output.check(_TABLES, files_read(source, *rules.files, beliefs.means, *trading.files))
    data, constraints = rules.apply(source.load(), beliefs)
    goal = parse_objective(objective, data)
    check_threshold_is_used(goal, data)
    options = trading.options(data, source.periods_per_year, rules.time_limit)
    if ladder.targets() and (points is not None or thresholds is not None):
        raise InputError(
            "--at-means and --at-risks place the points", "leave out --points and --thresholds."
        )
    if thresholds is None:
        count = _POINTS if points is None else points
        result = analysis.frontier(
            data.returns, goal, constraints, points=count, **ladder.targets(), **options
        )
    else:
        levels = [parse_threshold(text, "--thresholds") for text in parse_list(thresholds)]
        if not levels or points is not None or not isinstance(goal, ThresholdObjective):
            raise InputError(
                "--thresholds needs a list such as 0,0.5%,1%, an objective that has a threshold, "
                "and no --points."
            )
        result = analysis.threshold_frontier(data.returns, goal, levels, constraints, **options)
    output.deliver(result, _TABLES, _show)


def _show(result: analysis.Frontier, annual: bool) -> None:
    best, weights = result.best, result.weights.T
    period = result._period.shown(annual)
    name = best.objective._title
    terminal.print_title(
        f"{name} by {result.kind}: {len(weights)} assets, {period.rows(best.returns)}"
    )
    shown = result._text(annual).filter(_SHOWN[result.kind])
    measures = with_risk_named(shown, best).rename(columns=terminal.label)
    terminal.print_table({terminal.heading(period): numbered(measures)})
    held = weights[weights.any(axis=1)] if weights.any(axis=None) else weights
    text = weights_text(held, largest_holdings(held, _NAMED_ASSETS))
    terminal.print_table({"Weights": numbered(text.T)})
    terminal.print_paragraphs(describe_best(result))
