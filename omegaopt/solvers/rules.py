"""Compile the user's constraints to arrays, once, for all objectives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.arrays import Floats
from omegaopt.constraints import (
    Bounds,
    Budget,
    Constraint,
    Custom,
    Group,
    Leverage,
    Limit,
    Linear,
    MaxAssets,
    MaxVolatility,
    MinPosition,
    MinReturn,
    TrackingError,
    Turnover,
)
from omegaopt.data.by_asset import as_mapping, spread
from omegaopt.data.checks import check_number
from omegaopt.data.labels import list_labels
from omegaopt.data.panel import Panel
from omegaopt.data.table import align
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.messages import mention
from omegaopt.solvers.custom import CustomRule
from omegaopt.solvers.problem import Deviation, Distance, Rules, Trading

LONG_ONLY = Bounds(0.0, None)
FULLY_INVESTED = Budget(1.0)
_NEUTRAL = Budget(0.0)


def as_constraints(constraints: Iterable[Constraint] | Constraint | None) -> tuple[Constraint, ...]:
    """Check that the user gave constraints, and accept a lone one."""
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    given: tuple[Any, ...] = tuple(constraints) if several else (constraints,)  # type: ignore[arg-type]
    for constraint in given:
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"{constraint!r} is not a constraint; pass a list such as [Bounds(0, 0.3)]."
            )
    return given


def defaults_for(constraints: Sequence[Constraint]) -> tuple[Constraint, ...]:
    """Return the rules that hold because the user did not say otherwise."""
    given = {type(constraint) for constraint in constraints}
    return tuple(rule for rule in (LONG_ONLY, FULLY_INVESTED) if type(rule) not in given)


def compile_rules(constraints: Sequence[Constraint], panel: Panel, trading: Trading) -> Rules:
    """Turn exactly these constraints, with no defaults, into arrays over the panel's assets."""
    count = len(panel.assets)
    unlimited, nothing = np.full(count, np.inf), np.empty(0)
    rules = Rules(-unlimited, unlimited, np.empty((0, count)), nothing, nothing)
    for constraint in constraints:
        rules = _add(rules, constraint, panel, trading)
    # Limits that cross only by rounding, such as 0.4 - 0.1 and 0.3, are meant to be equal.
    crossed = (rules.lower > rules.upper) & (rules.lower < rules.upper + 1e-12)
    return replace(rules, lower=np.where(crossed, rules.upper, rules.lower))


def warn_of_missing_shorts(rules: Rules, constraints: Sequence[Constraint]) -> None:
    """Warn when a leverage limit or a zero budget suggests shorts that the bounds forbid."""
    hints = [rule for rule in constraints if isinstance(rule, Leverage) or rule == _NEUTRAL]
    if hints and rules.lower.min() >= 0:
        warn(
            f"{type(hints[0]).__name__} does not allow short positions by itself, and the "
            "portfolio is long only; "
            "add " + mention("bounds", "Bounds") + " with a negative lower limit to go short.",
            ConstraintWarning,
        )


def compile_trading(panel: Panel, holdings: object, cost: object, horizon: float) -> Trading:
    """Match holdings and cost rates to the panel's assets."""
    periods = check_number(horizon, mention("horizon"), above=0)
    known = panel.all_assets
    held = np.zeros(len(known))
    if holdings is not None:
        held = spread(as_mapping(holdings, "holdings"), known, known, "holdings")
    if isinstance(cost, Iterable) and not isinstance(cost, str):
        rates = spread(as_mapping(cost, "cost"), known, known, "cost")
    else:
        rates = np.full(len(known), check_number(cost, "cost"))
    if rates.min() < 0 or rates.max() >= 1:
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


def _add(rules: Rules, constraint: Constraint, panel: Panel, trading: Trading) -> Rules:
    count = len(panel.assets)
    match constraint:
        case Bounds(lower, upper):
            return replace(
                rules,
                lower=np.maximum(rules.lower, _by_asset(lower, panel, 0.0, -np.inf)),
                upper=np.minimum(rules.upper, _by_asset(upper, panel, 1.0, np.inf)),
            )
        case Budget(None, lower, upper):
            return _add_row(rules, np.ones(count), lower, upper)
        case Budget(total):
            return _add_row(rules, np.ones(count), total, total)
        case Group(assets, lower, upper, name):
            row = spread(dict.fromkeys(assets, 1), panel.assets, panel.all_assets, name or "Group")
            return _add_row(rules, row, lower, upper)
        case Linear(coefficients, lower, upper, name):
            row = spread(coefficients, panel.assets, panel.all_assets, name or "Linear")
            return _add_row(rules, row, lower, upper)
        case MinReturn(mean):
            return replace(rules, min_mean=max(rules.min_mean, mean))
        case Leverage(limit):
            return replace(rules, distances=(*rules.distances, Distance(np.zeros(count), limit)))
        case Turnover(limit):
            rule = Distance(trading.holdings, limit - trading.forced_turnover)
            return replace(rules, distances=(*rules.distances, rule))
        case MaxAssets(most):
            return replace(rules, max_assets=min(rules.max_assets, most))
        case MinPosition(size):
            return replace(rules, min_position=max(rules.min_position, size))
        case MaxVolatility(limit):
            return replace(rules, deviations=(*rules.deviations, Deviation(0.0, limit)))
        case TrackingError(benchmark, limit):
            tracking = Deviation(_benchmark_returns(benchmark, panel), limit)
            return replace(rules, deviations=(*rules.deviations, tracking))
        case Custom(function):
            custom = CustomRule(repr(constraint), function, panel.all_assets.isin(panel.assets))
            return replace(rules, custom=(*rules.custom, custom))
    raise InputError(f"{constraint!r} is not a constraint that omegaopt knows.")


def _add_row(rules: Rules, row: Floats, lower: float | None, upper: float | None) -> Rules:
    return rules.with_row(
        row, -np.inf if lower is None else lower, np.inf if upper is None else upper
    )


def _by_asset(limit: Limit, panel: Panel, default: float, unlimited: float) -> Floats | float:
    if isinstance(limit, Mapping):
        numbers = {asset: unlimited if value is None else value for asset, value in limit.items()}
        return spread(numbers, panel.assets, panel.all_assets, "Bounds", default)
    return unlimited if limit is None else limit


def _benchmark_returns(benchmark: pd.Series | Mapping[Any, float], panel: Panel) -> Floats:
    """Return the benchmark's return in each possible scenario."""
    what = "TrackingError's benchmark"
    if isinstance(benchmark, pd.Series) and (
        panel.index.isin(benchmark.index).all() or not benchmark.index.isin(panel.all_assets).all()
    ):
        returns = align(benchmark, panel.index, what)
    else:
        weights = as_mapping(benchmark, what)
        returns = panel.values @ spread(weights, panel.assets, panel.all_assets, what)
        if dropped := [name for name in weights if weights[name] and name not in panel.assets]:
            raise InputError(
                f"{what} holds {list_labels(dropped)}, dropped for missing data; "
                "give the benchmark as a Series of returns."
            )
    if (lacking := np.isnan(returns)).any():
        raise InputError(
            f"{what} has no return for rows {list_labels(panel.index[lacking])}; "
            "extend it, or leave those rows out."
        )
    return returns[panel.probabilities > 0]
