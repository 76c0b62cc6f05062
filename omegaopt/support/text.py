"""Numbers, lists and tables as text."""

import math
import re
import textwrap
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from itertools import islice

import pandas as pd

_LONGEST, _MOST_LISTED = 70, 12

TEXT_WIDTH = 80
_MAX_DECIMALS = 8
#: A smaller figure is rounding error, as when a mean equals the threshold.
_NOISE = 1e-12
_BILLION = 1e9
_LISTED = 6
_GAP = 2
_LONGEST_NAME, _LONGEST_WORD = 40, 16
_PERIODS = {365.0: "day", 252: "trading day", 52: "week", 12: "month", 4: "quarter", 1: "year"}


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


def number(value: float, digits: int = 4) -> str:
    """Write a value to so many significant digits.

    >>> number(2.5), number(float("inf")), number(float("nan"))
    ('2.500', 'inf', 'n/a')
    """
    value = 0.0 if abs(value) < _NOISE else value
    return "n/a" if math.isnan(value) else f"{value:#.{digits}g}".removesuffix(".")


def ratio(value: float, digits: int = 3) -> str:
    """Write a ratio for people, with no exponent from a thousand to a billion.

    >>> ratio(2.5), ratio(1850.26), ratio(1850.26, 5), ratio(float("inf"))
    ('2.50', '1,850', '1,850.3', '∞')
    """
    whole = abs(round(value, 0))
    if 1000 <= whole < _BILLION:
        return f"{value:,.{max(digits - len(str(int(whole))), 0)}f}"
    return number(value, digits).replace("inf", "∞")


def in_prose(value: float, digits: int = 4) -> str:
    """Write a value within a sentence, in characters that any terminal has.

    >>> in_prose(2.5), in_prose(3e12), in_prose(float("-inf"))
    ('2.500', 'over a billion', 'minus infinity')
    """
    if math.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    return "over a billion" if round(value, 0) >= _BILLION else ratio(value, digits)


def percent(value: float, digits: int = 3) -> str:
    """Write a rate in percent, to so many significant digits.

    >>> percent(0.01234), percent(0.00001234), percent(0.0)
    ('1.23%', '0.00123%', '0%')
    """
    if not math.isfinite(value):
        return number(value)
    if round(100 * value, _MAX_DECIMALS) == 0:
        return "0%"
    # The exponent after rounding, so that 0.9999% is 1.00% and not 1.000%.
    decimals = digits - 1 - int(f"{100 * value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{min(max(decimals, 0), _MAX_DECIMALS)}%}"


def price_text(price: float) -> str:
    """Write a price to the cent, or to four digits if that is finer.

    >>> price_text(747.030029296875), price_text(1.2345678), price_text(0.5), price_text(0.000012)
    ('747.03', '1.235', '0.50', '0.000012')
    """
    whole, _, part = f"{price:,.{max(3 - math.floor(math.log10(price)), 2)}f}".partition(".")
    return f"{whole}.{part.rstrip('0'):0<2}"


def show_label(label: object) -> str:
    """Write a row or column label as the user would."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return repr(str(label)) if isinstance(label, str) else str(label)


def list_labels(labels: Collection[Hashable]) -> str:
    """List the first few labels and count the rest."""
    shown = ", ".join(map(show_label, islice(labels, _LISTED)))
    return f"{shown} and {len(labels) - _LISTED} more" if len(labels) > _LISTED else shown


def write_figure(figure: float, unit: str, digits: int = 4) -> str:
    """Write a limit or a level."""
    if math.isnan(figure):
        return "-"
    return f"{round(100 * figure if unit else figure, 9) + 0:.{digits}g}{unit}"


def describe_breach(rule: str, level: float, limit: float, unit: str) -> str:
    """Name a broken limit within a sentence, with as many digits as it takes to show the breach."""
    if math.isnan(limit):
        return f'the rule "{rule}"' if rule.startswith("No ") else rule
    digits = next((n for n in range(4, 12) if f"{level:.{n}g}" != f"{limit:.{n}g}"), 4)
    figures = (write_figure(one, unit, digits) for one in (level, limit))
    return f"the {rule[0].lower()}{rule[1:]} ({' against '.join(figures)})"


def signed(rate: float) -> str:
    """Write a return or a change of weight, with its sign."""
    return "n/a" if math.isnan(rate) else f"{rate:+z.1%}"


def counted(amount: int, noun: str) -> str:
    """Write a number of things."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def period_name(periods_per_year: float | None) -> str:
    """Name the period of which so many make a year.

    >>> period_name(12), period_name(13), period_name(None)
    ('month', 'period', 'period')
    """
    return _PERIODS.get(round(periods_per_year or 0.0, 9), "period")


def chance(odds: float) -> str:
    """Write odds from random draws to a whole percent, and never round them to a certainty.

    >>> chance(0.614), chance(0.001), chance(1.0)
    ('61%', 'under 1%', 'over 99%')
    """
    return "under 1%" if 0 < odds < 0.01 else "over 99%" if odds > 0.99 else f"{odds:.0%}"


def money(amount: float) -> str:
    """Write an amount to about three digits.

    >>> money(1), money(2512.3), money(123_456), money(98.76e6)
    ('1.00', '2,510', '123,000', '98.8 million')
    """
    amount = float(f"{amount:.3g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if size <= abs(amount) < 1000 * size:
            return f"{ratio(amount / size)} {word}"
    return ratio(amount) if amount else "0"
