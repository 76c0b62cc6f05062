"""``omegaopt compare``."""

from omegaopt import analysis
from omegaopt.cli import options, output
from omegaopt.results.display import (
    MAX_ASSETS,
    PORTFOLIO_LABELS,
    describe_threshold,
    measures_text,
    weights_text,
)

_MEASURE_LABELS = {"gain": "Average gain", "loss": "Average loss", "stutzer": "Stutzer index"}


def compare(
    file: options.FileArgument = None,
    threshold: options.ThresholdOption = "0",
    max_weight: options.MaxWeightOption = None,
    kind: options.KindOption = options.Kind.AUTO,
    missing: options.MissingOption = options.Missing.OVERLAP,
    periods_per_year: options.PeriodsOption = None,
    as_json: options.JsonOption = False,
    plot: options.PlotOption = None,
) -> None:
    """Show the Omega, Sortino, Stutzer and Markowitz portfolios side by side."""
    with output.plain_errors():
        level, rules = options.parse_threshold(threshold), options.parse_cap(max_weight)
        returns = options.load_returns(file, kind)
        result = analysis.compare(
            returns, level, rules, missing=missing.value, periods_per_year=periods_per_year
        )
        if plot is not None:
            from omegaopt.plots import overview

            with output.picture(plot) as figure:
                overview(result, figure=figure)
        if as_json:
            output.print_json(result)
        else:
            _show(result)


def _show(result: analysis.Comparison) -> None:
    weights = result.weights
    held = weights.index[weights.drop(columns="equal_weight").any(axis=1)]
    measures = measures_text(result.measures).T
    sections = {
        "Weights": weights_text(weights, None if len(weights) <= MAX_ASSETS else held),
        "Per period": measures.rename(lambda name: _MEASURE_LABELS.get(name, name.title())),
    }
    threshold = describe_threshold(result.portfolios["omega"].threshold)
    output.print_text(
        f"{len(weights)} assets, {len(result.returns)} periods, {threshold}\n", "bold"
    )
    output.print_table(
        {title: table.rename(columns=PORTFOLIO_LABELS) for title, table in sections.items()}
    )
    for paragraph in (result.verdict(), *result.caveats()):
        output.print_text(f"\n{paragraph}")
