"""Damaged files give a result or an InputError. Run this module with a count for more seeds."""

import random
import sys
import warnings
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from omegaopt import InputError, OmegaOptWarning, read_returns
from omegaopt.files.reader import plain
from omegaopt.files.reader.figures import KEYWORDS, Wanted, read_figures
from tests.files.test_reader_formats import LAYOUTS

FILES = [path.read_bytes() for path in sorted((Path(__file__).parent / "layouts").glob("*.csv"))]
FILES += [rows.replace(" / ", "\n").encode() for rows in LAYOUTS.values()]
SCRAPS = [
    *b', ; " % - . : ( $ 0 -1 1e308 1e-320 9999999999999 NA Date Close Total weight Jan'.split(),
    *(b"", b" ", b"\n", b"\r", b"\t", b"\0", b"\xff", b"2024-02-30", b"2024", "²٣".encode()),
]
OPTIONS = [{"kind": kind} for kind in ("prices", "percent", "log")]
OPTIONS += [{"dayfirst": True}, {"decimal": ","}, {"table": 2}, {"column": "2"}, *[{}] * 10]


def damaged(content, rng):
    for _ in range(rng.randint(1, 4)):
        rows = [line.split(b",") for line in content.split(b"\n")]
        row, other = rng.randrange(len(rows)), rng.randrange(len(rows))
        column, at = rng.randrange(len(rows[row])), rng.randint(0, len(content))
        scrap = rng.choice(SCRAPS)
        match rng.randrange(8):
            case 0:
                rows[row][column] = scrap
            case 1:
                rows.insert(other, rows[row])
            case 2:
                rows = rows[:row] + rows[max(row, other) + 1 :]
            case 3:
                rows = [one[:column] + one[column + 1 :] for one in rows]
            case 4:
                rows = [one + one[column : column + 2] for one in rows]
            case 5:
                rows[1:] = [[*one[:column], scrap, *one[column + 1 :]] for one in rows[1:]]
            case 6:
                rows = [[content[:at] + scrap + content[at + rng.randrange(3) :]]]
            case 7:
                rows = [[content[:at]]]
        content = b"\n".join(map(b",".join, rows))
    return content


def attempt(seed):
    """Return whether the damaged file still gave returns."""
    rng = random.Random(seed)
    content = damaged(rng.choice(FILES), rng)
    with warnings.catch_warnings(), patch.object(plain, "FEWEST_BYTES", rng.choice([1, 10**6])):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", OmegaOptWarning)
        with suppress(InputError):
            read_figures(BytesIO(content), Wanted(rng.choice(list(KEYWORDS))), [])
        try:
            returns = read_returns(BytesIO(content), **rng.choice(OPTIONS))
        except InputError:
            return False
    assert returns.size, content
    assert not np.isinf(returns.to_numpy()).any(), content
    assert returns.index.is_unique, content
    assert returns.index.is_monotonic_increasing, content
    assert returns.columns.is_unique, content
    return True


@pytest.mark.parametrize("start", range(0, 600, 150))
def test_damaged_files(start):
    assert 0 < sum(map(attempt, range(start, start + 150))) < 150


if __name__ == "__main__":
    results = sum(map(attempt, range(int(sys.argv[1]))))
    sys.stdout.write(f"{results} gave returns, and the rest an InputError\n")
