"""A matrix of correlations: read, checked, and repaired if rounding has made it invalid."""

from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.table import as_table, is_unlabelled
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats, Mask
from omegaopt.support.text import list_labels, show_label

#: Rounding to two decimals explains this much of a difference between mirrored entries,
_ROUNDED = 0.0101
#: and a repair that moves no entry by more than this.
_REPAIRABLE = 0.025
#: A repair leaves no eigenvalue below this, or some mix of the assets would have no risk.
_LEAST_EIGENVALUE = 1e-4
_MOST_ROUNDS = 2000


def as_correlation(given: Any, assets: pd.Index, wanted: Mask) -> Floats:
    """Return the matrix of the `wanted` assets. A blank takes its mirror image's value."""
    if np.ndim(given) == 0 and not isinstance(given, dict):
        table = np.where(np.eye(len(assets)), 1.0, as_table([given], "correlation").values)
        given = pd.DataFrame(table, assets, assets)
    frame = pd.DataFrame(*as_table(given, "correlation")[:3])
    if is_unlabelled(frame.index) and is_unlabelled(frame.columns):
        if frame.shape != (len(assets),) * 2:
            raise InputError(f"correlation is {frame.shape}, and there are {len(assets)} assets.")
        frame = pd.DataFrame(frame.to_numpy(), assets, assets)
    elif is_unlabelled(assets) and frame.shape == (len(assets),) * 2:
        raise InputError("correlation has names and means has none", "key the means by asset.")
    names = assets[wanted]
    if not frame.index.is_unique:
        raise InputError(
            f"correlation repeats {list_labels(frame.index[frame.index.duplicated()])}."
        )
    matrix = frame.reindex(index=names, columns=names).to_numpy(copy=True)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0))
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for faults, fault in (
        (np.isnan(matrix), "is missing"),
        (np.diag(np.abs(matrix.diagonal() - 1) > 1e-6), "is not 1, as if this were a covariance"),
        (np.abs(matrix) > 1 + 1e-6, "is not from -1 to 1"),
        (np.abs(matrix - matrix.T) > _ROUNDED, "differs above and below the diagonal"),
    ):
        if faults.any():
            one, other = map(show_label, names[np.argwhere(faults)[0]])
            raise InputError(f"The correlation of {one} and {other} {fault}", "correct it.")
    np.fill_diagonal(matrix, 1.0)
    return (matrix + matrix.T).clip(-2, 2) / 2


def repaired(matrix: Floats, names: pd.Index) -> tuple[Floats, list[str]]:
    """Return the nearest valid matrix, with a note if it differs. Refuse one that is far off."""
    if not len(matrix) or np.linalg.eigvalsh(matrix)[0] > -1e-12:
        return matrix, []
    nearest = _nearest(matrix)
    moves = np.abs(nearest - matrix)
    if moves.max() > _REPAIRABLE:
        blame = np.linalg.norm(moves, axis=1)
        order = np.argsort(-blame, kind="stable")
        raise InputError(
            "No returns have these correlations, which contradict one another most among "
            + list_labels(names[order[: max(3, np.count_nonzero(blame > blame.max() / 2))]]),
            f"check those: the nearest valid table differs by up to {moves.max():.2f}.",
        )
    at = np.unravel_index(moves.argmax(), moves.shape)
    return nearest, [
        "The correlations were not quite a valid matrix, so the nearest valid one was used. The "
        f"largest change, for {show_label(names[at[0]])} and {show_label(names[at[1]])}, is from "
        f"{matrix[at]:.3f} to {nearest[at]:.3f}."
    ]


def _nearest(matrix: Floats) -> Floats:
    """Project in turn on the definite matrices and on those of unit diagonal (Higham 2002)."""
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(_MOST_ROUNDS):
        values, vectors = np.linalg.eigh(shifted := current - correction)
        definite = vectors * values.clip(_LEAST_EIGENVALUE) @ vectors.T
        correction, current = definite - shifted, np.where(np.eye(len(matrix)), 1.0, definite)
        if np.abs(definite.diagonal() - 1).max() < _LEAST_EIGENVALUE / 100:
            break
    sizes = np.sqrt(definite.diagonal())
    return definite / np.outer(sizes, sizes)
