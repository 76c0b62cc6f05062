"""The caller's own gain, loss and utility functions, made safe to apply to arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omegaopt.data.checks import describe
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import Transform
from omegaopt.support.arrays import Floats


def elementwise(function: Callable[[Any], Any], name: str) -> Transform:
    """Wrap a function of numbers or of arrays, so that it skips NaN and may not produce one."""
    if not callable(function):
        raise InputError(f"{name} must be a function of one number, not {describe(function)}")

    def apply(values: Floats) -> Floats:
        results = np.array(values, dtype=np.float64)
        known = ~np.isnan(results)
        inputs = results[known]
        outputs = _evaluate(function, inputs, name)
        if (undefined := np.isnan(outputs) & np.isfinite(inputs)).any():
            raise InputError(
                f"{name} is undefined at {inputs[undefined][0]:.6g}",
                "give a function that has a value at every outcome",
            )
        results[known] = outputs
        return results

    return apply


def size_function(function: Callable[[Any], Any], name: str) -> Transform:
    """Wrap a gain or loss function, which must be 0 at 0 and never negative."""
    apply = elementwise(function, name)
    if (origin := apply(np.zeros(1))[0]) != 0:
        raise InputError(f"{name}(0) is {origin:.6g}", "give a function that is 0 at 0")

    def checked(sizes: Floats) -> Floats:
        results = apply(sizes)
        if (negative := results < 0).any():
            raise InputError(
                f"{name}({np.asarray(sizes)[negative][0]:.6g}) is negative",
                "gains and losses are "
                "both passed as positive sizes, so give a function that is never below 0",
            )
        return results

    return checked


def check_increasing(utility: Transform, outcomes: Floats) -> None:
    """Raise an `InputError` if the utility is infinite at an outcome, or falls between two."""
    points = np.unique(outcomes[np.isfinite(outcomes)])
    values = utility(points)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"utility is infinite at {points[infinite][0]:.6g}", "give one that is finite there"
        )
    rounding = 8 * np.spacing(np.abs(values[1:]))
    if len(falls := np.flatnonzero(np.diff(values) < -rounding)):
        raise InputError(
            f"utility falls between {points[falls[0]]:.6g} and {points[falls[0] + 1]:.6g}",
            "give an increasing function",
        )


def _evaluate(function: Callable[[Any], Any], inputs: Floats, name: str) -> Floats:
    with np.errstate(all="ignore"):
        try:
            # Older NumPy lets math.sqrt take an array of one, with a warning, so send two.
            batch = np.repeat(inputs, 2) if len(inputs) == 1 else inputs.copy()
            outputs = np.asarray(function(batch), dtype=np.float64)
            if outputs.shape == batch.shape:
                return outputs[: len(inputs)]
        except (TypeError, ValueError):
            pass  # written for single numbers, as with math.sqrt or an `if`
        try:
            return np.array([_at(function, value) for value in inputs])
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{name} failed on outcomes from {inputs.min():.6g} to {inputs.max():.6g} "
                f"({error})",
                "give a function from one number to one number",
            ) from error


def _at(function: Callable[[Any], Any], value: np.float64) -> float:
    try:
        return float(function(value))
    except OverflowError:  # quadrature probes far beyond any likely outcome
        return np.inf
