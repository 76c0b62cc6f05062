"""``omegaopt trade``."""

from typing import Annotated, Any

import pandas as pd
import typer

from omegaopt import analysis, optimization
from omegaopt.analysis.trading.risk import checked_on_returns
from omegaopt.cli import terminal
from omegaopt.cli.messages import BREACH, caution, notice
from omegaopt.cli.options.account import Dealing
from omegaopt.cli.options.constraints import ConstraintFlags, CostHorizon, Missing, parse_missing
from omegaopt.cli.options.objectives import (
    ObjectiveOption,
    check_threshold_is_used,
    parse_objective,
)
from omegaopt.cli.options.output import Delivery
from omegaopt.cli.options.scenarios import ScenarioFlags
from omegaopt.cli.options.source import Data, Source, files_read
from omegaopt.cli.options.values import by_asset, column_option, names_file, option, parse_rate
from omegaopt.constraints import Constraint, Turnover
from omegaopt.constraints.base import for_first_purchase
from omegaopt.data.labels import check_labels
from omegaopt.errors import InputError, collecting
from omegaopt.files.reader.figures import Wanted
from omegaopt.objectives import threshold_of
from omegaopt.support.text import list_labels

_TABLES = analysis.Allocation._TABLES


def trade(
    *,
    account: Dealing,
    weights: Annotated[
        str | None,
        option("--weights", "FILE", "Trade to these, not to the optimum: a file, or A=60%,B=40%."),
    ] = None,
    weights_column: Annotated[str | None, column_option("--weights")] = None,
    objective: ObjectiveOption = None,
    horizon: CostHorizon = None,
    source: Source,
    rules: ConstraintFlags,
    beliefs: ScenarioFlags,
    missing: Missing = "overlap",
    output: Delivery,
) -> None:
    """List the trades from your positions and cash to the best portfolio.

    It exits with 3 if the trades leave a limit broken, unless it is one on returns that only
    rounding passes.

    Tables for --export: trades (the default), positions, account.
    """
    others = (*rules.files, beliefs.means, account.positions, account.prices, weights)
    output.check(_TABLES, files_read(source, *others, account.holdings))
    needs_data = weights is None and (account.prices or account.holdings)
    read = source.load() if source.files or source.assumptions or needs_data else None
    terms = account.terms() | account.holding(source, read.names if read else ())
    prices = terms.pop("prices") | dict.fromkeys(terms["amounts"], 1.0)
    has_returns = read is not None
    if read is None:
        read = Data(pd.DataFrame(columns=list(prices)), list(prices), 0.0, [])
    data, constraints = rules.apply(read, beliefs)
    holdings = analysis.current_weights(terms["shares"] | terms["amounts"], prices, terms["cash"])
    if holdings.empty:
        constraints = for_first_purchase(constraints)
    wanted = Wanted("weight", {*read.names, *prices}, weights_column)
    names_file(weights, "--weights", wanted)
    threshold = data.threshold
    rows = optimization.Options(
        scenarios=data.scenarios,
        missing=parse_missing(missing),
        periods_per_year=source.periods_per_year,
    )
    if weights is None:
        goal = parse_objective(objective, data)
        threshold = threshold_of(goal)
        check_threshold_is_used(goal, data)
        # Selling a position only because its history is missing must be the user's own choice.
        for key, flag in (("shares", "--positions"), ("amounts", "--holdings")):
            check_labels(filter(terms[key].get, terms[key]), read.columns.columns, flag)
        strangers = holdings.index.difference(data.assets, sort=False)
        best = optimization.optimize(
            data.returns,
            goal,
            _after_sales(constraints, holdings[strangers].abs().sum()),
            holdings=holdings.drop(strangers),
            cost=0.0 if horizon is None else _of_assets(terms["cost"], data),
            horizon=1 if horizon is None else horizon,
            time_limit=rules.time_limit,
            **rows,  # type: ignore[misc]
        )
        notice(" ".join([f"The target is the {best._view().title}.", *best._assumptions()]))
        target = best.weights.reindex(data.assets, fill_value=0.0).to_dict()
    else:
        target = by_asset(weights, "--weights", wanted, parse_rate)
        if account.holdings and not (source.files or account.prices):
            terms["amounts"] = dict.fromkeys(target, 0.0) | terms["amounts"]
        named = {*read.names, *target}
        if has_returns and (funds := [one for one in terms["amounts"] if one not in named]):
            caution(
                f"--holdings names {list_labels(funds)}, which the returns and --weights lack, so "
                "their target is zero; to count funds as assets, add a column of asset classes."
            )
    result = analysis.allocate(target, prices, constraints=constraints, **terms)

    def unrounded() -> analysis.Allocation:
        free: dict[str, Any] = terms | {"fractional": True, "lot": 1, "cost": 0, "fee": 0}
        with collecting():
            return analysis.allocate(target, prices, constraints=constraints, **free)

    if has_returns and result.unchecked:
        limits = [one for one in constraints if one._needs_returns]
        try:
            task = optimization.prepare(data.returns, threshold, limits, rows)
            result = checked_on_returns(result, task, unrounded, skips=terms["min_trade"] > 0)
        except InputError as error:  # Given weights can be traded with prices alone.
            caution("Could not check the limits on returns: " + error.cause + ".")
    output.deliver(result, _TABLES, lambda plan, _: terminal.print_view(plan._view()))
    if result.broken:
        raise typer.Exit(BREACH)


def _after_sales(constraints: list[Constraint], sold: float) -> list[Constraint]:
    """Take the sale of columns that are not assets out of any limit on turnover."""
    return [
        Turnover(max(one.limit - sold, 0.0)) if isinstance(one, Turnover) and sold else one
        for one in constraints
    ]


def _of_assets(cost: float | dict[str, float], data: Data) -> float | dict[str, float]:
    return {name: cost.get(name, 0.0) for name in data.assets} if isinstance(cost, dict) else cost
