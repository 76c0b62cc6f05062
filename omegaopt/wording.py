"""Limits in words."""

from collections.abc import Callable

_LONGEST = 70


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


def shorten(text: str) -> str:
    """Cut a long text short, but keep its closing bracket."""
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 10]}...{text[-1]}"
