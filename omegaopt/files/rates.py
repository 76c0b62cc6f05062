"""Rates as people write them."""

import math
from decimal import Decimal

_UNITS = {"%": 100, "bps": 10_000, "bp": 10_000, "": 1}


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
