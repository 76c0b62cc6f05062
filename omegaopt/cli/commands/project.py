"""``omegaopt project``."""

from omegaopt import analysis
from omegaopt.cli import terminal
from omegaopt.cli.options.constraints import ConstraintFlags, Missing, parse_missing
from omegaopt.cli.options.output import Delivery
from omegaopt.cli.options.planning import Choices, Future
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.optimization import Options

_TABLES = analysis.Projection._TABLES


def project(
    *,
    choices: Choices,
    future: Future,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    missing: Missing = "overlap",
    output: Delivery,
) -> None:
    """Give the odds that wealth meets a goal, after spending and inflation.

    It projects what you hold, your own --weights or else the optimum, and any ladder.

    Tables for --export: odds (the default), percentiles, weights.
    """
    output.check(_TABLES, files_read(source, *rules.files, beliefs.means, *choices.files))
    data, constraints = rules.apply(source.load(), beliefs)
    held, worth = choices.valued(data.names)
    terms = future.terms(worth)
    rows = Options(
        scenarios=data.scenarios,
        missing=parse_missing(missing),
        periods_per_year=source.periods_per_year,
    )
    portfolios = choices.portfolios(
        held, data, constraints, rows | {"time_limit": rules.time_limit}
    )
    result = analysis.project(data.returns, portfolios, **terms, **rows)  # type: ignore[misc]
    output.deliver(result, _TABLES, lambda odds, _: terminal.print_view(odds._view()))
