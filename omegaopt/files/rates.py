"""Rates as people write them."""

import math
import re
from decimal import Decimal

from omegaopt.data.threshold import Annual, annual
from omegaopt.errors import InputError

_UNITS = {"%": 100, "bps": 10_000, "bp": 10_000, "": 1}
PER_YEAR = r"(/\s*(yr|year|y)|p\.?a\.?|(a|per) year)"


def read_rate(text: str) -> float | None:
    """Read a finite decimal, percentage or number of basis points; anything else gives None.

    >>> read_rate("0.007"), read_rate("0.7%"), read_rate("70bp"), read_rate("nan")
    (0.007, 0.007, 0.007, None)
    """
    text = text.strip()
    unit = next(unit for unit in _UNITS if text.endswith(unit))
    try:
        # Decimal, so that 0.7% is the same float as 0.007.
        rate = float(Decimal(text.removesuffix(unit)) / _UNITS[unit])
    except (ArithmeticError, ValueError):
        return None
    return rate if math.isfinite(rate) else None


def read_yearly(text: str, what: str) -> Annual | None:
    """Read a rate that ends in ``/yr``; anything else gives None.

    >>> read_yearly("8%/yr", "limit"), read_yearly("8%", "limit")
    (annual(0.08), None)
    """
    amount, is_yearly = re.subn(rf"\s*{PER_YEAR}\s*$", "", text, flags=re.IGNORECASE)
    if not is_yearly or (rate := read_rate(amount)) is None:
        return None
    if abs(rate) >= 1 and "%" not in amount:
        raise InputError(
            f"{what} {text} means {rate:.0%} a year", f"for percent, write {rate:g}%/yr."
        )
    return annual(rate)
