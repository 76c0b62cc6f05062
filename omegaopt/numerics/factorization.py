"""Cholesky and QR factors of a tall table, which state its variance with a row for each column."""

from contextlib import suppress
from typing import Any

import numpy as np

from omegaopt.support.arrays import Floats
from omegaopt.support.tolerances import ROUNDING

#: Rows are centred this many numbers at a time, so that no copy of a large table is made.
_BLOCK_SIZE = 1 << 19
#: A column with less than this share of its deviation to itself needs the slower, exact method.
_INDEPENDENT = 1e-3


def covariance_factor(columns: Floats, offset: float | Floats, weights: Floats) -> Floats:
    """Return F such that sd(columns @ w - offset) is the length of F @ (w, -1)."""
    rows, count = columns.shape
    offset = np.broadcast_to(offset, rows)
    scales = np.sqrt(weights / (1 - weights @ weights))
    means = np.append(weights @ columns, weights @ offset)
    width = count + bool(np.ptp(offset))
    step = max(_BLOCK_SIZE // width, 4 * width)

    def block(first: int) -> Floats:
        part = slice(first, first + step)
        table = columns[part] if width == count else np.column_stack([columns[part], offset[part]])
        table = table - means[:width]
        table *= scales[part, np.newaxis]
        return table

    def padded(factor: Floats) -> Floats:
        return np.pad(factor, ((0, 0), (0, count + 1 - width)))

    if rows <= width:
        return padded(block(0))
    covariance = sum(table.T @ table for table in map(block, range(0, rows, step)))
    with suppress(np.linalg.LinAlgError):
        factor: Any = np.linalg.cholesky(covariance).T
        if (np.diagonal(factor) > _INDEPENDENT * np.sqrt(np.diagonal(covariance))).all():
            return padded(factor)
    factor = np.empty((0, width))
    for first in range(0, rows, step):
        factor = np.linalg.qr(np.vstack([factor, block(first)]), mode="r")
    return padded(factor)


def rank_of(table: Floats) -> int:
    """Count the independent columns, to about seven digits."""
    gram = table.T @ table
    sizes = np.sqrt(np.diagonal(gram))
    gram = gram[sizes > 0][:, sizes > 0] / np.outer(sizes[sizes > 0], sizes[sizes > 0])
    return int(np.count_nonzero(np.linalg.eigvalsh(gram) > 10 * ROUNDING * len(gram)))
