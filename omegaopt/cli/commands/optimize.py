"""``omegaopt optimize``."""

from omegaopt import optimization
from omegaopt.cli import terminal
from omegaopt.cli.options.constraints import ConstraintFlags, TradingFlags
from omegaopt.cli.options.objectives import (
    ObjectiveOption,
    check_threshold_is_used,
    parse_objective,
)
from omegaopt.cli.options.output import Output
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Source, files_read
from omegaopt.display.tables import weights_text
from omegaopt.results import Portfolio
from omegaopt.results.portfolio import regime_note
from omegaopt.support.text import in_prose

_TABLES = Portfolio._TABLES


def optimize(
    *,
    objective: ObjectiveOption = None,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    trading: TradingFlags,
    output: Output,
) -> None:
    """Find the best portfolio for one objective.

    Tables for --export: weights (the default), measures, returns.
    """
    output.check(_TABLES, files_read(source, *rules.files, beliefs.means, *trading.files))
    data, constraints = rules.apply(source.load(), beliefs)
    goal = parse_objective(objective, data)
    check_threshold_is_used(goal, data)
    options = trading.options(data, source.periods_per_year, rules.time_limit)
    result = optimization.optimize(data.returns, goal, constraints, **options)
    output.deliver(result, _TABLES, _show)


def _show(result: Portfolio, annual: bool) -> None:
    name = type(result.objective).__name__
    weights, notes = result._holdings()
    weights = weights.rename(columns={"weight": name})
    held = weights.index[result.weights != 0]
    terminal.print_title(
        f"{len(weights)} assets, {result._period.rows(result.returns)}, {result._threshold_words()}"
    )
    terminal.print_measures(result, annual, [name], {"Weights": weights_text(weights, held)})
    terminal.print_paragraphs(*notes)
    if result.status == "optimal":
        value = in_prose(result.value)
        terminal.print_paragraphs(f"The objective's value, {value}, is proved best.")
    else:
        terminal.print_paragraphs(f"Not proved best: {result.shortcoming()}.")
    if note := regime_note(result.regime, result.objective):
        terminal.print_paragraphs(note)
