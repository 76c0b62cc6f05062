"""Numbers as people and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from omegaopt.errors import InputError
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, show_label

MISSING = {
    *("", ".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", ":", "na", "n/a", "n.a."),
    *("nan", "nat", "nd", "null", "none", "missing", "<na>", "#n/a", "#n/a n/a", "#na", "#nv"),
}
_MISSING_CODES = [-99.99, -999, -999.99, -9999]
_CURRENCY = re.compile(
    r"(?:US|HK|NZ|[ACRS])?\$|[£¥\u20a0-\u20bf円元]|zł|Kč|kr\.?|Fr\.|Rs\.?"
    r"|USD|EUR|GBP|GB[Xp]|CHF|JPY|CNY|CAD|AUD|NZD|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW"
)
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_SCIENTIFIC = re.compile(r"\d+([.,]\d*)?[eE][+-]?\d+")
# Thousands come in threes, or in India in twos and then a three.
_UNSIGNED = {
    decimal: re.compile(
        rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{2,3}})*[{group} '\u2019]\d{{3}})"
        rf"([{decimal}]\d*)?|[{decimal}]\d+"
    )
    for decimal, group in (".,", ",.")
}
_SIGNED = re.compile(r"\((.*)\)|-(.*)|(.*)-")
_LONGEST_NUMBER = 60
#: From here on a number counts as infinite, so that no arithmetic on the others overflows.
LARGEST = 1e100
_ENOUGH_EVIDENCE = 500


class BadCellError(InputError):
    """A cell that should be a number is not one."""


def is_missing(text: str) -> bool:
    """Tell whether a cell is blank or one of the usual marks for no value."""
    return text.casefold() in MISSING


def is_number(text: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return _parse(text, ".") is not None or _parse(text, ",") is not None


def number_of(text: str, decimal: str | None = None) -> float:
    """Read a number by this decimal mark, or by either. NaN says that it is none."""
    readings = (_parse(text, mark) for mark in decimal or ".,")
    return next((value for value in readings if value is not None), np.nan)


def currency_of(text: str) -> str | None:
    """Return the currency sign or code in a cell."""
    return found[0] if (found := _CURRENCY.search(text)) else None


def _parse(text: str, decimal: str) -> float | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = _CURRENCY.sub("", text).replace("%", "", 1).strip()
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    negative = _SIGNED.fullmatch(text)
    text = ("".join(negative.groups("")) if negative else text.removeprefix("+")).strip()
    if _SCIENTIFIC.fullmatch(text):
        size = min(float(text.replace(",", ".")), LARGEST)
    elif _UNSIGNED[decimal].fullmatch(text):
        size = float(re.sub(rf"[^\d{decimal}]", "", text).replace(",", "."))
    else:
        return None
    return -size if negative else size


def find_decimal(cells: Iterable[str], separator: str) -> tuple[str, str]:
    """Choose the decimal mark from the numbers that show it. Also return any left in doubt."""
    votes: Counter[str] = Counter()
    doubtful, has_hundreds = "", False
    for text in cells:
        point, comma = _parse(text, "."), _parse(text, ",")
        if point == comma:
            has_hundreds |= point is not None and 100 <= abs(point) < 1000
        elif point is None or comma is None:
            votes["," if point is None else "."] += 1
            if votes.total() == _ENOUGH_EVIDENCE:
                break
        else:
            doubtful = text
    if votes:
        return votes.most_common(1)[0][0], ""
    if doubtful and separator != "," and ("," in doubtful or has_hundreds):
        raise InputError(
            f"cannot tell whether {doubtful!r} has decimals or thousands",
            "pass " + option("decimal", ".") + " or " + option("decimal", ","),
        )
    return ".", doubtful if separator != "," or "," in doubtful else ""


def holds_words(column: Iterable[str]) -> bool:
    """Tell whether a column has text in it, and nothing that starts like a number."""
    texts = (text for text in column if not is_missing(text))
    first = list(islice(texts, 1))
    return bool(first) and not any(
        is_number(text) or re.match(r"\W*\d", text) for part in (first, texts) for text in part
    )


def to_numbers(
    cells: pd.DataFrame, decimal: str, notes: list[str]
) -> tuple[pd.DataFrame, pd.Series]:
    """Convert cells indexed by row number, and mark the columns written with percent signs."""
    codes, texts = pd.factorize(cells.to_numpy().ravel())
    codes = codes.reshape(cells.shape)
    values = np.array([_parse(text, decimal) for text in texts], dtype=float)
    unreadable = ~(np.abs(values) < LARGEST)
    unreadable[unreadable] = [not is_missing(text) for text in texts[unreadable]]
    remedy = f"write a finite number with {decimal!r} before its decimals, or leave the cell blank"
    _reject_cells(cells, unreadable[codes], remedy)
    blank_codes(values, notes)
    signed = np.array(["%" in text for text in texts], dtype=bool)[codes]
    in_percent = signed.any(axis=0)
    bare = in_percent & ~signed & (np.abs(values[codes]) > 0)
    _reject_cells(cells, bare, "write it with a percent sign, like the others in its column")
    return (
        pd.DataFrame(values[codes], cells.index, cells.columns),
        pd.Series(in_percent, cells.columns),
    )


def blank_codes(values: np.ndarray, notes: list[str]) -> None:
    """Turn the numbers that stand for no value, such as -99.99, into NaN in place."""
    if np.fmin.reduce(values, axis=None, initial=0) > max(_MISSING_CODES):
        return
    if (coded := np.isin(values, _MISSING_CODES)).any():
        found = [f"{code:g}" for code in pd.unique(values[coded])]
        notes.append(f"Took {list_labels(found)} to mean a missing value.")
        values[coded] = np.nan


def _reject_cells(cells: pd.DataFrame, bad: np.ndarray, remedy: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise BadCellError(
            f"row {cells.index[row]}, column {show_label(cells.columns[column])} holds "
            f"{cells.iat[row, column][:_LONGEST_NUMBER]!r}",
            remedy,
        )
