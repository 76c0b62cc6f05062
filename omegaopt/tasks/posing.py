"""Turn the user's constraints, holdings and costs into a problem for the solvers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from omegaopt.constraints import Constraint
from omegaopt.data.by_asset import as_mapping, spread, warn_if_in_percent
from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.problem import Problem, Rules
from omegaopt.formulations.base.rule import Box
from omegaopt.mandate import Mandate
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import as_steps
from omegaopt.support.arrays import any_of
from omegaopt.support.messages import mention
from omegaopt.support.tolerances import DUST

_HORIZON = mention("horizon")


def compile_rules(constraints: Sequence[Constraint], panel: Panel, trading: Trading) -> Rules:
    """Turn exactly these constraints, with no defaults, into rules on the panel's assets."""
    rules = Rules.none(len(panel.assets))
    rules = rules.plus(*(constraint._formulate(panel, trading) for constraint in constraints))
    # Limits that cross only by rounding, such as 0.4 - 0.1 and 0.3, are meant to be equal.
    lower, upper = rules.box.lower, rules.box.upper
    if any_of(crossed := lower > upper):
        lower = np.where(crossed & (lower < upper + DUST), upper, lower)
        return replace(rules, box=Box(lower, upper))
    return rules


def warn_of_missing_shorts(rules: Rules, constraints: Sequence[Constraint]) -> None:
    """Warn when a leverage limit or a zero budget suggests shorts that the bounds forbid."""
    hints = [rule for rule in constraints if rule._suggests_shorts()]
    if hints and rules.box.lower.min() >= 0:
        warn(
            f"{type(hints[0]).__name__} does not allow short positions by itself, and the "
            "portfolio is long only; "
            "add " + mention("bounds", "Bounds") + " with a negative lower limit to go short.",
            ConstraintWarning,
        )


def checked_steps(scenarios: object, constraints: object) -> tuple[AnyStep, ...]:
    """Check ``scenarios=``, and warn if it leaves out the steps of a mandate file."""
    steps = as_steps(scenarios)
    if isinstance(constraints, Mandate) and constraints.scenarios and not steps:
        warn(
            "The mandate's scenario steps are not being used; pass scenarios=mandate.scenarios, "
            "or list(mandate) for its constraints alone.",
            ConstraintWarning,
        )
    return steps


def warn_of_idle_horizon(trading: Trading) -> None:
    """Warn of a cost's horizon with no cost, which was probably meant as a holding period."""
    if not (trading.is_costly or trading.forced_cost):
        warn(
            _HORIZON + " only spreads the cost of trading, and with none it has no effect; "
            "to optimise returns over several periods, use "
            + mention("holding_period", "scenarios=[Horizon(periods)]"),
            ConstraintWarning,
        )


def warn_of_two_horizons(trading: Trading, horizon: float, span: int) -> None:
    """Warn of a cost that is spread over several rows which are each a holding period already."""
    if span > 1 and horizon > 1 and trading.is_costly:
        warn(
            f"Each scenario spans {span} periods, so "
            + _HORIZON
            + f" spreads the cost over {span * horizon:g}; leave it out to pay once a scenario.",
            ConstraintWarning,
        )


def compile_trading(panel: Panel, holdings: object, cost: object, horizon: float) -> Trading:
    """Match holdings and cost rates to the panel's assets."""
    periods = check_number(horizon, _HORIZON, above=0)
    known = panel.all_assets
    held = np.zeros(len(known))
    if holdings is not None:
        held = spread(as_mapping(holdings, "holdings", allow_array=True), known, known, "holdings")
        warn_if_in_percent(held, "holdings")
    if isinstance(cost, Iterable) and not isinstance(cost, str):
        rates = spread(as_mapping(cost, "cost", allow_array=True), known, known, "cost")
    else:
        rates = np.full(len(known), check_number(cost, "cost"))
    if any_of(rates < 0) or any_of(rates >= 1):
        worst = rates.min() if rates.min() < 0 else rates.max()
        raise InputError(
            f"A cost of {worst:g} is not a rate from 0 to below 1; 10 basis points is 0.001."
        )
    rates = rates / periods
    if len(known) == len(panel.assets):
        return Trading(held, rates)
    kept = known.isin(panel.assets)
    sold = np.abs(held[~kept])
    return Trading(held[kept], rates[kept], sold.sum(), sold @ rates[~kept])


def pose(constraints: Sequence[Constraint], panel: Panel, trading: Trading) -> Problem:
    """Describe exactly these constraints to the solvers, on the scenarios that can happen."""
    returns, threshold, probabilities = map(
        panel.possible, (panel.values, panel.threshold, panel.probabilities)
    )
    rules = compile_rules(constraints, panel, trading)
    means = probabilities @ returns
    return Problem(returns, threshold, probabilities, means, panel.magnitude, trading, rules)
