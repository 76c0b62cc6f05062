"""Constraints on the weights."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from omegaopt.constraints.base import CAP, FLOOR, LIMIT, AdjustableLimit, Constraint, MandateTable
from omegaopt.data.checks import check_count, check_number, required_parameters
from omegaopt.data.dated import as_dated_series, as_figures, row_in_force
from omegaopt.data.panel import Panel
from omegaopt.data.table import as_series
from omegaopt.errors import InputError
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.rule import Box, Rows, Rule
from omegaopt.formulations.custom import CustomRule
from omegaopt.formulations.weights import Cardinality, DistanceCap, NormCap
from omegaopt.support.arrays import Floats
from omegaopt.support.text import between, listed, plain, share, shorten

Bound: TypeAlias = float | Mapping[Any, float | None] | pd.DataFrame | None

_UNLIMITED = {"lower": -math.inf, "upper": math.inf}
_DATED = "within limits that change by date"


@dataclass(frozen=True, eq=False)
class Bounds(Constraint):
    """Keep each weight between `lower` and `upper`. Several `Bounds` intersect.

    So a second one brings its own floor of zero: to cap one asset in a portfolio with shorts, write
    ``Bounds(None, {"AAPL": 0.2})``.

    Parameters
    ----------
    lower, upper : float, mapping, DataFrame or None
        One number for all assets, a number by asset (the others keep the default, 0 or 1), or None
        for no limit. If the returns are an array, a limit may be one too. A DataFrame holds limits
        by date and asset, with ``inf`` for none.

    Examples
    --------
    >>> Bounds(upper={"AAPL": 0.2})
    Bounds(lower=0.0, upper={'AAPL': 0.2})
    """

    lower: Bound = 0.0
    upper: Bound = 1.0

    _table = MandateTable("bounds", (), ("lower", "upper", "assets"), suspect=2)
    _adjustable = (FLOOR, CAP)

    def _check(self) -> None:
        for side in ("lower", "upper"):
            limit, what = getattr(self, side), f"Bounds' {side} limit"
            if isinstance(limit, Iterable) and not isinstance(limit, str):
                self._keep(side, as_figures(limit, what, allow_none=True))
            elif limit == _UNLIMITED[side]:
                self._keep(side, None)
            elif limit is not None:
                check_number(limit, f"{what} (None means no limit)")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return Box(self._by_asset("lower", panel), self._by_asset("upper", panel))

    def _as_of(self, panel: Panel) -> Self:
        rows = {
            side: {
                asset: None if limit == unlimited else limit
                for asset, limit in panel.in_force(table, f"Bounds' {side} limit").items()
            }
            for side, unlimited in _UNLIMITED.items()
            if isinstance(table := getattr(self, side), pd.DataFrame)
        }
        return replace(self, **rows) if rows else self

    def _describe(self, period: str, tighter: Iterable["Group"] = ()) -> str:
        if any(isinstance(side, pd.DataFrame) for side in (self.lower, self.upper)):
            return f"Each weight: {_DATED}"
        (lows, low), (highs, high) = self._own_and_common("lower"), self._own_and_common("upper")
        for group in tighter:
            (asset,) = group.assets
            lows = lows if group.lower is None else lows | {asset: group.lower}
            highs = highs if group.upper is None else highs | {asset: group.upper}
        own = [
            f"{asset}: {between(lows.get(asset, low), highs.get(asset, high))}"
            for asset in {**lows, **highs}
        ]
        if not own and low == 0 and high is None:
            return "No short positions"
        return ". ".join([*own, f"Each {'other ' if own else ''}weight: {between(low, high)}"])

    def _own_and_common(self, side: str) -> tuple[dict[Any, Any], float | None]:
        limit = getattr(self, side)
        return (limit, getattr(Bounds, side)) if isinstance(limit, dict) else ({}, limit)

    def _by_asset(self, side: str, panel: Panel) -> Floats:
        own, common = self._own_and_common(side)
        limits = copy.copy(own)
        limits.update({asset: _UNLIMITED[side] for asset in own if own[asset] is None})
        return panel.spread(limits, "Bounds", _UNLIMITED[side] if common is None else common)


@dataclass(frozen=True, eq=False)
class Budget(Constraint):
    """Fix the sum of the weights at `total` (1 by default), or keep it from `lower` to `upper`.

    Give a total or a range, one end of which may be left open. Whatever is not invested earns
    nothing, and the threshold applies to all the capital.

    Examples
    --------
    >>> Budget().total, Budget(lower=0.9, upper=1.0).total
    (1.0, None)
    """

    total: float | None = None
    lower: float | None = None
    upper: float | None = None

    _table = MandateTable("budget", (), ("total", "lower", "upper"), suspect=5)
    _adjustable = (AdjustableLimit("lower", "budget", -1), AdjustableLimit("upper", "budget", 1))

    def _check(self) -> None:
        if self.lower is None and self.upper is None:
            self._keep("total", check_number(1 if self.total is None else self.total, "total"))
        elif self.total is not None:
            raise InputError("Budget got both a total and a range", "give one or the other.")
        else:
            _check_range("Budget", self.lower, self.upper)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        limits = (self.lower, self.upper) if self.total is None else (self.total, self.total)
        return Rows.single(np.ones(len(panel.assets)), *limits)

    def _describe(self, period: str) -> str:
        if self.total is None:
            return f"Weights sum to {between(self.lower, self.upper)}"
        return "Fully invested" if self.total == 1 else f"Weights sum to {share(self.total)}"

    def _subject(self) -> str:
        return "the sum of the weights"

    def _cite(self) -> str:
        limits = [f"{key}={value:g}" for key, value in vars(self).items() if value is not None]
        return f"Budget({', '.join(limits)})"

    def _as_range(self) -> Self:
        if self.total is None:
            return self
        return replace(self, total=None, lower=self.total, upper=self.total)

    def _suggests_shorts(self) -> bool:
        return self.total == 0


@dataclass(frozen=True, eq=False)
class Group(Constraint):
    """Keep the summed weight of `assets` between `lower` and `upper`.

    Give either limit or both, as a number or a Series by date. `name` stands for the group in
    messages and tables.

    Examples
    --------
    >>> Group(["AAPL", "MSFT"], upper=0.4, name="tech").assets
    ('AAPL', 'MSFT')
    """

    assets: Iterable[Hashable]
    lower: Any = None
    upper: Any = None
    name: str | None = None

    _table = MandateTable("group", ("assets",), ("lower", "upper", "name"), 2, repeats=True)
    _adjustable = (FLOOR, CAP)

    def _check(self) -> None:
        self._keep("assets", _as_names(self.assets, "A Group"))
        _check_sum(self)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        row = panel.spread(dict.fromkeys(self.assets, 1), self.name or "Group")
        return Rows.single(row, self.lower, self.upper)

    def _as_of(self, panel: Panel) -> Self:
        limits = _limits_in_force(self, panel)
        return replace(self, **limits) if limits else self

    def _describe(self, period: str) -> str:
        return f"{self._subject()}: {_DATED if _dated(self) else between(self.lower, self.upper)}"

    @classmethod
    def _own_bound(cls, asset: Hashable, side: str, limit: float | None) -> Self:
        """Tighten a mandate's common bound for one asset."""
        return cls([asset], name=f"{side} bound of {asset}", **{side: limit})

    @property
    def _is_own_bound(self) -> bool:
        side = "lower" if self.upper is None else "upper"
        return self == self._own_bound(next(iter(self.assets)), side, getattr(self, side))

    def _subject(self) -> str:
        name = None if self._is_own_bound else self.name
        return name or " + ".join(map(str, self.assets))

    def _label(self) -> str:
        return (
            f"Bounds on {self._subject()}" if self._is_own_bound else _label_sum(self, self.assets)
        )

    def _cite(self) -> str:
        return _cite_sum(self)


@dataclass(frozen=True, eq=False)
class Linear(Constraint):
    """Keep the sum of coefficient x weight between `lower` and `upper`.

    `coefficients` maps assets to numbers, such as factor exposures; the others count as zero. If
    the returns are an array, it may be one too. A DataFrame holds them by date and asset. Give
    either limit or both, as a number or a Series by date. `name` stands for the sum in messages
    and tables.
    """

    coefficients: Any
    lower: Any = None
    upper: Any = None
    name: str | None = None

    _table = MandateTable("linear", ("coefficients",), ("lower", "upper", "name"), repeats=True)
    _adjustable = (FLOOR._replace(write=plain), CAP._replace(write=plain))

    def _check(self) -> None:
        coefficients = as_figures(self.coefficients, "Linear's coefficients")
        self._keep("coefficients", coefficients)
        _check_sum(self)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        row = panel.spread(self.coefficients, self.name or "Linear")
        return Rows.single(row, self.lower, self.upper)

    def _as_of(self, panel: Panel) -> Self:
        row = panel.in_force(self.coefficients, self.name or "Linear")
        if (limits := _limits_in_force(self, panel)) or row is not self.coefficients:
            return replace(self, coefficients=row, **limits)
        return self

    def _describe(self, period: str) -> str:
        limits = _DATED if _dated(self) else between(self.lower, self.upper, plain)
        return f"{self.name or 'A weighted sum'}: {limits}"

    def _subject(self) -> str:
        return self.name or f"a weighted sum of {listed(list(self.coefficients))}"

    def _label(self) -> str:
        return _label_sum(self, self.coefficients)

    def _cite(self) -> str:
        return _cite_sum(self)


@dataclass(frozen=True, eq=False)
class Leverage(Constraint):
    """Keep the sum of absolute weights at or below `limit`.

    It does not allow shorts by itself: ``[Bounds(-0.3, 1), Leverage(1.6)]`` is 130/30.
    """

    limit: float

    _table = MandateTable("leverage", ("limit",), suspect=20)
    _adjustable = (LIMIT._replace(write=plain),)

    def _check(self) -> None:
        check_number(self.limit, "Leverage's limit", above=0)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return DistanceCap(self.limit, np.zeros(len(panel.assets)))

    def _describe(self, period: str) -> str:
        return f"Long plus short positions of at most {share(self.limit)}"

    def _subject(self) -> str:
        return "leverage"

    def _suggests_shorts(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Turnover(Constraint):
    """Keep the sum of absolute changes from `holdings` at or below `limit`.

    Purchases and sales both count, so moving 10% from one asset to another is 0.2. So does the sale
    of a holding that ``missing="drop_assets"`` removes.
    """

    limit: float

    _table = MandateTable("turnover", ("limit",), suspect=5)
    _adjustable = (LIMIT,)
    _needs_holdings = True

    def _check(self) -> None:
        check_number(self.limit, "Turnover's limit", minimum=0)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return DistanceCap(self.limit - trading.forced_turnover, trading.holdings)

    def _describe(self, period: str) -> str:
        return f"Turnover of at most {share(self.limit)} a rebalance"

    def _subject(self) -> str:
        return "turnover"


@dataclass(frozen=True, eq=False)
class Locked(Constraint):
    """Do not trade these `holdings`; or with `allow`, only "buy" them or only "sell" them.

    In a backtest a locked weight drifts, and if that takes it outside its own `Bounds` the lock
    prevails, with a ``breach`` in the log. `allocate` keeps the number of shares.

    Examples
    --------
    >>> Locked("Private equity", allow="buy")
    Locked(assets=('Private equity',), allow='buy')
    """

    assets: Iterable[Hashable]
    allow: Literal["buy", "sell"] | None = None

    _table = MandateTable("locked", ("assets",), ("allow",), repeats=True)
    _adjustable = ()
    _needs_holdings = True

    def _check(self) -> None:
        self._keep("assets", _as_names(self.assets, "Locked"))
        if not (self.allow is None or self.allow in ("buy", "sell")):
            raise InputError(f"Locked's allow is {self.allow!r}", "use 'buy', 'sell' or None.")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        if self.allow != "sell" and (sold := [one for one in trading.sold if one in self.assets]):
            raise InputError(
                f"{listed(sold)} is locked, but must be sold for lack of returns or of membership",
                "keep it among the assets, with the step Backfill if its history is short.",
            )
        locked = panel.spread(dict.fromkeys(self.assets, 1), "Locked") > 0
        lower = np.where(locked & (self.allow != "sell"), trading.holdings, -np.inf)
        return Box(lower, np.where(locked & (self.allow != "buy"), trading.holdings, np.inf))

    def _describe(self, period: str) -> str:
        return f"No {self._barred} {listed(list(self.assets))}"

    def _subject(self) -> str:
        return self._describe("")

    def _label(self) -> str:
        return f"Locked {shorten(str(list(self.assets)))}"

    @property
    def _barred(self) -> str:
        return {None: "trades in", "buy": "sales of", "sell": "purchases of"}[self.allow]


@dataclass(frozen=True, eq=False)
class MaxAssets(Constraint):
    """Hold at most `count` assets, long or short.

    It is solved by branch and bound: at `time_limit` you get the best portfolio found, with
    ``status="feasible"`` and a valid `bound`. Position sizes must be limited by `Bounds`, `Budget`,
    `Leverage` or `Turnover`; long only and fully invested is enough.
    """

    count: int

    _table = MandateTable("max_assets", ("count",))
    _adjustable = (AdjustableLimit("count", "count", 1, plain, whole=True),)

    def _check(self) -> None:
        check_count(self.count, "MaxAssets' count")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return Cardinality(max_assets=self.count)

    def _describe(self, period: str) -> str:
        return f"At most {self.count} of the assets"

    def _subject(self) -> str:
        return "the number of assets"


@dataclass(frozen=True, eq=False)
class MinPosition(Constraint):
    """Make each weight either zero or at least `size` in absolute value.

    It is solved as `MaxAssets` is, and likewise needs a limit on position sizes.
    """

    size: float

    _table = MandateTable("min_position", ("size",), suspect=1)
    _adjustable = (AdjustableLimit("size", "size", -1, loosest=0),)

    def _check(self) -> None:
        check_number(self.size, "MinPosition's size", minimum=0)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return Cardinality(min_position=self.size)

    def _describe(self, period: str) -> str:
        return f"No position smaller than {share(self.size)}"

    def _subject(self) -> str:
        return "the size of a position"


@dataclass(frozen=True, eq=False)
class MinEffectiveAssets(Constraint):
    """Keep 1 / sum(w^2) at or above `count`, which `count` equal weights just meet."""

    count: float

    _table = MandateTable("min_effective_assets", ("count",))
    _adjustable = (AdjustableLimit("count", "count", -1, plain, loosest=0.001),)

    def _check(self) -> None:
        check_number(self.count, "MinEffectiveAssets' count", above=0)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return NormCap(self.count**-0.5, len(panel.assets))

    def _describe(self, period: str) -> str:
        return f"As spread out as at least {plain(self.count)} equal weights"

    def _subject(self) -> str:
        return "the effective number of assets"


@dataclass(frozen=True, eq=False)
class Custom(Constraint):
    """Any convex rule, written for cvxpy.

    `function` takes the weights as a cvxpy variable, in the order of the columns given, and returns
    a list of constraints. An asset dropped for missing data keeps its position, with a weight of
    zero. A rule that cvxpy cannot show to be convex is an `InputError`. It may have variables
    of its own. The answer is then within 1e-8 of weights that keep it, or 1e-6 if it is not linear.

    If it has two required parameters, it also gets the DataFrame of returns being optimised, which
    in a backtest is the window. One that takes its data from outside would look ahead. A row that
    a step copied keeps its date, and one that it drew is labelled like ``"scenario 17"``.

    Examples
    --------
    >>> first_leads = Custom(lambda w: [w[0] >= w[1]])
    """

    function: Callable[..., Any]

    _table = None  # It is code.
    _adjustable = ()

    def _check(self) -> None:
        if not callable(self.function):
            raise InputError("Custom needs a function, such as lambda w: [w[0] >= w[1]].")

    @property
    def _needs_returns(self) -> bool:  # type: ignore[override]
        return required_parameters(self.function) == 2

    def __repr__(self) -> str:
        return f"Custom({getattr(self.function, '__name__', self.function)})"

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        function = self.function
        if self._needs_returns:
            frame = pd.DataFrame(panel.values, panel.labels, panel.assets)
            function = partial(
                _with_returns, function, frame.reindex(columns=panel.all_assets, fill_value=0.0)
            )
        return CustomRule(repr(self), function, panel.all_assets.isin(panel.assets))

    def _describe(self, period: str) -> str:
        return "A custom rule"

    def _subject(self) -> str:
        return repr(self)


def with_defaults(constraints: Sequence[Constraint]) -> tuple[Constraint, ...]:
    """Add the rules that hold because the user did not say otherwise."""
    lacking = (
        default
        for default in (LONG_ONLY, FULLY_INVESTED)
        if not any(isinstance(one, type(default)) for one in constraints)
    )
    return (*constraints, *lacking)


def describe_all(constraints: Sequence[Constraint], period: str) -> list[str]:
    """Describe the constraints in force, with a mandate's bounds by asset among its others."""
    rest = list(with_defaults(constraints))
    own = [one for one in rest if isinstance(one, Group) and one._is_own_bound]
    bounds = next(one for one in rest if isinstance(one, Bounds))
    return [
        bounds._describe(period, own) if one is bounds else one._describe(period)
        for one in rest
        if one not in own
    ]


def _as_names(assets: Any, owner: str) -> tuple[Hashable, ...]:
    several = isinstance(assets, Iterable) and not isinstance(assets, str)
    if not (names := tuple(dict.fromkeys(assets)) if several else (assets,)):
        raise InputError(f"{owner} has no assets", "name at least one.")
    return names


def _with_returns(function: Callable[..., Any], returns: pd.DataFrame, weights: Any) -> Any:
    return function(weights, returns.copy())


def _label_sum(rule: Group | Linear, members: Iterable[Hashable]) -> str:
    return f"{type(rule).__name__} {repr(rule.name) if rule.name else shorten(str(list(members)))}"


def _dated(rule: Group | Linear) -> dict[str, pd.Series]:
    return {side: one for side in _UNLIMITED if isinstance(one := getattr(rule, side), pd.Series)}


def _check_sum(rule: Group | Linear) -> None:
    name = rule.name or type(rule).__name__
    for side in _UNLIMITED:
        what = f"The {side} limit of {name}"
        if isinstance(limit := as_series(getattr(rule, side), what), pd.Series):
            rule._keep(side, as_dated_series(limit, what))
    if not _dated(rule):
        _check_range(name, rule.lower, rule.upper)


def _limits_in_force(rule: Group | Linear, panel: Panel) -> dict[str, Any]:
    past, name = panel.history, rule.name or type(rule).__name__
    return {
        side: row_in_force(
            one.to_frame(), past.index, f"The {side} limit of {name}", past.periods_per_year
        ).item()
        for side, one in _dated(rule).items()
    }


def _cite_sum(rule: Group | Linear) -> str:
    if _dated(rule):
        return f"{rule._label()} ({_DATED})"
    limits = [
        f"{word} {adjustable.write(limit)}"
        for word, adjustable in zip(("at least", "at most"), rule._adjustable, strict=True)
        if (limit := getattr(rule, adjustable.field)) is not None
    ]
    return f"{rule._label()} ({', '.join(limits)})"


def _check_range(what: str, lower: float | None, upper: float | None) -> None:
    if lower is None and upper is None:
        raise InputError(f"{what} sets no limit", "give lower=, upper= or both.")
    for side, limit in (("lower", lower), ("upper", upper)):
        if limit is not None:
            check_number(limit, f"The {side} limit of {what}")
    if lower is not None and upper is not None and lower > upper:
        raise InputError(
            f"The lower limit of {what}, {lower:g}, is above its upper limit, {upper:g}",
            "swap them.",
        )


LONG_ONLY = Bounds(0.0, None)

FULLY_INVESTED = Budget(1.0)
