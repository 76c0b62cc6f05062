"""Grids in other shapes, rewritten as dates down one column and values beside them."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from omegaopt.data.timeline.text import is_date, is_digit_date, is_written_date, month_number
from omegaopt.files.reader import headings
from omegaopt.files.reader.grids import LEADING_ROWS, SAMPLED_ROWS, Grid, cell_of
from omegaopt.files.reader.numbers import is_missing, is_number, number_of
from omegaopt.files.reader.options import Doubt
from omegaopt.support.text import list_labels

_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?")
_STAMP = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){0,2}")
_HOUR = 3600
#: Steps longer than a year's seconds are in milliseconds.
_MILLISECONDS = 5e7


def reshaped(grid: Grid, notes: list[str]) -> Grid:
    """Apply whichever of the rewritings fit."""
    grid = _with_times_joined(_upright(_months_down(grid, notes)))
    for position in (0, 1):
        for spell in (_year_dot_month, _day_and_time, _early_unix_time):
            grid = _with_spelt_dates(grid, position, spell)
    return grid


def side_by_side(grid: Grid) -> list[Grid]:
    """Split a grid that has a column of dates for each asset. Any other has no parts."""
    sample = grid.head()
    first = next((row for row in sample if sum(map(is_date, row[:200])) > 1), None)
    if first is None:
        return []
    lead = sample[: sample.index(first)]
    header = lead[-1] if lead else []
    starts = [
        at
        for at, text in enumerate(first[:-1])
        if is_written_date(text)
        or (is_digit_date(text) and headings.names_date(cell_of(header, at)))
    ]
    ends = [*starts[1:], None]
    has_values = all(
        b is None or any(map(is_number, first[a + 1 : b]))
        for a, b in zip(starts, ends, strict=False)
    )
    # Either the dates are all headed alike, or the assets' names stand over them.
    is_alike = len({cell_of(header, at).rstrip(".0123456789") for at in starts}) == 1
    is_alike |= not any(cell_of(header, at + 1) for at in starts)
    if len(starts) < 2 or starts[0] > 0 or not (has_values and is_alike):
        return []
    return [_columns(grid, lead, start, end) for start, end in zip(starts, ends, strict=True)]


def _columns(grid: Grid, lead: list[list[str]], start: int, end: int | None) -> Grid:
    rows = {number: row[start:end] for number, row in grid.rows.items() if any(row[start:end])}
    for row in rows.values():
        while not row[-1]:
            row.pop()
    # The heading over the dates is the last resort, as it may mean "date" in any language.
    cells = [text for row in lead[::-1] for text in row[start:end]]
    titles = cells[1:] + cells[:1]
    title = next(
        (t for t in titles if t and not (headings.names_date(t) or headings.names_field(t))), ""
    )
    return replace(grid, rows=rows, title=title or f"Column {start + 2}")


def _upright(grid: Grid) -> Grid:
    """Turn a table whose dates run across the top. Of several label columns, the last names it."""
    for start, row in enumerate(grid.head(LEADING_ROWS)):
        labels = next((at for at in range(1, 4) if is_written_date(cell_of(row, at))), 1)
        if len(row) > labels + 2 and all(map(is_written_date, row[labels:])):
            rows = [cells for cells in islice(grid.rows.values(), start, None) if len(cells) > 1]
            turned = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
            distinct = (
                one for one in turned[:labels] if all(one[1:]) and len(set(one)) == len(one)
            )
            names = [turned[0], *distinct][-1]
            return replace(grid, rows=dict(enumerate([names, *turned[labels:]], 1)))
    return grid


def _months_down(grid: Grid, notes: list[str]) -> Grid:
    """Unroll a fund's grid of years by months. Totals for the year are left out."""
    for number, header in islice(grid.rows.items(), LEADING_ROWS):
        months = [month_number(name) for name in header[1:13]]
        if months != list(range(1, 13)):
            continue
        below = [row for n, row in grid.rows.items() if n > number and _YEAR.match(row[0])]
        years = [row for row in below if _YEAR.fullmatch(row[0])]
        cells = [
            [f"{row[0]}-{month:02}", cell_of(row, month)]
            for row in sorted(years, key=lambda row: row[0])
            for month in range(1, 13)
        ]
        known = [at for at, (_, text) in enumerate(cells) if not is_missing(text)]
        if not known:
            break
        notes.append("Read the grid of years by months as one asset, without any yearly totals.")
        if odd := [row[0] for row in below if row not in years and any(map(is_number, row[1:13]))]:
            notes.append(
                Doubt(f"Left out the rows {list_labels(odd)}; label each by a year alone.")
            )
        lead = [row for n, row in grid.rows.items() if n < number]
        rows = [*lead, ["Date", "Return"], *cells[known[0] : known[-1] + 1]]
        return replace(grid, rows=dict(enumerate(rows, 1)))
    return grid


def _with_times_joined(grid: Grid) -> Grid:
    """Join a column of times of day to the dates before it."""

    def has_time(row: list[str]) -> bool:
        return bool(_TIME.fullmatch(cell_of(row, 1))) and is_written_date(row[0])

    sample = grid.head()
    if 2 * sum(map(has_time, sample)) <= len(sample):
        return grid
    rows = {
        number: [f"{row[0]} {row[1]}" if has_time(row) else row[0], *row[2:]]
        for number, row in grid.rows.items()
    }
    return replace(grid, rows=rows)


def _with_spelt_dates(
    grid: Grid, position: int, spell: Callable[[np.ndarray, list[str], bool], list[str] | None]
) -> Grid:
    """Write out a column of numbers that are dates, which would otherwise pass for an asset."""
    is_named = any(headings.names_date(cell_of(row, position)) for row in grid.head(LEADING_ROWS))

    def attempt(rows: dict[int, list[str]]) -> dict[int, str]:
        texts = {n: row[position] for n, row in rows.items() if is_number(cell_of(row, position))}
        if len(texts) < 3:
            return {}
        values = np.array([number_of(text) for text in texts.values()])
        return dict(zip(texts, spell(values, list(texts.values()), is_named) or (), strict=False))

    if not attempt(dict(islice(grid.rows.items(), SAMPLED_ROWS))):
        return grid
    spelt = {
        n: [*grid.rows[n][:position], text, *grid.rows[n][position + 1 :]]
        for n, text in attempt(grid.rows).items()
    }
    return replace(grid, rows=grid.rows | spelt)


def _year_dot_month(values: np.ndarray, texts: list[str], is_named: bool) -> list[str] | None:
    """Read 1871.09, 1871.1, 1871.11 as consecutive months."""
    years, months = np.divmod(np.round(100 * values), 100)
    is_valid = (years > 1700) & (years < 2200) & (months >= 1) & (months <= 12)
    if not is_valid.all() or np.mean(np.abs(np.diff(12 * years + months)) == 1) < 0.9:
        return None
    return [f"{year:.0f}-{month:02.0f}" for year, month in zip(years, months, strict=True)]


def _day_and_time(values: np.ndarray, texts: list[str], is_named: bool) -> list[str] | None:
    """Read YYYYMMDDhh, with any minutes and seconds, which would pass for Unix time."""
    if not all(map(_STAMP.fullmatch, texts)):
        return None
    full = (text.ljust(14, "0") for text in texts)
    return [f"{t[:4]}-{t[4:6]}-{t[6:8]} {t[8:10]}:{t[10:12]}:{t[12:]}" for t in full]


def _early_unix_time(values: np.ndarray, texts: list[str], is_named: bool) -> list[str] | None:
    """Read Unix times that are negative, or have too few digits to be known by them."""
    step = np.median(np.abs(np.diff(values)))
    if not is_named or step < _HOUR or step % 60 or all(map(is_digit_date, texts)):
        return None
    seconds = values / (1000 if step > _MILLISECONDS else 1)
    if not np.abs(seconds).max() < 7e9:
        return None
    return pd.to_datetime(seconds, unit="s").strftime("%Y-%m-%d %H:%M:%S").tolist()
