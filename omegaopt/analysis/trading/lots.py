"""The trades open to each asset, and the affordable ones with the least squared weight errors.

This is a knapsack with a convex objective. Putting a price on cash separates the assets, which
gives an affordable answer and a lower bound. Dynamic programming closes the gap between them, or
branching on the kind of trade when lots are too fine to list. Money is held in Python integers,
because a solver's feasibility tolerance would either overspend or lose a share.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from omegaopt.support.arrays import Floats

TOLERANCE = 1e-9
_MAX_NODES = 60
_MAX_STATES = 2000
_REACH = 12  # Lots tried on either side of the relaxed answer.
_integers = np.frompyfunc(int, 1, 1)

FINEST = 1e-10  # Fractional shares move in steps worth less than this much of wealth.


class Move(NamedTuple):
    """One kind of trade in one asset, of k lots with ``low <= k <= high``.

    It spends ``outlay + k * per_lot`` and leaves a weight error of ``error + k * step``.
    Money is a fraction of wealth.
    """

    outlay: Fraction
    error: float
    per_lot: Fraction = Fraction(0)
    step: float = 1.0
    low: float = 0
    high: float = 0


class Choice(NamedTuple):
    """A move and a count of lots for each asset, and their distance from the target."""

    moves: NDArray[np.intp]
    lots: Floats
    distance: float


@dataclass(frozen=True)
class _Relaxed:
    """Assets by moves: each move's best count at one price of cash, and its excess cost."""

    price: float
    lots: Floats
    regret: Floats
    choice: Choice
    slack: int


def closest(moves: Sequence[Sequence[Move]], cash: Fraction) -> tuple[Choice, float] | None:
    """Pick one move per asset within `cash`; also return a lower bound on the distance."""
    search = _Knapsack(moves, cash)
    best: Choice | None = None
    queue = [(0.0, 0, search.low <= search.high)]
    bound, nodes = math.inf, 0
    while queue and nodes < _MAX_NODES and not (best and queue[0][0] >= best.distance - TOLERANCE):
        *_, allowed = heapq.heappop(queue)
        nodes += 1
        bracket = search.bracket(allowed)
        if bracket is None:
            continue
        over, within = bracket
        lower = math.sqrt(max(search.floor(within), 0))
        best = within.choice if best is None or within.choice.distance < best.distance else best
        if lower >= best.distance - TOLERANCE:
            bound = min(bound, lower)
            continue
        was_coarse = search.is_coarse(within, best)
        best, proved = search.improve(within, best)
        if not was_coarse and search.is_coarse(within, best):
            # The better answer has narrowed the gap enough for a second pass to be complete.
            best, proved = search.improve(within, best)
        if proved:
            continue
        undecided = np.flatnonzero(over.choice.moves != within.choice.moves)
        if not undecided.size or search.is_coarse(within, best):
            bound = min(bound, lower)
            continue
        asset = undecided[0]
        taken = np.arange(allowed.shape[1]) == within.choice.moves[asset]
        for side, kept in enumerate((taken, ~taken)):
            child = allowed.copy()
            child[asset] &= kept
            heapq.heappush(queue, (lower, 2 * nodes + side, child))
    if best is None:
        return None
    return best, min([bound, best.distance, *(node[0] for node in queue)])


class _Knapsack:
    """The moves as arrays of assets by moves, with money in a unit that makes it whole."""

    def __init__(self, moves: Sequence[Sequence[Move]], cash: Fraction) -> None:
        fields = np.array(moves, dtype=object).transpose(2, 0, 1)
        outlay, per_lot = fields[0], fields[2]
        self.error, self.step, self.low, self.high = fields[[1, 3, 4, 5]].astype(float)
        self.unit = math.lcm(*(sum_.denominator for sum_ in (cash, *outlay.flat, *per_lot.flat)))
        self.cash = int(cash * self.unit)
        self.outlay, self.per_lot = _integers(outlay * self.unit), _integers(per_lot * self.unit)
        self.rough_outlay, self.rough_per_lot = outlay.astype(float), per_lot.astype(float)
        self.assets = np.arange(len(moves))

    def bracket(self, allowed: NDArray[np.bool_]) -> tuple[_Relaxed, _Relaxed] | None:
        """Find the price of cash at which the trades become affordable, from both sides."""
        over = within = self._relax(0.0, allowed)
        while within.slack < 0:
            if within.price > 1e12:
                return None
            over, within = within, self._relax(max(16 * within.price, 1e-6), allowed)
        while within.price - over.price > 1e-13 * max(within.price, 1):
            middle = self._relax((over.price + within.price) / 2, allowed)
            over, within = (middle, within) if middle.slack < 0 else (over, middle)
        return over, within

    def floor(self, relaxed: _Relaxed) -> float:
        """Bound the squared distance from below, by Lagrangian duality."""
        return relaxed.choice.distance**2 - relaxed.price * (relaxed.slack / self.unit)

    def is_coarse(self, relaxed: _Relaxed, best: Choice) -> bool:
        """Say whether every count of lots that could beat `best` is within reach."""
        gap = best.distance**2 - self.floor(relaxed)
        live = (relaxed.regret < gap) & (self.low < self.high)
        return bool((_REACH * (_REACH + 1) * self.step[live] ** 2 >= gap).all())

    def improve(self, relaxed: _Relaxed, best: Choice) -> tuple[Choice, bool]:
        """Try combinations of changes to the relaxed answer; say whether none was missed."""
        floor, start = self.floor(relaxed), relaxed.choice
        proved = self.is_coarse(relaxed, best)
        # A state is a set of changes: the cash it leaves, its regret, and how it was reached.
        slack, regret = np.array([relaxed.slack], dtype=object), np.zeros(1)
        trail = []
        for asset, moves, lots, costs in self._options(relaxed, best.distance**2 - floor):
            spent = self._spent((asset, moves), lots)
            extra = spent - self._spent((asset, start.moves[asset]), start.lots[asset])
            totals = regret[:, None] + costs
            parent, option = np.nonzero(totals < best.distance**2 - floor)
            if not parent.size:
                break
            slack, regret = slack[parent] - extra[option], totals[parent, option]
            squared = floor + regret + relaxed.price * (slack / self.unit).astype(float)
            order = np.argsort(-slack, kind="stable")
            record = np.minimum.accumulate(np.r_[np.inf, squared[order][:-1]])
            kept = order[squared[order] < record]
            if len(kept) > _MAX_STATES:
                kept, proved = kept[np.sort(np.argsort(regret[kept])[:_MAX_STATES])], False
            slack, regret = slack[kept], regret[kept]
            trail.append((asset, parent[kept], moves[option[kept]], lots[option[kept]]))
            affordable = np.where(slack >= 0, squared[kept], np.inf)
            if affordable.min() < best.distance**2:
                best = self._retrace(start, trail, int(affordable.argmin()))
        return best, proved

    def _options(self, relaxed: _Relaxed, gap: float) -> list[tuple[int, Any, Floats, Floats]]:
        """List the trades with a regret below `gap`, for the most doubtful assets first."""
        shifts = np.arange(-_REACH, _REACH + 1)[:, None, None]
        lots, moved = relaxed.lots + shifts, shifts * self.step
        error = self.error + relaxed.lots * self.step
        regret = relaxed.regret + moved * (2 * error + moved)
        regret += relaxed.price * shifts * self.rough_per_lot
        live = (regret < gap) & (self.low <= lots) & (lots <= self.high)
        # Lots far finer than the gap cannot close it, and would only flood the states.
        live &= (shifts == 0) | ((100 * _REACH * self.step) ** 2 >= gap)
        options = []
        for asset in np.flatnonzero(live.sum(axis=(0, 2)) > 1).tolist():
            shift, move = np.nonzero(live[:, asset])
            options.append((asset, move, lots[shift, asset, move], regret[shift, asset, move]))
        return sorted(options, key=lambda option: np.sort(option[3])[1])

    def _relax(self, price: float, allowed: NDArray[np.bool_]) -> _Relaxed:
        ideal = -(self.error + price * self.rough_per_lot / self.step / 2) / self.step
        lots = np.clip(np.rint(ideal), self.low, self.high)
        spent = self.rough_outlay + lots * self.rough_per_lot
        cost = np.where(allowed, (self.error + lots * self.step) ** 2 + price * spent, np.inf)
        moves = cost.argmin(axis=1)
        choice = self._choice(moves, lots[self.assets, moves])
        slack = self.cash - self._spent((self.assets, moves), choice.lots).sum()
        return _Relaxed(price, lots, cost - cost.min(axis=1, keepdims=True), choice, slack)

    def _spent(self, where: tuple[Any, Any], lots: Floats) -> Any:
        return self.outlay[where] + _integers(lots) * self.per_lot[where]

    def _choice(self, moves: NDArray[np.intp], lots: Floats) -> Choice:
        errors = self.error[self.assets, moves] + lots * self.step[self.assets, moves]
        return Choice(moves, lots, float(np.linalg.norm(errors)))

    def _retrace(self, start: Choice, trail: Sequence[tuple[Any, ...]], state: int) -> Choice:
        moves, lots = start.moves.copy(), start.lots.copy()
        for asset, parents, its_moves, its_lots in reversed(trail):
            moves[asset], lots[asset], state = its_moves[state], its_lots[state], parents[state]
        return self._choice(moves, lots)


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
