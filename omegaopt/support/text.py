"""Numbers, lists and tables as text."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

_LONGEST, _MOST_LISTED = 70, 12

TEXT_WIDTH = 80
_GAP = 2
_LONGEST_NAME, _LONGEST_WORD = 40, 16


def share(rate: float) -> str:
    """Write a rate in percent, as it would be typed."""
    return f"{100 * rate + 0:g}%"


def plain(number: float) -> str:
    """Write a number as it would be typed."""
    return f"{number + 0:g}"


def between(low: float | None, high: float | None, write: Callable[[float], str] = share) -> str:
    """Write a range, either end of which may be open."""
    if low is None:
        return "no limit" if high is None else f"at most {write(high)}"
    return f"at least {write(low)}" if high is None else f"{write(low)} to {write(high)}"


def listed(parts: Sequence[object]) -> str:
    """Join parts within a sentence, and count those beyond the first dozen."""
    texts = [str(part) for part in parts[:_MOST_LISTED]]
    texts += [f"{len(parts) - _MOST_LISTED} more"] * (len(parts) > _MOST_LISTED)
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def shorten(text: str) -> str:
    """Cut a long text short, but keep its closing bracket."""
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 10]}...{text[-1]}"


def shortened(name: str, width: int) -> str:
    """Cut a long name in the middle, since those of related funds tend to differ at the end."""
    return name if len(name) <= width else f"{name[: width - 11]}…{name[-10:]}"


def blocks(widths: Sequence[int], room: int) -> Iterator[slice]:
    """Split columns into runs that fit."""
    start = used = 0
    for position, width in enumerate(widths):
        if used and used + width + _GAP > room:
            yield slice(start, position)
            start, used = position, 0
        used += width + _GAP
    yield slice(start, None)


def table_text(table: pd.DataFrame, max_rows: int | None, *, wrap: bool = True) -> str:
    """Write a table within `TEXT_WIDTH`. Headings may `wrap`, and then columns follow below."""
    if max_rows and len(table) > max_rows:
        gap = pd.DataFrame("...", ["..."], table.columns)
        table = pd.concat([table.iloc[: max_rows // 2], gap, table.iloc[-(max_rows // 2) :]])
    names = [shortened(str(name), _LONGEST_NAME) for name in table.index]
    margin = max(map(len, names), default=0)
    cells = [[str(cell) for cell in column] for _, column in table.items()]
    headings = [[str(name)] for name in table.columns]

    def widths() -> list[int]:
        return [max(map(len, head + column)) for head, column in zip(headings, cells, strict=True)]

    if wrap and margin + sum(widths()) + _GAP * len(cells) > TEXT_WIDTH:
        headings = [_wrapped(head[0], column) for head, column in zip(headings, cells, strict=True)]
    parts = []
    for block in blocks(widths(), TEXT_WIDTH - margin):
        height = max(map(len, headings[block]))
        lines = [name.ljust(margin) for name in [""] * height + names]
        for head, column, width in zip(headings[block], cells[block], widths()[block], strict=True):
            texts = [""] * (height - len(head)) + head + column
            lines = [a + b.rjust(width + _GAP) for a, b in zip(lines, texts, strict=True)]
        parts.append("\n".join(line.rstrip() for line in lines))
    return "\n\n".join(parts)


def _wrapped(heading: str, cells: Sequence[str]) -> list[str]:
    heading = shortened(heading, _LONGEST_NAME)
    longest = min(max(map(len, re.split(r"[_ ]", heading))), _LONGEST_WORD)
    return textwrap.wrap(heading.replace("_", " "), max(longest, *map(len, cells), 1)) or [""]
