"""Dates in any common spelling, with day and month told apart by evidence."""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from omegaopt.data.timeline.spacing import frequency_of
from omegaopt.errors import InputError
from omegaopt.support.messages import option

# The languages of western and northern Europe, by their first letters.
_MONTH_STEMS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|mrt|maa", "apr|avr|abr", "ma[yigj]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "sep|set", "o[ckut]t"),
    *("nov", "d[eéi][cz]|des"),
)
_MONTH = re.compile("|".join(f"({stems})" for stems in _MONTH_STEMS))
_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?[a-z]{0,4} ?(?:[+-]\d\d:?\d*)?$"
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bde\b|[年月日]")
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})")
_DIGITS = re.compile(r"(1[89]|2[01])\d\d((0[1-9]|1[0-2])([0-3]\d)?)?|[1-6]\d{4}|\d{9,10}|\d{12,13}")
_SHAPES = re.compile(
    r"\d{4}(\W{1,2}|m)\d\d?\W{1,2}\d\d?\.?|\d\d?[-/. ] ?\d\d?[-/.] ?(\d\d|\d{4})"
    r"|\d{4}[-/m ]\d\d?|\d\d?[-/]\d{4}"
)
_ISO = re.compile(r"(1[7-9]|2[01])\d\d-\d\d-\d\d", re.ASCII)
_LONGEST_DATE = 50
_LONG_WEEKEND = 5
_SERIAL_ORIGIN, _UNIX_ORIGIN = datetime(1899, 12, 30), datetime(1970, 1, 1)


def is_written_date(text: str) -> bool:
    """Tell whether a cell is shaped like a date and could not be a number."""
    if len(text) > _LONGEST_DATE:
        return False
    day = _day_part(text)
    if _SHAPES.fullmatch(day) or _QUARTER.fullmatch(day):
        return True
    words = re.findall(r"[^\W\d]+", day)
    return len(words) == 1 and bool(_MONTH.match(words[0])) and _read_day(day, "dmy") is not None


def is_digit_date(text: str) -> bool:
    """Tell whether digits could be a year, YYYYMM, YYYYMMDD, a serial number or Unix time."""
    return bool(_DIGITS.fullmatch(text.removesuffix(".0")))


def is_date(text: str) -> bool:
    """Tell whether a cell could be a date, in digits or written out."""
    return is_digit_date(text) or is_written_date(text)


def month_number(text: str) -> int | None:
    """Return the month that a lone word names."""
    named = _MONTH.match(word := text.casefold().removesuffix("."))
    return named.lastindex if named and word.isalpha() else None


def parse_dates(labels: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.DatetimeIndex:
    """Read a column indexed by row number. Times stay only where a day has several."""
    if all(map(_ISO.fullmatch, labels.tolist())):
        with suppress(ValueError):  # The slow way names the row.
            return pd.DatetimeIndex(np.array(labels, "M8[D]").astype("M8[us]"), name=labels.name)
    codes, texts = pd.factorize(labels.to_numpy())
    days = [_day_part(text) for text in texts]
    orders = {None: ["dmy", "mdy"], True: ["dmy"], False: ["mdy"]}[dayfirst]
    if not any(re.fullmatch(r"\d\d?\D+\d\d?\D+\d+", day) for day in days):
        orders = orders[:1]
    elif dayfirst is None and all(re.fullmatch(r"\d\d\D\d\d\D\d\d", day) for day in days):
        orders.append("ymd")
    readings = {
        order: pd.DatetimeIndex([_read_day(day, order) for day in days], dtype="M8[us]")
        for order in orders
    }
    best = min(readings.values(), key=lambda dates: dates.isna().sum())
    if best.hasnans:
        row = labels.index[best.isna()[codes]][0]
        raise InputError(
            f"row {row} has {labels[row]!r} where a date belongs",
            "write it like the other dates"
            + ("" if dayfirst is None else ", or leave out " + option("dayfirst", dayfirst)),
        )
    if _lack_a_year(days, best):
        raise InputError(
            f"dates like {texts[0]!r} have a day and a month but no year", "add the year"
        )
    if len(readings) > 1:
        best = _settle_order(readings, texts[0], notes)
    if not best.is_unique:
        times = pd.to_timedelta([_seconds(text) for text in texts], unit="s")
        # A few repeated days are duplicates to report, not intraday data.
        best = best + times if best.nunique() <= len(best) / 2 else best
    return best[codes].as_unit("us").rename(labels.name)


def _lack_a_year(days: list[str], as_months: pd.DatetimeIndex) -> bool:
    """Tell "31-Jan", as spreadsheets show a day, from January 1931: by which runs in order."""
    if as_months.is_monotonic_increasing or as_months.is_monotonic_decreasing:
        return False
    if not all(re.fullmatch(r"\D*([0-2]\d|3[01])\D*", day) for day in days):
        return False
    steps = np.diff(31 * as_months.month + as_months.year % 100)
    # Either way round the year, no step is longer than a quarter.
    return any((way * steps % (12 * 31) <= 3 * 31 + 3).all() for way in (1, -1))


def _settle_order(
    readings: dict[str, pd.DatetimeIndex], example: str, notes: list[str]
) -> pd.DatetimeIndex:
    valid = {order: dates for order, dates in readings.items() if not dates.hasnans}
    # Two-digit years rarely lead, so that reading must earn its place unless it looks like ISO.
    scores = {
        order: _regularity(dates) - 0.5 * (order == "ymd" and "-" not in example)
        for order, dates in valid.items()
    }
    order, *rivals = (order for order in valid if scores[order] == max(scores.values()))
    if any(not valid[rival].equals(valid[order]) for rival in rivals):
        raise InputError(
            f"cannot tell whether the day or the month comes first in dates like {example!r}",
            "pass " + option("dayfirst", True) + " or " + option("dayfirst", False),
        )
    leader = {"dmy": "day", "mdy": "month", "ymd": "year"}[order]
    notes.append(f"Read dates with the {leader} first: {example!r} is {valid[order][0]:%Y-%m-%d}.")
    return valid[order]


def _regularity(dates: pd.DatetimeIndex) -> int:
    """Score 2 for an unbroken calendar, 1 for one with gaps and 0 for none."""
    gaps = np.diff(dates.unique().sort_values()) / np.timedelta64(1, "D")
    if (gaps <= _LONG_WEEKEND).all():
        return 2
    if frequency_of(dates) is None:
        return 0
    return 2 if gaps.max() <= 1.5 * np.median(gaps) else 1


def _day_part(text: str) -> str:
    return _FILLER.sub(" ", _TIME.sub("", text.casefold())).strip(" ,")


def _seconds(text: str) -> int:
    if not (time := _TIME.search(text.casefold())):
        return 0
    hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
    return 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)


def _read_day(text: str, order: str) -> datetime | None:
    """Read one date, or None. A month, quarter or year is dated at its last day."""
    try:
        if is_digit_date(text):
            return _read_digits(text.removesuffix(".0"))
        if quarter := _QUARTER.fullmatch(text):
            return _make(quarter[1] or quarter[4], str(3 * int(quarter[2] or quarter[3])))
        parts = re.findall(r"\d+", text)
        if named := _MONTH.search(text):
            *day, year = parts[::-1] if parts and len(parts[0]) == 4 else parts
            return _make(year, str(named.lastindex), *day) if len(day) < 2 else None
        if len(parts) == 2:
            return _make(*sorted(parts, key=len, reverse=True))
        fields = dict(zip("ymd" if parts and len(parts[0]) == 4 else order, parts, strict=True))
        return _make(fields["y"], fields["m"], fields["d"])
    except ValueError:
        return None


def _read_digits(text: str) -> datetime:
    if len(text) == 5:
        return _SERIAL_ORIGIN + timedelta(days=int(text))
    if len(text) > 8:
        return _UNIX_ORIGIN + timedelta(seconds=int(text[:-3] if len(text) > 10 else text))
    return _make(text[:4], text[4:6] or "12", text[6:])


def _make(year_text: str, month: str, day: str = "") -> datetime:
    year = int(year_text)
    if len(year_text) == 2:
        year += 2000 if 2000 + year <= date.today().year + 1 else 1900
    if not 1700 <= year <= 2200 or len(month + day) > 4:
        raise ValueError(year_text)
    return datetime(year, int(month), int(day) if day else monthrange(year, int(month))[1])
