"""Whole lots under linear limits on the weights, as a mixed-integer linear program.

Each open move of each asset has a boolean z, for whether it is made, and a count of lots k:

    minimise    sum of |e|,  where an asset's weight error is e = sum of (error z + step k)
    subject to  sum of z = 1 for each asset,  low z <= k <= high z,  spending <= cash,
                lower s <= matrix (target + e) <= upper s,  for s = 1 and s = 1 - fees.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import scipy

from omegaopt.analysis.trading.lots import Choice, Move
from omegaopt.formulations.base.rule import Rows
from omegaopt.numerics.modelling import cp, run
from omegaopt.support.arrays import Floats

#: A weight may move this far, and a few lots, beyond the nearest that it can come to its target.
_REACH, _REACH_IN_LOTS = 0.02, 5
#: Lots below this share of wealth are treated as continuous, and rounded afterwards.
_FINE = 1e-7
#: Weights are in basis points, which puts the solver's tolerance below that of the check.
_SCALE = 1e4
#: Any trades that keep the limits will do, so little is spent on finding the closest.
_OPTIONS = {"mip_rel_gap": 0.2, "mip_max_nodes": 200, "time_limit": 10.0}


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
