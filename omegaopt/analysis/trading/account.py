"""An account's shares, prices and cash, read and valued exactly."""

from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any

import pandas as pd

from omegaopt.data.by_asset import ByAsset, as_mapping
from omegaopt.data.checks import check_number, describe
from omegaopt.data.table import from_other_library
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import InputError
from omegaopt.support.messages import mention, option
from omegaopt.support.text import list_labels, show_label


def current_weights(
    shares: ByAsset, prices: ByAsset | pd.DataFrame, cash: float = 0.0
) -> pd.Series:
    """Value an account as weights, to pass as ``holdings=``.

    Each weight is ``shares * price / W``, where ``W = cash + sum(shares * prices)`` is the wealth
    that `allocate` divides.

    Parameters
    ----------
    shares : mapping or Series
        Shares held now; negative when short.
    prices, cash
        As for `allocate`.

    Examples
    --------
    >>> current_weights({"A": 10, "B": 5}, {"A": 50, "B": 60, "C": 7}, cash=200).to_dict()
    {'A': 0.5, 'B': 0.3}
    """
    held = {asset: count for asset, count in as_mapping(shares, "shares").items() if count}
    price = check_prices(last_prices(prices), list(held))
    wealth = wealth_of(held, price, exact(check_number(cash, "cash")))
    weights = {asset: float(exact(count) * price[asset] / wealth) for asset, count in held.items()}
    return pd.Series(weights, dtype=float, name="weight")


def wealth_of(
    held: Mapping[Any, float], price: Mapping[Hashable, Fraction], cash: Fraction
) -> Fraction:
    """Add the shares' value to the cash, and refuse an account that is worth nothing."""
    wealth = sum((exact(held.get(asset, 0)) * price[asset] for asset in price), cash)
    if wealth <= 0:
        raise InputError(
            f"Cash of {float(cash):,.2f} and shares worth {float(wealth - cash):,.2f} leave "
            "nothing to allocate",
            "add cash or withdraw less.",
        )
    return wealth


def exact(number: float) -> Fraction:
    """Read a number as the decimal that Python prints."""
    return Fraction(str(number))


def last_prices(prices: object) -> dict[Any, Any]:
    """Read prices by asset, unchecked, since only those of traded assets matter."""
    prices = from_other_library(prices, "prices")
    if isinstance(prices, pd.DataFrame):
        if prices.empty:
            raise InputError("The price table is empty", "pass at least one row.")
        dates, latest = prices.index, prices.index[time_order(prices.index)[-1]]
        if dates[-1] != latest:
            raise InputError(
                f"The last row of prices is {show_label(dates[-1])}, but the latest is "
                f"{show_label(latest)}",
                "put the oldest first, as with prices.sort_index().",
            )
        prices = prices.iloc[-1]
    if isinstance(prices, pd.Series) and prices.index.has_duplicates:
        twice = list_labels(prices.index[prices.index.duplicated()].unique())
        raise InputError(f"prices names {twice} twice", "keep one price for each asset.")
    if not isinstance(prices, Mapping | pd.Series):
        raise InputError(
            f"prices must be keyed by asset name, but got {describe(prices)}",
            "pass a dict, a Series or a DataFrame.",
        )
    return dict(prices.items())


def check_prices(quotes: Mapping[Any, Any], assets: list[Hashable]) -> dict[Hashable, Fraction]:
    """Return each asset's price, which must be given and positive."""
    missing = [asset for asset in assets if pd.isna(quotes.get(asset)) is True]
    if missing:
        raise InputError(
            f"There is no last price for {list_labels(missing)}",
            "for each asset that is held or wanted, give one in " + mention("prices") + ", or if "
            "it has none, the money in it as " + option("amounts") + ".",
        )
    return {
        asset: exact(check_number(quotes[asset], f"The price of {show_label(asset)}", above=0))
        for asset in assets
    }
