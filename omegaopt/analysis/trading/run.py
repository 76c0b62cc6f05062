"""From target weights to shares and trades."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import pandas as pd

from omegaopt.analysis.trading.account import check_prices, exact, last_prices, wealth_of
from omegaopt.analysis.trading.compliance import Compliance, Lines
from omegaopt.analysis.trading.lots import FINEST, TOLERANCE, Choice, Line, closest
from omegaopt.analysis.trading.result import Allocation
from omegaopt.constraints import Constraint, Locked
from omegaopt.constraints.base import as_constraints
from omegaopt.constraints.levels import ROUNDED
from omegaopt.data.by_asset import ByAsset, as_mapping
from omegaopt.data.checks import check_flag, check_number
from omegaopt.data.labels import check_labels
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.results import Portfolio
from omegaopt.support.messages import mention, option
from omegaopt.support.text import list_labels, listed, show_label

_ROUNDED_BUDGET = 1.001  # Weights copied from a report may sum to a little over 1.
_MAX_DIGITS = 15  # A float keeps any decimal of this many digits.


def allocate(
    weights: ByAsset | Portfolio,
    prices: ByAsset | pd.DataFrame,
    cash: float,
    *,
    shares: ByAsset | None = None,
    amounts: ByAsset | None = None,
    fractional: bool = False,
    lot: float | ByAsset = 1,
    cost: float | ByAsset = 0.0,
    fee: float | ByAsset = 0.0,
    borrow: bool = False,
    min_trade: float = 0,
    constraints: Iterable[Constraint] = (),
) -> Allocation:
    """Find the affordable shares that come closest to target weights.

    With wealth ``W = cash + sum(shares * prices)``, the new shares ``x`` minimise
    ``sum((x * prices / W - weights)**2)`` while the cash left after fees is at least zero.
    Money is counted exactly, with each number read as the decimal that Python prints, and fees are
    not rounded to cents. Spare cash is not spent on a share that would move a weight further from
    its target. Fees matter only through the cash that they use.

    Parameters
    ----------
    weights : mapping, Series or Portfolio
        Fractions of wealth, never rescaled. An asset is short only if its weight is negative,
        and is closed if its weight is absent or within 1e-9 of zero. A short sale's proceeds count
        as cash, and margin is not modelled. Weights that sum to less than 1 leave cash, on which
        fees and rounding may draw, so leave a strict reserve out of `cash`.
    prices : mapping, Series or DataFrame
        Price per share. Of a table, only the last row counts, and a gap there is an error if the
        asset is held or wanted.
    cash : float
        Cash to spend. A negative amount is a withdrawal, which sales must cover.
    shares : mapping or Series, optional
        Shares held now.
    amounts : mapping or Series, optional
        Money held now in funds that have no share price, with 0 for one that is yet to be bought.
        They are traded in money, to the cent. If all are such, `prices` may be ``{}``.
    fractional : bool
        Trade any fraction of a share.
    lot : float, mapping or Series
        Each trade is a multiple of this, or closes the position. Assets left out have 1.
    cost, fee : float, mapping or Series
        A trade pays ``cost * abs(value) + fee``. Assets left out have 0.
    borrow : bool
        Allow weights that sum to more than 1; cash may then fall to ``(1 - sum(weights)) * W``.
    min_trade : float
        No trade is worth less than this much money, even to close a position.
    constraints : list of Constraint
        The rounded portfolio is kept inside the limits on weights, both before and after the fees.
        If it cannot be, a warning and ``.broken`` say which it breaks. A limit on several weights,
        such as a `Group`, is met by rounding the worst offenders the safe way, or else by moving
        others a little off their targets; neither is proved closest. A fixed `Budget` counts only
        as a cap. Limits that need returns are listed in ``.unchecked``. What is `Locked` is not
        traded, whatever its target.

    Examples
    --------
    >>> plan = allocate({"A": 0.6, "B": 0.4}, {"A": 70, "B": 45}, 1000)
    >>> plan.shares.to_dict(), plan.cash
    ({'A': 8, 'B': 9}, 35.0)
    """
    target = as_mapping(weights.weights if isinstance(weights, Portfolio) else weights, "weights")
    held: dict[Any, float] = {} if shares is None else as_mapping(shares, "shares")
    unpriced: dict[Any, float] = {} if amounts is None else as_mapping(amounts, "amounts")
    if both := [asset for asset in unpriced if asset in held]:
        raise InputError(f"{list_labels(both)} is given both in shares and in money", "keep one.")
    held |= {asset: round(amount, 2) for asset, amount in unpriced.items()}
    money = exact(check_number(cash, "cash"))
    fractional, borrow = check_flag(fractional, "fractional"), check_flag(borrow, "borrow")
    wanted = {asset: weight for asset, weight in target.items() if abs(weight) > TOLERANCE}
    active = [asset for asset in {**target, **held} if asset in wanted or held.get(asset)]
    if not active:
        raise InputError("There is nothing to trade", "pass a weight that is not zero, or shares.")
    quotes = last_prices(prices) | dict.fromkeys(unpriced, 1.0)
    price = check_prices(quotes, active)
    wealth = wealth_of(held, price, money)
    known = [*{**target, **held, **quotes}]
    lots = _terms(lot, "lot", known, 1, above=0)
    costs = _terms(cost, "cost", known, 0, minimum=0, maximum=0.5)
    fees = _terms(fee, "fee", known, 0, minimum=0)
    if fractional:
        if any(size != 1 for size in lots.values()):
            raise InputError(
                option("fractional", True) + " leaves no use for " + mention("lot"),
                "pass only one of them.",
            )
        lots = {
            a: Fraction(10) ** math.floor(math.log10(FINEST * wealth / price[a])) for a in active
        }
    lots |= dict.fromkeys(unpriced, Fraction(1, 100))
    least = exact(check_number(min_trade, mention("min_trade"), minimum=0))
    lines = {
        a: Line(
            wanted.get(a, 0.0), exact(held.get(a, 0)), price[a], lots[a], costs[a], fees[a], least
        )
        for a in active
    }
    rules, barred = as_constraints(constraints), set[Hashable]()
    for lock in (one for one in rules if isinstance(one, Locked)):
        check_labels(lock.assets, pd.Index(known, tupleize_cols=False), "Locked")
        for asset in filter(lines.__contains__, lock.assets):
            buy = lines[asset].may_buy and lock.allow == "buy"
            sell = lines[asset].may_sell and lock.allow == "sell"
            lines[asset] = replace(lines[asset], may_buy=buy, may_sell=sell)
            gap = lines[asset].weight - float(lines[asset].held * price[asset] / wealth)
            if lock.allow != ("buy" if gap > 0 else "sell") or abs(gap) <= ROUNDED:
                barred.add(asset)
    everything = pd.Series({a: target.get(a, 0.0) for a in {**target, **held}}, name="target")
    funds = money / wealth + _credit(wanted, borrow)
    if not rules:
        found = closest([line.moves(wealth) for line in lines.values()], funds)
        return replace(_trade(lines, everything, wealth, found), in_money=tuple(unpriced))
    names = pd.Index(known, tupleize_cols=False)
    compliance = Compliance(rules, everything.index, names, lines, wealth)
    found = compliance.search(lines, funds)
    plan = _trade(lines, everything, wealth, found)
    broken = tuple(limit.breach for limit in compliance.broken(lines, found[0])) if found else ()
    if broken:
        warn(f"After these trades the portfolio breaks {listed(broken)}.", ConstraintWarning)
    unchecked = tuple(rule._subject() for rule in rules if rule._needs_returns)
    kept = tuple(a for a in lines if a in barred and a not in plan.trades.index)
    return replace(plan, broken=broken, unchecked=unchecked, in_money=tuple(unpriced), locked=kept)


def _trade(
    lines: Lines, target: pd.Series, wealth: Fraction, found: tuple[Choice, float] | None
) -> Allocation:
    too_dear = InputError(
        f"The fees on the trades needed would use up the wealth of {float(wealth):,.2f}",
        "add cash, withdraw less, or check cost, fee and min_trade.",
    )
    if found is None:
        raise too_dear
    choice, bound = found
    rows, after, values = {}, {}, {}
    for (asset, line), move, count in zip(lines.items(), choice.moves, choice.lots, strict=True):
        traded = line.traded(move, count)
        if exact(float(traded)) != traded:
            raise InputError(
                f"The trade in {show_label(asset)} needs more than {_MAX_DIGITS} digits",
                "pass a larger or rounder lot.",
            )
        after[asset] = line.held + traded
        values[asset] = after[asset] * line.price
        if traded:
            rows[asset] = (traded, line.price, traded * line.price, line.charge(traded))
    fees = sum(row[3] for row in rows.values())
    if fees > wealth:
        raise too_dear
    columns = ["shares", "price", "value", "fee"]
    trades = pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float).rename_axis(
        "asset"
    )
    whole = all(a.denominator == lines[asset].held.denominator == 1 for asset, a in after.items())
    kind = "int64" if whole else "float64"
    return Allocation(
        shares=pd.Series(
            [after.get(a, 0) for a in target.index], target.index, float, "shares"
        ).astype(kind),
        trades=trades.astype({"shares": kind}).sort_values("value", kind="stable"),
        cash=float(wealth - sum(values.values()) - fees),
        fees=float(fees),
        wealth=float(wealth),
        weights=pd.Series(
            [values.get(a, 0) / wealth for a in target.index], target.index, float, "weight"
        ),
        target=target,
        distance=choice.distance,
        bound=bound,
        status="feasible" if bound < choice.distance - TOLERANCE else "optimal",
    )


def _credit(weights: Mapping[Hashable, float], borrow: bool) -> Fraction:
    """Return the fraction of wealth that may be borrowed."""
    budget = sum(map(exact, weights.values()), Fraction(0))
    if borrow:
        return max(budget - 1, Fraction(0))
    if budget > _ROUNDED_BUDGET:
        raise InputError(
            f"The weights sum to {float(budget):g}, which needs a loan",
            "pass fractions that sum to at most 1, or " + option("borrow", True) + ".",
        )
    return Fraction(0)


def _terms(
    given: object, name: str, known: list[Hashable], default: float, **limits: float
) -> dict[Hashable, Fraction]:
    """Read a term of trade that is one number for all assets, or is given by asset."""
    if not isinstance(given, Mapping | pd.Series):
        return dict.fromkeys(known, exact(check_number(given, name, **limits)))
    terms = dict.fromkeys(known, exact(default))
    for asset, value in as_mapping(given, name).items():
        if asset not in terms:
            raise InputError(
                f"{name} names {show_label(asset)}, which has no weight, shares or price",
                f"choose from {list_labels(known)}.",
            )
        terms[asset] = exact(check_number(value, f"{name} for {show_label(asset)}", **limits))
    return terms
