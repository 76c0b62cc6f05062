"""Checks on plain arguments, and on whether a table fits in memory."""

import inspect
import math
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from numbers import Integral, Real
from pathlib import Path

from omegaopt.errors import InputError
from omegaopt.support.frozen import as_plain

#: The built-in types come first, since a check against an abstract one is slow.
_REAL = (float, int, Real)
#: No table has so many rows or columns.
_LARGEST_COUNT = 10**12

_CGROUPS = Path("/sys/fs/cgroup")
#: Where versions 2 and 1 of Linux's control groups keep a container's limit.
_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def check_number(
    value: object,
    name: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
) -> float:
    """Return `value` as a float, if it is a finite real number within the limits given."""
    if isinstance(value, _REAL) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
        if (
            math.isfinite(number)
            and (minimum is None or number >= minimum)
            and (maximum is None or number <= maximum)
            and (above is None or number > above)
        ):
            return number
    limits = {"above": above, "at least": minimum, "at most": maximum}
    valid = " and ".join(f"{word} {at:g}" for word, at in limits.items() if at is not None)
    wanted = f"a finite number that is {valid}" if valid else "a finite number"
    raise InputError(name + f" must be {wanted}, not {describe(value)}")


def check_count(
    value: object, name: str, *, minimum: int = 1, maximum: float = _LARGEST_COUNT
) -> int:
    """Return `value` as an int, if it is an integer within the limits."""
    wanted = f"an integer that is at least {minimum}"
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= minimum:
        if int(value) <= maximum:
            return int(value)
        wanted = f"at most {maximum:,}"
    raise InputError(name + f" must be {wanted}, not {describe(value)}")


def check_flag(value: object, name: str) -> bool:
    """Return True or False. Text such as "no" would count as true."""
    if not isinstance(as_plain(value), bool):
        raise InputError(f"{name} must be True or False, not {describe(value)}")
    return bool(value)


def check_seed(value: object, name: str) -> int:
    """Return a seed for random draws, which may be of any size."""
    return check_count(value, name, minimum=0, maximum=math.inf)


def required_parameters(function: Callable[..., object]) -> int:
    """Count the arguments that a function must be given by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # Some built-in functions do not say.
        return 1
    return sum(one.default is one.empty and one.kind < one.VAR_POSITIONAL for one in parameters)


def describe(value: object) -> str:
    """Show a rejected argument briefly: a scalar by its value, anything else by its type."""
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, int) and abs(value) > 1e30:
        return f"a number of {int(math.log10(abs(value))) + 1} digits"
    if value is None or isinstance(value, Real):
        return str(value)
    if type(value).__name__ == "Annual":
        return f"{value!r}: it has no yearly form; make each row a year with the step Horizon"
    return f"a value of type {type(value).__name__}"


@cache
def machine_memory() -> float:
    """Return the bytes of this machine or its container, or infinity if it does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int((_CGROUPS / name).read_text()))
    return min(limits)


def check_fits(
    shape: tuple[int, ...],
    bytes_per_cell: float,
    remedy: str,
    nouns: tuple[str, str] = ("rows", "assets"),
) -> None:
    """Raise an `InputError` if a table of this shape needs more memory than there is."""
    if len(shape) == 2 and (needed := bytes_per_cell * shape[0] * shape[1]) > machine_memory():
        raise InputError(
            f"{shape[0]:,} {nouns[0]} by {shape[1]:,} {nouns[1]} need about {needed / 1e9:,.1f} "
            f"GB, and this machine has {machine_memory() / 1e9:,.1f} GB",
            f"{remedy}.",
        )
