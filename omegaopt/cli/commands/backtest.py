"""``omegaopt backtest``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
import typer

import omegaopt
from omegaopt import analysis
from omegaopt.analysis.backtest.comparison import describe_test
from omegaopt.analysis.backtest.result import describe_log, describe_span, summary_text
from omegaopt.cli import terminal
from omegaopt.cli.options.constraints import ConstraintFlags
from omegaopt.cli.options.objectives import HELP, parse_objectives
from omegaopt.cli.options.output import Output
from omegaopt.cli.options.plan import Jobs, Plan, workers
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Data, Source, files_read
from omegaopt.cli.options.values import (
    by_asset_or_date,
    choose,
    column_option,
    names_file,
    option,
    parse_rate,
)
from omegaopt.data.supplied import check_history
from omegaopt.files.reader.figures import Wanted
from omegaopt.objectives import ThresholdObjective, usual_objectives
from omegaopt.scenarios.pipeline import per_row_of_history

_USUAL = [name for name, one in usual_objectives(0).items() if isinstance(one, ThresholdObjective)]
_EQUAL = "equal-weight"
_PARTS = {"low": "95% low", "high": "95% high", "p_value": "p-value", "p_adjusted": "p, adjusted"}
_SECTIONS = {
    "Per period": ["mean", "annual_return", "volatility", "annual_volatility", "stutzer"],
    **{
        f"{ratio.title()} ratio": [ratio, *(f"{ratio}_{part}" for part in _PARTS)]
        for ratio in ("omega", "sortino", "sharpe")
    },
    "Whole run": [
        "total_return",
        "max_drawdown",
        "rebalances",
        "traded",
        "failed",
        "below_threshold",
    ],
    "Per rebalance": ["turnover", "costs"],
}
_TABLES = analysis.Backtest._TABLES


def backtest(
    *,
    objective: Annotated[
        list[str] | None,
        option(
            "--objective",
            "NAME",
            f"{HELP}Repeat for several. Default: the mandate's, or the first four.",
        ),
    ] = None,
    weights: Annotated[
        str | None,
        option(
            "--weights", "FILE", "Also test your own: A=60%,B=40%, or a CSV of dates by assets."
        ),
    ] = None,
    weights_column: Annotated[str | None, column_option("--weights")] = None,
    baseline: Annotated[
        str, option("--baseline", "NAME", "The strategy that the others are tested against.")
    ] = _EQUAL,
    plan: Plan,
    fact_sheet: Annotated[
        bool, typer.Option("--fact-sheet", help="Print yearly figures and calendar years.")
    ] = False,
    jobs: Jobs = 1,
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on a Dask cluster: tcp://HOST:PORT.")
    ] = None,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    output: Output,
) -> None:
    """Test objectives out of sample, beside equal weight.

    By default, as in the report, the window is five years (three of weekly rows, two of daily) up
    to half of the rows, and the step is the fewest quarters that give at most 40 rebalances.

    Tables for --export: returns (the default), measures, facts, years, weights, targets, trades,
    contributions, log.
    """
    others = (*rules.files, beliefs.means, plan.holdings, plan.universe, weights)
    output.check(_TABLES, files_read(source, *others, plan.cost, plan.borrow_cost, plan.impact))
    data, cash_rate = plan.cash(source.load())
    check_history(data.returns, "A backtest")
    data, constraints = rules.apply(data, beliefs)
    wanted = Wanted("weight", data.names, weights_column)
    names_file(weights, "--weights", wanted)
    own = None if weights is None else by_asset_or_date(weights, "--weights", wanted, parse_rate)
    strategies = _strategies(objective or [*_USUAL * (data.objective is None)], own, baseline, data)
    options = plan.options(data.returns, source.periods_per_year)
    with workers(jobs, scheduler) as n_jobs:
        result = omegaopt.backtest(
            data.returns,
            strategies,
            constraints,
            scenarios=data.scenarios,
            threshold=per_row_of_history(data.threshold, data.scenarios),
            periods_per_year=source.periods_per_year,
            time_limit=rules.time_limit,
            cash_rate=cash_rate,
            n_jobs=n_jobs,
            **options,
        )
    if not fact_sheet:
        output.deliver(result, _TABLES, _show, "backtest")
        return
    sheet = result.fact_sheet()
    tables = {name: _of(result, table) for name, table in _TABLES.items()}
    replace(output, annual=False).deliver(sheet, {"facts": tables["facts"]} | tables, _show_facts)


def _of(result: Any, table: Callable[[Any, bool], pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    return lambda *_: table(result, True)


def _strategies(names: list[str], weights: object, baseline: str, data: Data) -> dict[str, Any]:
    strategies: dict[str, Any] = parse_objectives((one for one in names if one != _EQUAL), data)
    if not names:
        strategies["mandate"] = data.objective
    if weights is not None:
        strategies["weights"] = weights
    strategies[_EQUAL] = analysis.equal_weight
    last = choose(baseline, strategies, "--baseline")
    strategies[last] = strategies.pop(last)  # A comparison tests against its last strategy.
    return strategies


def _show(result: analysis.BacktestComparison, annual: bool) -> None:
    text = summary_text(result.summary(annual=annual))
    terminal.print_title(describe_span(result._baseline))
    titles = {"Per period": terminal.heading(result._period.shown(annual))}
    titles |= {"Per rebalance": "Trades a year"} if annual else {}
    terminal.print_table(
        {
            titles.get(title, title): text.filter(rows, axis=0).rename(_label)
            for title, rows in _SECTIONS.items()
        }
    )
    events = describe_log(result.log, "Events: {}. For details: --export log -o -")
    terminal.print_paragraphs(describe_test(result._baseline), *events)


def _show_facts(sheet: analysis.FactSheet, annual: bool) -> None:
    view = sheet._view()
    terminal.print_title(view.title)
    titles = ["Figures", *["Calendar years"] * bool(len(sheet.years)), "Parts of the total return"]
    terminal.print_table(dict(zip(titles, view.tables, strict=False)))
    terminal.print_paragraphs(*view.notes)


def _label(measure: str) -> str:
    part = measure.partition("_")[2]
    return f"  {_PARTS[part]}" if part in _PARTS else terminal.label(measure)
