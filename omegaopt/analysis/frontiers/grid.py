"""Keating & Shadwick's scan of the mixes of two or three assets."""

import math
from typing import Unpack

import numpy as np
import pandas as pd

from omegaopt.analysis.frontiers.result import (
    Frontier,
    as_frontier,
    in_blocks,
    tabulate,
    warn_of_regimes,
)
from omegaopt.data.checks import check_number
from omegaopt.data.threshold import Threshold
from omegaopt.errors import InputError
from omegaopt.keywords import takes_options
from omegaopt.objectives import Omega
from omegaopt.optimization import DEFAULTS, Options, prepare
from omegaopt.support.arrays import Floats

_MAX_POINTS = 200_000
_TIE = 1e-12


@takes_options(DEFAULTS)
def weight_grid(
    returns: pd.DataFrame,
    threshold: Threshold = 0.0,
    step: float = 0.05,
    **options: Unpack[Options],
) -> Frontier:
    """Score every long-only mix of two or three assets whose weights are multiples of `step`.

    The result's `best` has the highest Omega = gain / loss on the grid. Among mixes with no loss
    it has the largest gain (Keating & Shadwick 2002). Its status is ``"feasible"``, because a
    better mix may lie between the steps.

    Parameters
    ----------
    returns : DataFrame
        Two or three columns.
    threshold : float, Series or annual
        The return that divides gains from losses.
    step : float
        The spacing of the weights; it must divide 1, and make at most 200,000 mixes.
    **options
        As for `optimize`.

    Examples
    --------
    >>> import omegaopt as oo
    >>> pair = pd.DataFrame({"A": [0.04, -0.02, -0.01], "B": [-0.02, 0.04, -0.01]})
    >>> scan = oo.weight_grid(pair, step=0.25)
    >>> scan.table["omega"].round(2).tolist()
    [1.33, 1.67, 2.0, 1.67, 1.33]
    >>> scan.best.weights.tolist()
    [0.5, 0.5]
    """
    objective = Omega(threshold)
    task = prepare(returns, objective.threshold, (), options)
    weights = _mixes(len(task.panel.assets), step)
    blocks = in_blocks(task, weights)
    table = pd.concat([tabulate(task, objective, block) for block in blocks], ignore_index=True)
    best = task.portfolio(objective, weights[_best_row(table)])
    warn_of_regimes([best])
    return as_frontier(task, weights, table, best, "weights")


def _mixes(assets: int, step: float) -> Floats:
    if assets not in (2, 3):
        raise InputError(
            f"weight_grid scans two or three assets, and the data has {assets}",
            "select two or three columns, or call frontier().",
        )
    step = check_number(step, "step")
    if step <= 0 or not math.isclose(np.rint(1 / step) * step, 1, rel_tol=1e-9):
        raise InputError(f"step={step:g} does not divide 1", "use a step such as 0.1, 0.05 or 1/3.")
    parts = round(1 / step)
    count = math.comb(parts + assets - 1, assets - 1)
    if count > _MAX_POINTS:
        raise InputError(
            f"step={step:g} makes {count:,} mixes, and the limit is {_MAX_POINTS:,}",
            "use a larger step, or call optimize() for the exact best mix.",
        )
    leading = np.indices((parts + 1,) * (assets - 1)).reshape(assets - 1, -1).T
    counts = np.column_stack([leading, parts - leading.sum(axis=1)])
    return counts[counts[:, -1] >= 0] / parts


def _best_row(table: pd.DataFrame) -> int:
    """Break ties as `optimize` does: the highest mean, or the lowest below the threshold."""
    omega = table["omega"].fillna(-np.inf).to_numpy()
    top = omega.max()
    tied = np.flatnonzero(np.isclose(omega, top, rtol=_TIE, atol=0))
    # With no loss the gain is the mean excess, so the highest mean is the largest gain.
    means = table["mean"].to_numpy()[tied]
    return int(tied[means.argmax() if top >= 1 else means.argmin()])
