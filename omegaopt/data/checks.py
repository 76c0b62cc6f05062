"""Checks on single numbers."""

import inspect
import math
from collections.abc import Callable
from numbers import Integral, Real

from omegaopt.errors import InputError

#: The built-in types come first, since a check against an abstract one is slow.
_REAL = (float, int, Real)
#: No table has so many rows or columns.
_LARGEST_COUNT = 10**12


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
