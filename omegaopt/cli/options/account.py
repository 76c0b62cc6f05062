"""The options that describe an account: shares, cash and prices, and the terms of trade."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from omegaopt import analysis
from omegaopt.cli.messages import caution, notice
from omegaopt.cli.options.source import Source
from omegaopt.cli.options.values import (
    Cost,
    by_asset,
    column_option,
    names_file,
    option,
    parse_amount,
    parse_cost,
    parse_pairs,
    parse_rate,
    rates_by_asset,
    reading,
)
from omegaopt.errors import InputError
from omegaopt.files.reader.figures import MOST_WEIGHT, Wanted, as_weights, cash_among
from omegaopt.files.reader.positions import Positions, read_positions
from omegaopt.results.export import original_name

_SUSPECT_HOLDINGS = 5
_AccountName = Annotated[
    str | None, option("--account", "NAME", "Which account, if the file has several.")
]


@dataclass(frozen=True)
class Held:
    """What is held, as weights or amounts of money."""

    holdings: Annotated[
        str | None,
        option(
            "--holdings",
            "WEIGHTS",
            "What you hold now: A=60%,B=40%, or a file of weights or values. Default: cash.",
        ),
    ] = None
    holdings_column: Annotated[str | None, column_option("--holdings")] = None
    account: _AccountName = None

    def held(self, assets: Collection[str]) -> dict[str, float] | None:
        """Read the weights from the option itself, or from the file that it names."""
        return self.valued(assets)[0]

    def valued(self, assets: Collection[str]) -> tuple[dict[str, float] | None, float | None]:
        """Return the weights, and their total if they were given in money."""
        wanted = Wanted("holding", assets, self.holdings_column, self.account)
        return self._read(wanted), next(iter(wanted.totals), None)

    def _read(self, wanted: Wanted) -> dict[str, float] | None:
        is_file = names_file(self.holdings, "--holdings", wanted)
        if self.holdings is None:
            return None
        weights = by_asset(self.holdings, "--holdings", wanted, parse_rate)
        if (total := sum(map(abs, weights.values()))) > MOST_WEIGHT and not is_file:
            with reading(self.holdings, "--holdings") as notes:
                return as_weights(weights, wanted, notes)
        if total >= _SUSPECT_HOLDINGS:
            caution(f"--holdings come to {total:.0%} of the portfolio; write shares as 0.4 or 40%.")
        return weights


@dataclass(frozen=True)
class Account:
    """What is held, in shares and money."""

    positions: Annotated[
        str | None,
        option(
            "--positions", "FILE", "Shares held now: a file of asset and shares, or A=100,B=40."
        ),
    ] = None
    positions_column: Annotated[str | None, column_option("--positions")] = None
    value_column: Annotated[
        str | None,
        option("--value-column", "NAME", "Which column of --positions has their values."),
    ] = None
    cash: Annotated[
        str | None,
        option(
            "--cash", "X", "Money beside the positions; below zero, a debt. Default: the file's."
        ),
    ] = None
    prices: Annotated[
        str | None,
        option("--prices", "FILE", "Today's prices, by asset. Default: the last closes in FILE."),
    ] = None
    prices_column: Annotated[str | None, column_option("--prices")] = None

    def contents(
        self, source: Source, assets: Collection[str], account: str | None
    ) -> dict[str, Any]:
        """Return the ``shares``, their ``prices`` and the ``cash``, checked against each other."""
        wanted, given = Wanted("price", assets, self.prices_column), {}
        names_file(self.prices, "--prices", wanted)
        if self.prices is not None:
            given = by_asset(self.prices, "--prices", wanted, parse_amount)
        if not (source.files or given):
            raise InputError("Shares need prices", "give a FILE of them, or --prices.")
        prices = source.last_prices(unless=given) | given
        wanted = Wanted("shares", {*assets, *prices}, self.positions_column, account)
        if names_file(self.positions, "--positions", wanted):
            with reading(str(self.positions), "--positions") as notes:
                held = read_positions(str(self.positions), wanted, self.value_column, notes)
                prices = held.checked(prices, given, notes)
        else:
            names_file(None, "--positions", Wanted("value", column=self.value_column))
            held = Positions(_amounts(self.positions or "", "--positions"))
        shares = {original_name(name): count for name, count in held.shares.items()}
        return {"shares": shares, "prices": prices, "cash": self._cash(held.cash)}

    def weights(
        self, source: Source, held: Held, assets: Collection[str]
    ) -> dict[str, float] | None:
        """Return the current weights, from ``--positions`` or else from ``--holdings``."""
        if self.positions is None:
            if self not in (Account(), Account(cash="0")):
                raise InputError("--cash and --prices value the shares of --positions", "add that.")
            return held.held(assets)
        if held.holdings is not None:
            raise InputError("--positions and --holdings both say what you hold", "choose one.")
        return analysis.current_weights(**self.contents(source, assets, held.account)).to_dict()

    def _cash(self, listed: float | None) -> float:
        if self.cash is None:
            if listed:
                notice(f"Counted the cash in --positions, {listed:,.2f}; --cash replaces it.")
            return listed or 0.0
        cash = parse_amount(self.cash, "--cash")
        if listed and round(cash - listed, 2):
            caution(f"--cash {self.cash} replaces the cash in --positions, {listed:,.2f}.")
        return cash


@dataclass(frozen=True)
class Dealing(Account):
    """An account, and the terms on which it trades."""

    holdings: Annotated[
        str | None,
        option("--holdings", "FILE", "Money in funds with no share price: a file, or A=5e6,B=2e6."),
    ] = None
    holdings_column: Annotated[str | None, column_option("--holdings")] = None
    account: _AccountName = None
    cost: Cost = "0"
    fee: Annotated[str, option("--fee", "X", "Paid on each trade, or A=5,B=10.")] = "0"
    lot: Annotated[str, option("--lot", "N", "Shares in a lot, or A=100,B=10.")] = "1"
    fractional: Annotated[bool, typer.Option("--fractional", help="Trade parts of shares.")] = False
    min_trade: Annotated[str, option("--min-trade", "X", "Skip any trade worth less.")] = "0"
    borrow: Annotated[bool, typer.Option("--borrow", help="Allow weights over 100% in all.")] = (
        False
    )

    def holding(self, source: Source, assets: Collection[str]) -> dict[str, Any]:
        """Return the `contents`, and the ``amounts`` in every asset that is traded in money."""
        wanted = Wanted("amount", assets, self.holdings_column, self.account)
        names_file(self.holdings, "--holdings", replace(wanted, account=None))
        if self.holdings is None and source.assumptions is None:
            return self.contents(source, assets, self.account) | {"amounts": {}}
        amounts = (
            by_asset(self.holdings, "--holdings", wanted, parse_amount) if self.holdings else {}
        )
        found: dict[str, Any] = {"shares": {}, "prices": {}, "cash": self._cash(None)}
        if self.positions or self.prices or source.files:
            found = self.contents(source, assets, self.account if self.positions else None)
        found["cash"] += sum(amounts.pop(name) for name in cash_among(amounts, assets))
        unpriced = (name for name in assets if name not in found["prices"] | found["shares"])
        return found | {"amounts": dict.fromkeys(unpriced, 0.0) | amounts}

    def terms(self) -> dict[str, Any]:
        """Return the terms of trade, as keyword options of `allocate`."""
        return {
            "cost": parse_cost(self.cost),
            "fee": _one_or_by_asset(self.fee, "--fee"),
            "lot": _one_or_by_asset(self.lot, "--lot"),
            "fractional": self.fractional,
            "min_trade": parse_amount(self.min_trade, "--min-trade"),
            "borrow": self.borrow,
        }


def _amounts(text: str, flag: str) -> dict[str, float]:
    return rates_by_asset(parse_pairs(text, flag), flag, parse_amount)


def _one_or_by_asset(text: str, flag: str) -> float | dict[str, float]:
    return _amounts(text, flag) if "=" in text else parse_amount(text, flag)
