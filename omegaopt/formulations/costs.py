"""The cost of trading: the holdings and rates that the caller gave, matched to the assets."""

from collections.abc import Iterable

import numpy as np

from omegaopt.data.by_asset import as_mapping, spread, warn_if_in_percent
from omegaopt.data.checks import check_number
from omegaopt.data.dated import as_figures
from omegaopt.data.panel import Panel
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.formulations.base.market import Trading
from omegaopt.support.arrays import Floats, any_of
from omegaopt.support.messages import mention

_HORIZON = mention("horizon")


def compile_trading(panel: Panel, holdings: object, cost: object, horizon: float) -> Trading:
    """Match holdings and cost rates to the panel's assets."""
    periods = check_number(horizon, _HORIZON, above=0)
    known = panel.all_assets
    held = np.zeros(len(known))
    if holdings is not None:
        held = spread(as_mapping(holdings, "holdings", allow_array=True), known, known, "holdings")
        warn_if_in_percent(held, "holdings")
    return trading_in(panel, held, cost_rates(panel, cost, "cost") / periods)


def cost_rates(panel: Panel, cost: object, what: str) -> Floats:
    """Return a rate for every column given, from one for all, by asset, or by date and asset."""
    known = panel.all_assets
    if isinstance(cost, Iterable) and not isinstance(cost, str):
        rates = spread(panel.in_force(as_figures(cost, what), what), known, known, what)
    else:
        rates = np.full(len(known), check_number(cost, what))
    return check_cost(rates)


def check_cost(rates: Floats) -> Floats:
    """Refuse a rate that is negative, or the whole of a trade."""
    if any_of(rates < 0) or any_of(rates >= 1):
        worst = rates.min() if rates.min() < 0 else rates.max()
        raise InputError(
            f"A cost of {worst:g} is not a rate from 0 to below 1", "10 basis points is 0.001."
        )
    return rates


def trading_in(panel: Panel, held: Floats, rates: Floats) -> Trading:
    """Take holdings and rates for all the columns, and sell those that the panel has dropped."""
    if len(held) == len(panel.assets):
        return Trading(held, rates)
    kept = panel.all_assets.isin(panel.assets)
    sold = np.abs(held[~kept])
    names = tuple(panel.all_assets[~kept][sold > 0])
    return Trading(held[kept], rates[kept], sold.sum(), sold @ rates[~kept], names)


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
