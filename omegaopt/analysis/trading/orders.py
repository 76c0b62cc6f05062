"""The trades that are open to each asset."""

import math
from dataclasses import dataclass
from fractions import Fraction

from omegaopt.analysis.trading.lots import TOLERANCE, Move

FINEST = 1e-10  # Fractional shares move in steps worth less than this much of wealth.
#: A weight on its limit is inside it, whatever its last digits.
_ON_LIMIT = TOLERANCE / 10


@dataclass(frozen=True)
class Line:
    """One asset's target weight, shares held and terms of trade."""

    weight: float
    held: Fraction
    price: Fraction
    lot: Fraction
    cost: Fraction
    fee: Fraction
    #: The least value of a trade.
    least: Fraction
    #: Limits on the weight after trading, and on its size unless it is zero.
    lower: float = -math.inf
    upper: float = math.inf
    smallest: float = 0.0
    may_buy: bool = True
    may_sell: bool = True

    def charge(self, traded: Fraction) -> Fraction:
        """Return the fees on a trade of so many shares."""
        return self.cost * abs(traded) * self.price + self.fee if traded else Fraction(0)

    def largest_trade(self, wealth: Fraction) -> Fraction:
        """Return the shares that reach the target, and a lot more."""
        return abs(Fraction(self.weight) * wealth / self.price - self.held) + self.lot

    def traded(self, move: int, lots: float) -> Fraction:
        """Return the shares that one of the `moves` buys."""
        return int(lots) * self.lot if move else -self.held

    def moves(self, wealth: Fraction) -> list[Move]:
        """List closing, keeping, buying and selling, each kept to the target's side of zero.

        A move that is not open has an empty range.
        """
        value, step = self.held * self.price / wealth, self.lot * self.price / wealth
        is_too_small = 0 < abs(self.held) * self.price < self.least
        may_close = not is_too_small and self.lower - _ON_LIMIT <= 0 <= self.upper + _ON_LIMIT
        may_close &= not self.held or (self.may_sell if self.held > 0 else self.may_buy)
        closing = Move(
            self.charge(-self.held) / wealth - value, -self.weight, low=int(not may_close)
        )
        low, high = self._lots_allowed(value, step)
        error, fee = float(value) - self.weight, self.fee / wealth
        if abs(error) < FINEST:
            error = 0.0
        keeping = Move(Fraction(0), error, low=max(low, 0), high=min(high, 0))
        is_barred = (error < 0 and not self.may_buy) or (error > 0 and not self.may_sell)
        if is_barred or (is_too_small and self.held * self.weight <= 0):
            keeping = Move(Fraction(0), error)
        low, high = low if self.may_sell else max(low, 0), high if self.may_buy else min(high, 0)
        fewest = max(math.ceil(self.least / (self.lot * self.price)), 1)
        return [
            closing,
            keeping,
            Move(fee, error, step * (1 + self.cost), float(step), max(low, fewest), high),
            Move(fee, error, step * (1 - self.cost), float(step), low, min(high, -fewest)),
        ]

    def _lots_allowed(self, value: Fraction, step: Fraction) -> tuple[float, float]:
        """Return the range of lots that leave a position open and within its limits."""
        if not self.weight:
            return 1, -1
        lower, upper = self.lower, self.upper
        low, high = -math.inf, math.inf
        if self.weight > 0:
            low, lower = math.floor(-self.held / self.lot) + 1, max(lower, self.smallest)
        else:
            high, upper = math.ceil(-self.held / self.lot) - 1, min(upper, -self.smallest)
        if math.isfinite(lower):
            low = max(low, math.ceil((Fraction(lower - _ON_LIMIT) - value) / step))
        if math.isfinite(upper):
            high = min(high, math.floor((Fraction(upper + _ON_LIMIT) - value) / step))
        return low, high
