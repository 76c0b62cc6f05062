"""Keep rounded trades inside the limits on weights, if need be by an integer program.

A limit on one weight narrows that asset's trades. A limit on several is met by making assets round
in its safe direction, the worst offender first, until it holds. Where that is not enough, a
mixed-integer program moves other assets too. Fees shrink the account and so swell every weight, so
limits must hold both before and after them.

In that program each open move has a boolean z, for whether it is made, and a count of lots k:

    minimise    sum of |e|,  where an asset's weight error is e = sum of (error z + step k)
    subject to  sum of z = 1 for each asset,  low z <= k <= high z,  spending <= cash,
                lower s <= matrix (target + e) <= upper s,  for s = 1 and s = 1 - fees.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np
import pandas as pd
import scipy

from omegaopt.analysis.trading.lots import TOLERANCE, Choice, Line, Move, closest
from omegaopt.constraints import Budget, Constraint, Locked
from omegaopt.constraints.base import pose
from omegaopt.constraints.levels import ROUNDED, Limit, read_limits
from omegaopt.data.labels import SCENARIO
from omegaopt.data.panel import Panel
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.rule import Rows
from omegaopt.numerics.modelling import cp, run
from omegaopt.support.arrays import Floats

Lines = Mapping[Hashable, Line]
#: Rounds of cutting planes, for limits that are not linear.
_MOST_CUTS = 8

#: A weight may move this far, and a few lots, beyond the nearest that it can come to its target.
_REACH, _REACH_IN_LOTS = 0.02, 5
#: Lots below this share of wealth are treated as continuous, and rounded afterwards.
_FINE = 1e-7
#: Weights are in basis points, which puts the solver's tolerance below that of the check.
_SCALE = 1e4
#: Any trades that keep the limits will do, so little is spent on finding the closest.
_OPTIONS = {"mip_rel_gap": 0.2, "mip_max_nodes": 200, "time_limit": 10.0}


class Compliance:
    """The limits that can be checked without returns, on the assets of one account."""

    def __init__(
        self,
        constraints: Sequence[Constraint],
        assets: pd.Index,
        known: pd.Index,
        lines: Lines,
        wealth: Fraction,
    ) -> None:
        self._assets, self._wealth = assets, wealth
        most_fees = sum(line.charge(line.largest_trade(wealth)) for line in lines.values())
        self._left = max(float(1 - most_fees / wealth), 0.5)
        rows, chances = pd.RangeIndex(2, name=SCENARIO), np.full(2, 0.5)
        self._panel = Panel(
            np.zeros((2, len(assets))), rows, assets, known, 0.0, chances, None, 2, 0, 0
        )
        # Whole shares leave some cash, so a fixed budget counts only as a cap.
        self._constraints = [
            Budget(upper=one.total) if isinstance(one, Budget) and one.total is not None else one
            for one in constraints
            if not (one._needs_returns or isinstance(one, Locked))  # The lines keep the locks.
        ]
        holdings = self._weights({name: line.held for name, line in lines.items()}, lines)
        self._problem = pose(self._constraints, self._panel, Trading(holdings, 0 * holdings))

    def search(self, lines: Lines, funds: Fraction) -> tuple[Choice, float] | None:
        """Find close trades that break as little as may be, and a bound on any that break none."""
        found = None
        for narrowed in self._within_bounds(lines):
            if (found := closest(self._moves(narrowed), funds)) is not None:
                break
        if found is None:
            return None
        (best, bound), choice, tried = found, found[0], set[tuple[Hashable, bool]]()
        while repairs := [one for one in self._repairs(narrowed, choice) if one not in tried]:
            tried.add(repairs[0])
            name, is_cap = repairs[0]
            line = narrowed[name]
            ends = (-np.inf, line.weight) if is_cap else (line.weight, np.inf)
            trial = {**narrowed, name: self._between(line, *ends)}
            if self._is_open(trial[name]) and (found := closest(self._moves(trial), funds)):
                narrowed, choice = trial, found[0]
                if len(self.broken(lines, choice)) < len(self.broken(lines, best)):
                    best = choice
        if (broken := self.broken(lines, best)) and (other := self._programmed(lines, funds)):
            best = other if len(self.broken(lines, other)) < len(broken) else best
        return best, min(bound, best.distance)

    def broken(self, lines: Lines, choice: Choice) -> list[Limit]:
        """List the limits that the portfolio breaks after these trades."""
        found = {
            (limit.place, limit.asset, limit.side): limit
            for weights in self._after(lines, choice)
            for limit in read_limits(self._constraints, self._panel, self._problem, weights)
            if limit.room < -TOLERANCE
        }
        return list(found.values())

    def _programmed(self, lines: Lines, funds: Fraction) -> Choice | None:
        """Find trades near the target that keep every limit which the target keeps."""
        problem, target = self._problem, self._target(lines)
        kept = [rule for rule in problem.rules.others if rule.holds(problem, target, ROUNDED)]
        rows = problem.rules.box.cut(problem, target).plus(problem.rules.rows)
        levels, margin = rows.matrix @ target, ROUNDED * rows.sizes
        inside = (levels >= rows.lower - margin) & (levels <= rows.upper + margin)
        rows = Rows(rows.matrix[inside], rows.lower[inside], rows.upper[inside])
        smallest, columns = problem.rules.min_position, self._assets.get_indexer(list(lines))
        moves = self._moves({name: replace(one, smallest=smallest) for name, one in lines.items()})
        for _ in range(_MOST_CUTS):
            on_lines = replace(rows, matrix=rows.matrix[:, columns])
            if (choice := within_rows(moves, funds, target[columns], on_lines)) is None:
                return None
            cuts = [
                cut
                for weights, rule in product(self._after(lines, choice), kept)
                if not rule.holds(problem, weights, TOLERANCE)
                and (cut := rule.cut(problem, weights))
            ]
            if not cuts:
                break
            rows = reduce(Rows.plus, cuts, rows)
        return choice

    def _moves(self, lines: Lines) -> list[list[Move]]:
        return [line.moves(self._wealth) for line in lines.values()]

    def _target(self, lines: Lines) -> Floats:
        return np.array([lines[name].weight if name in lines else 0.0 for name in self._assets])

    def _within_bounds(self, lines: Lines) -> Iterator[Lines]:
        """Yield the lines under their bounds; then, in case cash is short, under fewer."""
        box, smallest = self._problem.rules.box, self._problem.rules.min_position
        for floors in (box.lower, np.full(len(box.lower), -np.inf)):
            narrowed = dict(lines)
            for name, lower, upper in zip(self._assets, floors, box.upper, strict=True):
                if name in lines:
                    line = replace(self._between(lines[name], lower, upper), smallest=smallest)
                    narrowed[name] = line if self._is_open(line) else lines[name]
            yield narrowed
        yield lines

    def _repairs(self, lines: Lines, choice: Choice) -> Iterator[tuple[Hashable, bool]]:
        """Yield each asset that was rounded against a broken rule, and whether that was up."""
        problem, rules = self._problem, self._problem.rules
        target = self._target(lines)
        for weights, rule in product(self._after(lines, choice), (rules.rows, *rules.others)):
            errors = weights - target
            cut = None if rule.holds(problem, weights, TOLERANCE) else rule.cut(problem, weights)
            if not isinstance(cut, Rows):
                continue
            levels, margin = cut.matrix @ weights, TOLERANCE * cut.sizes
            sides = 1.0 * (levels > cut.upper + margin) - (levels < cut.lower - margin)
            for harms in (sides[:, np.newaxis] * cut.matrix * errors)[sides != 0]:
                for at in np.argsort(-harms, kind="stable")[: np.count_nonzero(harms > 0)]:
                    yield self._assets[at], bool(errors[at] > 0)

    def _between(self, line: Line, lower: float, upper: float) -> Line:
        lower, upper = max(lower, lower * self._left), min(upper, upper * self._left)
        return replace(line, lower=max(line.lower, lower), upper=min(line.upper, upper))

    def _is_open(self, line: Line) -> bool:
        return any(move.low <= move.high for move in line.moves(self._wealth))

    def _after(self, lines: Lines, choice: Choice) -> tuple[Floats, Floats]:
        """Return the weights after trading, as shares of wealth after the fees and before."""
        moves = zip(lines.items(), choice.moves, choice.lots, strict=True)
        traded = {name: line.traded(move, lots) for (name, line), move, lots in moves}
        weights = self._weights({name: lines[name].held + traded[name] for name in lines}, lines)
        fees = sum(lines[name].charge(traded[name]) for name in lines)
        return weights / max(float(1 - fees / self._wealth), 0.5), weights

    def _weights(self, shares: Mapping[Hashable, Fraction], lines: Lines) -> Floats:
        values = [shares[name] * lines[name].price if name in lines else 0 for name in self._assets]
        return np.array([float(value / self._wealth) for value in values])


def within_rows(
    moves: Sequence[Sequence[Move]], cash: Fraction, target: Floats, rows: Rows
) -> Choice | None:
    """Pick one move for each asset that keeps `rows` and `cash`; None if none is found."""
    places = [
        (asset, kind)
        for asset, own in enumerate(moves)
        for kind, move in enumerate(own)
        if move.low <= move.high
    ]
    assets, kinds = np.array(places).T
    outlay, error, per_lot, step, low, high = np.array([moves[a][k] for a, k in places], float).T
    nearest, reach = np.clip(-error / step, low, high), _REACH / step + _REACH_IN_LOTS
    low, high = np.ceil(np.fmax(low, nearest - reach)), np.floor(np.fmin(high, nearest + reach))
    fine = step < _FINE

    z, whole = (cp.Variable(len(places), **{kind: True}) for kind in ("boolean", "integer"))
    part = cp.Variable(len(places))
    # Each move's k, as a change of weight.
    moved = cp.multiply(_SCALE * step * ~fine, whole) + cp.multiply(fine, part)
    owner = scipy.sparse.csr_array((np.ones(len(places)), (assets, np.arange(len(places)))))
    errors = owner @ (cp.multiply(_SCALE * error, z) + moved)
    spent = _SCALE * outlay @ z + per_lot / step @ moved
    # What is spent and adds to no position is a fee. An asset's second move is to keep it.
    fees = spent - cp.sum(errors) + _SCALE * sum(own[1].error for own in moves)
    limits = [
        owner @ z == 1,
        moved >= cp.multiply(_SCALE * step * low, z),
        moved <= cp.multiply(_SCALE * step * high, z),
        spent <= _SCALE * (float(cash) - step[fine].sum()),
    ]
    levels = (rows.matrix / rows.sizes[:, np.newaxis]) @ (_SCALE * target + errors)
    for sign, ends in ((1, rows.upper / rows.sizes), (-1, rows.lower / rows.sizes)):
        # Fees swell every weight, which matters to a cap above zero and to a floor below it.
        for at, wealth in (
            (np.isfinite(ends), _SCALE),
            (np.isfinite(ends) & (sign * ends > 0), _SCALE - fees),
        ):
            limits += [sign * (levels[at] - ends[at] * wealth) <= 0] if at.any() else []
    run(cp.Problem(cp.Minimize(cp.norm1(errors)), limits), cp.HIGHS, **_OPTIONS)
    if z.value is None or not np.array_equal(assets[made := z.value > 0.5], np.arange(len(moves))):
        return None
    lots = np.clip(np.rint(moved.value / (_SCALE * step)), low, high)[made]
    chosen = (moves[asset][kind] for asset, kind in enumerate(kinds[made]))
    if sum(one.outlay + int(k) * one.per_lot for one, k in zip(chosen, lots, strict=True)) > cash:
        return None
    return Choice(kinds[made], lots, float(np.linalg.norm(error[made] + lots * step[made])))
