"""What is allowed. Constraints are plain data, keyed by asset name.

Without `Bounds` a portfolio is long only; without `Budget` it is fully invested.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from omegaopt.data.by_asset import as_mapping
from omegaopt.data.checks import check_count, check_number
from omegaopt.errors import InputError

Limit: TypeAlias = float | Mapping[Any, float | None] | None
_UNLIMITED = {"lower": -math.inf, "upper": math.inf}


@dataclass(frozen=True)
class Constraint:
    """Base of all constraints."""

    def _keep(self, name: str, value: object) -> None:
        """Store a private copy of an argument, so that the caller's later edits do not reach it."""
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Bounds(Constraint):
    """Keep each weight between `lower` and `upper`. Several `Bounds` intersect.

    Parameters
    ----------
    lower, upper : float, mapping or None
        One number for all assets, a number by asset (the others keep the default), or None
        for no limit.

    Examples
    --------
    >>> Bounds(upper={"AAPL": 0.2})
    Bounds(lower=0.0, upper={'AAPL': 0.2})
    """

    lower: Limit = 0.0
    upper: Limit = 1.0

    def __post_init__(self) -> None:
        for side in ("lower", "upper"):
            limit, what = getattr(self, side), f"Bounds' {side} limit"
            if isinstance(limit, Iterable) and not isinstance(limit, str):
                self._keep(side, as_mapping(limit, what, allow_none=True))
            elif limit == _UNLIMITED[side]:
                self._keep(side, None)
            elif limit is not None:
                check_number(limit, f"{what} (None means no limit)")


@dataclass(frozen=True)
class Budget(Constraint):
    """Fix the sum of the weights at `total` (1 by default), or keep it in a range.

    Whatever is not invested earns nothing.

    Examples
    --------
    >>> Budget().total, Budget(lower=0.9, upper=1.0).total
    (1.0, None)
    """

    total: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if self.lower is None and self.upper is None:
            self._keep("total", check_number(1 if self.total is None else self.total, "total"))
        elif self.total is not None:
            raise InputError("Budget got both a total and a range; give one or the other.")
        else:
            _check_range("Budget", self.lower, self.upper)


@dataclass(frozen=True)
class Group(Constraint):
    """Keep the summed weight of `assets` between `lower` and `upper`.

    Examples
    --------
    >>> Group(["AAPL", "MSFT"], upper=0.4, name="tech").assets
    ('AAPL', 'MSFT')
    """

    assets: Iterable[Hashable]
    lower: float | None = None
    upper: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        several = isinstance(self.assets, Iterable) and not isinstance(self.assets, str)
        self._keep("assets", tuple(dict.fromkeys(self.assets)) if several else (self.assets,))
        if not self.assets:
            raise InputError("A Group has no assets; name at least one.")
        _check_range(self.name or "Group", self.lower, self.upper)


@dataclass(frozen=True)
class Linear(Constraint):
    """Keep the sum of coefficient x weight between `lower` and `upper`.

    `coefficients` maps assets to numbers, such as factor exposures; the others count as zero.
    """

    coefficients: Mapping[Any, float]
    lower: float | None = None
    upper: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        self._keep("coefficients", as_mapping(self.coefficients, "Linear's coefficients"))
        _check_range(self.name or "Linear", self.lower, self.upper)


@dataclass(frozen=True)
class MinReturn(Constraint):
    """Keep the mean return per period, net of cost, at or above `mean`."""

    mean: float

    def __post_init__(self) -> None:
        check_number(self.mean, "MinReturn's mean")


@dataclass(frozen=True)
class Leverage(Constraint):
    """Keep the sum of absolute weights at or below `limit`. Shorts also need `Bounds`."""

    limit: float

    def __post_init__(self) -> None:
        check_number(self.limit, "Leverage's limit", above=0)


@dataclass(frozen=True)
class Turnover(Constraint):
    """Keep the sum of absolute changes from `holdings` at or below `limit`.

    Purchases and sales both count, so moving 10% from one asset to another is 0.2.
    """

    limit: float

    def __post_init__(self) -> None:
        check_number(self.limit, "Turnover's limit", minimum=0)


@dataclass(frozen=True)
class MaxAssets(Constraint):
    """Hold at most `count` assets, long or short."""

    count: int

    def __post_init__(self) -> None:
        check_count(self.count, "MaxAssets' count")


@dataclass(frozen=True)
class MinPosition(Constraint):
    """Make each weight either zero or at least `size` in absolute value."""

    size: float

    def __post_init__(self) -> None:
        check_number(self.size, "MinPosition's size", minimum=0)


@dataclass(frozen=True)
class MaxVolatility(Constraint):
    """Keep the standard deviation of returns, per period, at or below `limit`."""

    limit: float

    def __post_init__(self) -> None:
        check_number(self.limit, "MaxVolatility's limit", above=0)


@dataclass(frozen=True)
class TrackingError(Constraint):
    """Keep the standard deviation of returns less the benchmark's, per period, within `limit`.

    `benchmark` is a Series of returns, matched by row label, or weights by asset.
    """

    benchmark: pd.Series | Mapping[Any, float]
    limit: float

    def __post_init__(self) -> None:
        if isinstance(self.benchmark, pd.Series):
            self._keep("benchmark", self.benchmark.copy())
        elif isinstance(self.benchmark, Mapping):
            self._keep("benchmark", as_mapping(self.benchmark, "TrackingError's benchmark"))
        else:
            raise InputError(
                f"TrackingError's benchmark is a {type(self.benchmark).__name__}; "
                "give a Series of returns, or a dict of weights by asset."
            )
        check_number(self.limit, "TrackingError's limit", above=0)


@dataclass(frozen=True)
class Custom(Constraint):
    """Any convex rule, written for cvxpy.

    `function` takes the weights as a cvxpy variable, in the order of the columns given, and
    returns a list of constraints.

    Examples
    --------
    >>> first_leads = Custom(lambda w: [w[0] >= w[1]])
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("Custom needs a function, such as lambda w: [w[0] >= w[1]].")

    def __repr__(self) -> str:
        return f"Custom({getattr(self.function, '__name__', self.function)})"


def _check_range(what: str, lower: float | None, upper: float | None) -> None:
    if lower is None and upper is None:
        raise InputError(f"{what} sets no limit; give lower=, upper= or both.")
    for side, limit in (("lower", lower), ("upper", upper)):
        if limit is not None:
            check_number(limit, f"The {side} limit of {what}")
    if lower is not None and upper is not None and lower > upper:
        raise InputError(
            f"The lower limit of {what}, {lower:g}, is above its upper limit, {upper:g}; swap them."
        )
