"""`explain`."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import pandas as pd

from omegaopt.analysis.explaining.prices import price, try_moves, unpriced
from omegaopt.analysis.explaining.result import Explanation
from omegaopt.analysis.explaining.stress import stress_test
from omegaopt.constraints import Constraint
from omegaopt.constraints.levels import ROUNDED, read_limits
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.by_asset import ByAsset, as_mapping, spread
from omegaopt.data.supplied import unpack
from omegaopt.data.table import Table, as_table
from omegaopt.keywords import takes_options
from omegaopt.objectives import Objective, Omega, threshold_of
from omegaopt.optimization import DEFAULTS, Options, prepare
from omegaopt.results import Portfolio
from omegaopt.solvers.attribution import gains_and_losses, risk_contributions
from omegaopt.task import Task


@takes_options(DEFAULTS)
def explain(
    returns: Any,
    objective: Objective = Omega(),  # noqa: B008 - frozen, so safe to share
    constraints: Iterable[Constraint] = (),
    *,
    weights: ByAsset | Portfolio | None = None,
    stress: Mapping[Any, Any] | None = None,
    **options: Unpack[Options],
) -> Explanation:
    """Say which limits bind and what they cost, where losses come from, and why assets are out.

    Parameters
    ----------
    returns, objective, constraints, **options
        As for `optimize`.
    weights : mapping, Series or Portfolio, optional
        A portfolio to explain and check in place of the optimum. It has no prices or hurdles.
        Unless `holdings` says otherwise, it is what you hold, so it costs nothing to reach.
    stress : dict of name to (start, end), optional
        Ranges of dates, both ends included. A month or a year counts whole, and may stand alone:
        ``{"Pandemic": "2020-03"}``. They are always tested on history, whatever the `scenarios`. In
        place of dates, a shock is a return by asset, as in ``{"Crash": {"Equity": -0.4}}``.

    Examples
    --------
    >>> import omegaopt as oo
    >>> why = oo.explain(oo.datasets.stocks(), oo.Omega(0.005), [oo.Bounds(0, 0.4)])
    >>> why.moves["rule"].tolist()
    ['Cap on AAPL']
    """
    history = as_table(unpack(returns)[0], "returns")
    if weights is not None and options.get("holdings") is None:
        given = weights.weights if isinstance(weights, Portfolio) else weights
        options["holdings"] = named = as_mapping(given, "weights", allow_array=True)
        spread(named, history.columns, history.columns, "weights")  # So that errors name them.
    task = prepare(returns, threshold_of(objective), constraints, options)
    if weights is None:
        portfolio = task.best(objective, thorough=True)
    else:
        portfolio = task.portfolio(objective, task.weights_of(weights, "weights"), "given")
    return explain_portfolio(task, portfolio, history, stress)


def explain_portfolio(task: Task, portfolio: Portfolio, history: Table, stress: Any) -> Explanation:
    """Explain an optimum of the task, or weights that were given."""
    (problem, goal), weights = task.posed(portfolio.objective), portfolio.weights.to_numpy()
    tested = stress_test(history, portfolio.weights, stress, task.panel.given)
    limits = read_limits(with_defaults(task.constraints), task.panel, problem, weights)
    if portfolio.engine == "given":
        pricing = unpriced(limits, len(weights), "the weights were given, not optimised")
    else:
        pricing = price(task, portfolio, goal, limits)
    rules = [
        {
            "rule": limit.words,
            "limit": limit.limit,
            "level": limit.level,
            "binding": abs(limit.room) <= ROUNDED,
            "broken": limit.room < -ROUNDED,
            "price": priced.value,
            "unit": limit.unit,
            "note": priced.note,
        }
        for limit, priced in zip(limits, pricing.prices, strict=True)
    ]
    assets = {"weight": weights, **gains_and_losses(problem, weights), "hurdle": pricing.hurdles}
    assets["risk"] = risk_contributions(problem, goal, weights)
    return Explanation(
        portfolio=portfolio,
        rules=pd.DataFrame(rules),
        assets=pd.DataFrame(assets, portfolio.weights.index),
        stress=tested,
        moves=try_moves(task, portfolio, limits, pricing.prices),
        unpriced=pricing.reason,
        _bounded=tuple(limit.asset is not None for limit in limits),
    )
