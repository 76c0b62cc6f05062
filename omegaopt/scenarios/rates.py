"""Rates of return that the user states, by the period or by the year."""

from typing import Any, TypeAlias

import pandas as pd

from omegaopt.data.checks import check_number
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_if_yearly_mean
from omegaopt.data.threshold import Annual
from omegaopt.errors import InputError
from omegaopt.support.text import list_labels, show_label

Rate: TypeAlias = float | Annual


def check_rate(rate: Any, what: str) -> Rate:
    """Return one number, per period or yearly."""
    if not isinstance(rate, Annual):
        return check_number(rate, what, above=-1)
    if not rate.is_constant:
        raise InputError(what + f" must be one number, such as annual(0.07), not {rate!r}.")
    return rate


def rates_by_asset(rates: Any, owner: str, noun: str) -> dict[Any, Rate]:
    """Check a mapping or Series of rates, or ``annual`` of a Series."""
    is_yearly = isinstance(rates, Annual)
    given = rates.rate if is_yearly else rates
    if isinstance(given, pd.Series) and not given.index.is_unique:
        repeated = list_labels(given.index[given.index.duplicated()])
        raise InputError(f"{owner} names {repeated} twice.")
    checked = {
        asset: check_rate(one, f"{noun} of {show_label(asset)}") for asset, one in given.items()
    }
    return {asset: Annual(rate) for asset, rate in checked.items()} if is_yearly else checked


def per_period(rate: Rate, panel: Panel, what: str) -> float:
    """Return a rate for one row, with a warning if a bare number looks like a yearly one."""
    if not isinstance(rate, Annual):
        warn_if_yearly_mean(rate, panel.periods_per_year, what)
    return float(panel.per_period(rate, what))


def check_confidence(confidence: object, owner: str) -> None:
    """Raise an `InputError` unless it is a share from 0 to 1."""
    check_number(confidence, f"{owner} confidence", minimum=0, maximum=1)
