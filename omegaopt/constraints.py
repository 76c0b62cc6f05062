"""What is allowed. Constraints are frozen data, keyed by asset name."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, cast

import numpy as np
import pandas as pd

from omegaopt.data.benchmark import as_benchmark, benchmark_returns
from omegaopt.data.by_asset import as_mapping
from omegaopt.data.checks import check_count, check_number, required_parameters
from omegaopt.data.deviation import (
    check_deviation,
    deviation_per_period,
    over_a_year,
    warn_if_yearly,
    warn_if_yearly_loss,
)
from omegaopt.data.panel import Panel
from omegaopt.data.plausibility import warn_of_overlap
from omegaopt.data.table import on_rows
from omegaopt.data.threshold import Annual, Threshold, as_threshold, by_label, in_words, is_dated
from omegaopt.data.timeline.order import check_time_order
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.risk_limits import DeviationCap, risk_cap
from omegaopt.formulations.base.rule import Box, ReturnFloor, Rows, Rule
from omegaopt.formulations.cardinality import Cardinality
from omegaopt.formulations.concentration import NormCap
from omegaopt.formulations.custom import CustomRule
from omegaopt.formulations.distance import DistanceCap
from omegaopt.formulations.dominance import Dominance
from omegaopt.formulations.drawdown import DrawdownCap
from omegaopt.formulations.omega import OmegaFloor
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.measures.funds.tail import tail_mass
from omegaopt.risks.base import Risk
from omegaopt.risks.checks import as_risk, check_costs_count, check_risk
from omegaopt.risks.cvar import CVaR
from omegaopt.risks.volatility import Volatility
from omegaopt.support.arrays import Floats
from omegaopt.support.frozen import ByValue
from omegaopt.support.text import between, listed, plain, share, shorten

Limit: TypeAlias = float | Mapping[Any, float | None] | None
_UNLIMITED = {"lower": -math.inf, "upper": math.inf}


class MandateTable(NamedTuple):
    """A constraint's table in a mandate file. Spelt out, so that no renaming changes the format."""

    name: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    #: A bare number from this up was probably meant as a percentage.
    suspect: float = math.inf
    repeats: bool = False
    #: The keys that may be written like "8%/yr".
    yearly: tuple[str, ...] = ()


class Lever(NamedTuple):
    """A limit that a conflict message may suggest moving."""

    field: str
    noun: str
    #: +1 if raising it allows more, -1 if lowering it does.
    loosens: int
    write: Callable[[float], str] = share
    #: How far it can go, if the constraint refuses values beyond.
    loosest: float | None = None
    whole: bool = False
    #: Turns a figure for one of so many periods into that for a year, if the limit can be yearly.
    to_year: Callable[[float, float], float] | None = None


_FLOOR, _CAP = Lever("lower", "floor", -1), Lever("upper", "cap", 1)
_LIMIT = Lever("limit", "limit", 1)
_DEVIATION = _LIMIT._replace(to_year=lambda deviation, periods: deviation * periods**0.5)


@dataclass(frozen=True, eq=False)
class Constraint(ByValue):
    """Base of all constraints.

    Without `Bounds` a portfolio is long only; without `Budget` it is fully invested. Answers keep
    linear rules to 1e-9, and curved ones to 1e-8 of their limit. A limit on risk or return is on
    `Portfolio.returns`, net of cost, and holds in the sample only.

    A rule may name an asset that ``missing="drop_assets"`` removes: its weight counts as zero in
    sums, and its own bounds lapse. Only a benchmark's weights may not hold one.
    """

    # Each kind declares these two, and `_formulate` and `_describe`. Nothing else lists the kinds.
    _table: ClassVar[MandateTable | None]
    _levers: ClassVar[tuple[Lever, ...]]
    #: Whether it is measured from the holdings, and so has no meaning for a first purchase.
    _needs_holdings: ClassVar[bool] = False
    #: Whether it limits a figure of the returns, and so cannot be checked from weights alone.
    _needs_returns: ClassVar[bool] = False

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        """Return the mathematics: the cvxpy statement and the check."""
        raise InputError(f"{self!r} is not a constraint that omegaopt knows.")

    def _describe(self, period: str) -> str:
        """Put the constraint in words for a report. `period` names one, such as "month"."""
        return repr(self)

    def _subject(self) -> str:
        """Name what is limited, to follow "the cap on" or "the floor on"."""
        return self._label()

    def _label(self) -> str:
        """Name the constraint in a message, without its limits."""
        return type(self).__name__

    def _cite(self) -> str:
        """Name the constraint in a message, with its limits."""
        return shorten(repr(self))

    def _as_range(self) -> Self:
        """Return the same rule with a value for each lever that can move."""
        return self

    def _by_label(self, rows: pd.Index) -> Self:
        """Tie whatever is given by position to these rows, so that it holds for a part of them."""
        dated = {
            key: by_label(value, rows) if isinstance(value, Annual) else on_rows(value, rows, key)
            for key, value in vars(self).items()
        }
        moved = {key: value for key, value in dated.items() if value is not getattr(self, key)}
        return replace(self, **moved) if moved else self

    def _suggests_shorts(self) -> bool:
        """Tell whether whoever sets this expects short positions."""
        return False

    def _warn_if_doubtful(self, panel: Panel) -> None:
        """Warn if, for these returns, the limit is probably not what was meant."""
        if panel.periods_per_year is None and any(
            isinstance(v, Annual) for v in vars(self).values()
        ):
            warn_of_overlap(panel.table)


@dataclass(frozen=True, eq=False)
class Bounds(Constraint):
    """Keep each weight between `lower` and `upper`. Several `Bounds` intersect.

    So a second one brings its own floor of zero: to cap one asset in a book with shorts, write
    ``Bounds(None, {"AAPL": 0.2})``.

    Parameters
    ----------
    lower, upper : float, mapping or None
        One number for all assets, a number by asset (the others keep the default, 0 or 1), or None
        for no limit. If the returns are an array, a limit may be one too.

    Examples
    --------
    >>> Bounds(upper={"AAPL": 0.2})
    Bounds(lower=0.0, upper={'AAPL': 0.2})
    """

    lower: Limit = 0.0
    upper: Limit = 1.0

    _table = MandateTable("bounds", (), ("lower", "upper", "assets"), suspect=2)
    _levers = (_FLOOR, _CAP)

    def _check(self) -> None:
        for side in ("lower", "upper"):
            limit, what = getattr(self, side), f"Bounds' {side} limit"
            if isinstance(limit, Iterable) and not isinstance(limit, str):
                self._keep(side, as_mapping(limit, what, allow_none=True, allow_array=True))
            elif limit == _UNLIMITED[side]:
                self._keep(side, None)
            elif limit is not None:
                check_number(limit, f"{what} (None means no limit)")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return Box(self._by_asset("lower", panel), self._by_asset("upper", panel))

    def _describe(self, period: str, tighter: Iterable["Group"] = ()) -> str:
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
    _levers = (Lever("lower", "budget", -1), Lever("upper", "budget", 1))

    def _check(self) -> None:
        if self.lower is None and self.upper is None:
            self._keep("total", check_number(1 if self.total is None else self.total, "total"))
        elif self.total is not None:
            raise InputError("Budget got both a total and a range; give one or the other.")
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

    Give either limit or both. `name` stands for the group in messages and tables.

    Examples
    --------
    >>> Group(["AAPL", "MSFT"], upper=0.4, name="tech").assets
    ('AAPL', 'MSFT')
    """

    assets: Iterable[Hashable]
    lower: float | None = None
    upper: float | None = None
    name: str | None = None

    _table = MandateTable("group", ("assets",), ("lower", "upper", "name"), 2, repeats=True)
    _levers = (_FLOOR, _CAP)

    def _check(self) -> None:
        several = isinstance(self.assets, Iterable) and not isinstance(self.assets, str)
        self._keep("assets", tuple(dict.fromkeys(self.assets)) if several else (self.assets,))
        if not self.assets:
            raise InputError("A Group has no assets; name at least one.")
        _check_range(self.name or "Group", self.lower, self.upper)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        row = panel.spread(dict.fromkeys(self.assets, 1), self.name or "Group")
        return Rows.single(row, self.lower, self.upper)

    def _describe(self, period: str) -> str:
        return f"{self._subject()}: {between(self.lower, self.upper)}"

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
    the returns are an array, it may be one too. Give either limit or both. `name` stands for the
    sum in messages and tables.
    """

    coefficients: Mapping[Any, float]
    lower: float | None = None
    upper: float | None = None
    name: str | None = None

    _table = MandateTable("linear", ("coefficients",), ("lower", "upper", "name"), repeats=True)
    _levers = (_FLOOR._replace(write=plain), _CAP._replace(write=plain))

    def _check(self) -> None:
        coefficients = as_mapping(self.coefficients, "Linear's coefficients", allow_array=True)
        self._keep("coefficients", coefficients)
        _check_range(self.name or "Linear", self.lower, self.upper)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        row = panel.spread(self.coefficients, self.name or "Linear")
        return Rows.single(row, self.lower, self.upper)

    def _describe(self, period: str) -> str:
        return f"{self.name or 'A weighted sum'}: {between(self.lower, self.upper, plain)}"

    def _subject(self) -> str:
        return self.name or f"a weighted sum of {listed(list(self.coefficients))}"

    def _label(self) -> str:
        return _label_sum(self, self.coefficients)

    def _cite(self) -> str:
        return _cite_sum(self)


@dataclass(frozen=True, eq=False)
class MinReturn(Constraint):
    """Keep the mean return, net of cost, at or above `mean`: per period, or ``annual(...)``.

    A yearly mean is compounded down to (1 + mean)^(1/n) - 1, for n periods a year. The mean is
    arithmetic, so it exceeds a summary's ``annual_return`` by about half the variance.
    """

    mean: float | Annual

    _table = MandateTable("min_return", ("mean",), suspect=0.25, yearly=("mean",))
    _levers = (Lever("mean", "floor", -1, to_year=lambda mean, periods: (1 + mean) ** periods - 1),)
    _needs_returns = True

    def _check(self) -> None:
        if not isinstance(self.mean, Annual):
            check_number(self.mean, "MinReturn's mean")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        floor = panel.per_period(self.mean, "MinReturn's mean")
        return ReturnFloor.on_mean(
            floor if isinstance(floor, float) else float(panel.probabilities @ floor)
        )

    def _describe(self, period: str) -> str:
        return f"A mean of at least {in_words(self.mean, period)}"

    def _subject(self) -> str:
        return "the mean return"


@dataclass(frozen=True, eq=False)
class Leverage(Constraint):
    """Keep the sum of absolute weights at or below `limit`.

    It does not allow shorts by itself: ``[Bounds(-0.3, 1), Leverage(1.6)]`` is 130/30.
    """

    limit: float

    _table = MandateTable("leverage", ("limit",), suspect=20)
    _levers = (_LIMIT._replace(write=plain),)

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
    _levers = (_LIMIT,)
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
class MaxAssets(Constraint):
    """Hold at most `count` assets, long or short.

    It is solved by branch and bound: at `time_limit` you get the best portfolio found, with
    ``status="feasible"`` and a valid `bound`. Position sizes must be limited by `Bounds`, `Budget`,
    `Leverage` or `Turnover`; long only and fully invested is enough.
    """

    count: int

    _table = MandateTable("max_assets", ("count",))
    _levers = (Lever("count", "count", 1, plain, whole=True),)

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
    _levers = (Lever("size", "size", -1, loosest=0),)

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
    _levers = (Lever("count", "count", -1, plain, loosest=0.001),)

    def _check(self) -> None:
        check_number(self.count, "MinEffectiveAssets' count", above=0)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return NormCap(self.count**-0.5, len(panel.assets))

    def _describe(self, period: str) -> str:
        return f"As spread out as at least {plain(self.count)} equal weights"

    def _subject(self) -> str:
        return "the effective number of assets"


@dataclass(frozen=True, eq=False)
class MaxRisk(Constraint):
    """Keep any `Risk` of the returns, net of cost and less `threshold`, at or below `limit`.

    The threshold is given as for an `Objective`, and need not be the objective's. The limit is per
    period. Only for `risks.Volatility` may it be ``annual(...)``, as in `MaxVolatility`.

    Examples
    --------
    >>> MaxRisk(CVaR(0.9), 0.05).limit
    0.05
    """

    risk: Risk
    limit: float | Annual
    threshold: Threshold = 0.0

    _table = MandateTable(
        "max_risk",
        ("risk", "limit"),
        ("threshold", "column", "weights"),
        1,
        repeats=True,
        yearly=("limit", "threshold"),
    )
    _levers = (_DEVIATION,)
    _needs_returns = True

    def _check(self) -> None:
        if type(as_risk(self.risk, "MaxRisk")) is Volatility:
            check_deviation(self.limit, "MaxRisk's limit")
        elif isinstance(self.limit, Annual):
            raise InputError(
                f"A limit on {self.risk._words} has no yearly form; give it per period, or make "
                "the rows yearly with scenarios.Horizon."
            )
        else:
            check_number(self.limit, "MaxRisk's limit")
        self._keep("threshold", copy.copy(as_threshold(self.threshold)))

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        if type(check_risk(self.risk, panel)) is Volatility:
            return _deviation_cap(self.limit, panel, self._level)
        if trading.is_costly:
            rows = map(panel.possible, (panel.values.mean(axis=1), panel.probabilities))
            check_costs_count(self.risk, *rows)
        assert not isinstance(self.limit, Annual)
        return _risk_cap(self.risk, self.limit, self._level(panel), panel)

    def _level(self, panel: Panel) -> float | Floats:
        return panel.possible(panel.per_period(self.threshold, "MaxRisk's threshold"))

    def _describe(self, period: str) -> str:
        subject, limit = self._subject(), self.limit
        is_per_period = isinstance(limit, Annual) or not self.risk.needs_time_order
        amount = in_words(limit, period) if is_per_period else share(cast(float, limit))
        return f"{subject[0].upper()}{subject[1:]} of at most {amount}"

    def _subject(self) -> str:
        about = self.threshold
        if isinstance(about, float | int):
            return self.risk._words + (f" about {share(about)}" if about else "")
        return f"{self.risk._words} about {_name_of(about)}"

    def _label(self) -> str:
        return f"MaxRisk on {self._subject()}"

    def _cite(self) -> str:
        return f"MaxRisk({shorten(repr(self.risk))}, {self.limit})"

    def _by_label(self, rows: pd.Index) -> Self:
        return replace(self, threshold=by_label(self.threshold, rows))

    def _warn_if_doubtful(self, panel: Panel) -> None:
        super()._warn_if_doubtful(panel)
        (panel.history if is_dated(self.threshold) else panel).warn_of_benchmark(self.threshold)
        if type(self.risk) is Volatility:
            warn_if_yearly(self.limit, panel, self._level(panel), "A volatility limit", high=0.25)
        elif cast(float, self.limit) >= 1:
            _warn_of_percent("MaxRisk", cast(float, self.limit))


@dataclass(frozen=True, eq=False)
class MaxVolatility(Constraint):
    """Keep the standard deviation of returns within `limit`: per period, or ``annual(...)``.

    A yearly limit is divided by sqrt(n), for n periods a year. If a period is longer than a year,
    it limits yearly returns: see `scenarios.Horizon`. The variance divides by T - 1 for T rows, or
    by 1 - sum(p^2) under probabilities p.
    """

    limit: float | Annual

    _table = MandateTable("max_volatility", ("limit",), suspect=1, yearly=("limit",))
    _levers = (_DEVIATION,)
    _needs_returns = True

    def _check(self) -> None:
        check_deviation(self.limit, "MaxVolatility's limit")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return _deviation_cap(self.limit, panel, lambda rows: 0.0)

    def _warn_if_doubtful(self, panel: Panel) -> None:
        super()._warn_if_doubtful(panel)
        warn_if_yearly(self.limit, panel, 0.0, "A volatility limit", high=0.25)

    def _describe(self, period: str) -> str:
        return f"Volatility of at most {in_words(self.limit, period)}"

    def _subject(self) -> str:
        return "volatility"


@dataclass(frozen=True, eq=False)
class TrackingError(Constraint):
    """Keep the standard deviation of returns less the benchmark's within `limit`.

    `benchmark` is a Series of returns, matched by date, or weights by asset. The limit is per
    period, or ``annual(...)``. The yearly form and the variance are as for `MaxVolatility`.
    """

    benchmark: pd.Series | Mapping[Any, float]
    limit: float | Annual

    _table = MandateTable(
        "tracking_error", ("limit",), ("column", "weights"), 1, repeats=True, yearly=("limit",)
    )
    _levers = (_DEVIATION,)
    _needs_returns = True

    def _check(self) -> None:
        self._keep("benchmark", as_benchmark(self.benchmark, "TrackingError's benchmark"))
        check_deviation(self.limit, "TrackingError's limit")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return _deviation_cap(self.limit, panel, self._returns)

    def _warn_if_doubtful(self, panel: Panel) -> None:
        super()._warn_if_doubtful(panel)
        warn_if_yearly(self.limit, panel, self._returns(panel), "A tracking error limit", high=0.15)

    def _returns(self, panel: Panel) -> Floats:
        return benchmark_returns(self.benchmark, panel, "TrackingError's benchmark")

    def _describe(self, period: str) -> str:
        return f"Tracking error of at most {in_words(self.limit, period)}"

    def _subject(self) -> str:
        return f"tracking error against {_name_of(self.benchmark)}"

    def _cite(self) -> str:
        return f"TrackingError(limit={self.limit})"


@dataclass(frozen=True, eq=False)
class MaxCVaR(Constraint):
    """Keep the mean loss in the worst ``1 - level`` of periods at or below `limit`.

    That is `measures.conditional_value_at_risk` of the returns, net of cost. `level` is from 0.5 to
    below 1. The limit is per period and has no yearly form: see `scenarios.Horizon`.
    """

    limit: float
    level: float = 0.95

    _table = MandateTable("max_cvar", ("limit",), ("level",), suspect=1, repeats=True)
    _levers = (_LIMIT,)
    _needs_returns = True

    def _check(self) -> None:
        check_number(self.limit, "MaxCVaR's limit")
        tail_mass(self.level)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return _risk_cap(CVaR(self.level), self.limit, 0.0, panel)

    def _describe(self, period: str) -> str:
        worst = share(round(1 - self.level, 12))
        return (
            f"A mean loss of at most {share(self.limit)} in the worst {worst} of {period}s (CVaR)"
        )

    def _subject(self) -> str:
        return f"CVaR at {share(self.level)}"

    def _warn_if_doubtful(self, panel: Panel) -> None:
        if self.limit >= 1:
            _warn_of_percent("MaxCVaR", self.limit)
        values, chances = panel.possible(panel.values), panel.possible(panel.probabilities)
        losses = CVaR(self.level)._score
        typical = float(losses(SampleExcess(values.mean(axis=1), chances)))
        if self.limit > 2 * typical:
            each = np.asarray(losses(SampleExcess(values, chances)))
            warn_if_yearly_loss(self.limit, each, typical, panel)


@dataclass(frozen=True, eq=False)
class MaxDrawdown(Constraint):
    """Keep compounded wealth from ever falling more than `limit` below its peak.

    That is `measures.max_drawdown` of the returns, net of cost, with the weights restored each
    period. `limit` is between 0 and 1. It needs the rows in time order, and counts each of them
    whatever its probability.
    """

    limit: float

    _table = MandateTable("max_drawdown", ("limit",))
    _levers = (_LIMIT._replace(loosest=0.9999),)
    _needs_returns = True

    def _check(self) -> None:
        if check_number(self.limit, "MaxDrawdown's limit", above=0) >= 1:
            raise InputError(
                f"MaxDrawdown's limit must be below 1, not {self.limit:g}; 20% is 0.2."
            )

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        panel.check_order("MaxDrawdown")
        check_time_order(panel.index)
        return DrawdownCap(self.limit, panel.values)

    def _describe(self, period: str) -> str:
        return f"A drawdown of at most {share(self.limit)}"

    def _subject(self) -> str:
        return "drawdown"


@dataclass(frozen=True, eq=False)
class MinOmega(Constraint):
    """Keep Omega about `threshold` at or above `ratio`, which is at least 1.

    That is `measures.omega` of the returns, net of cost. The threshold is given as for an
    `Objective`, and need not be the objective's.
    """

    ratio: float
    threshold: Threshold = 0.0

    _table = MandateTable(
        "min_omega", ("ratio",), ("threshold",), repeats=True, yearly=("threshold",)
    )
    _levers = (Lever("ratio", "ratio", -1, plain, loosest=1),)
    _needs_returns = True

    def _check(self) -> None:
        check_number(self.ratio, "MinOmega's ratio", minimum=1)
        self._keep("threshold", copy.copy(as_threshold(self.threshold)))

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        level = panel.possible(panel.per_period(self.threshold, "MinOmega's threshold"))
        return OmegaFloor.of(panel.possible(panel.probabilities), self.ratio, level)

    def _describe(self, period: str) -> str:
        about = self.threshold
        words = (
            in_words(about, period) if isinstance(about, float | int | Annual) else _name_of(about)
        )
        return f"An Omega of at least {plain(self.ratio)} about {words}"

    def _subject(self) -> str:
        about = self.threshold
        if isinstance(about, float | int):
            return f"Omega about {share(about)}"
        return f"Omega about {_name_of(about)}"

    def _cite(self) -> str:
        about = self.threshold
        shown = about if isinstance(about, float | int | Annual) else _name_of(about)
        return f"MinOmega({self.ratio:g}, {shown})"

    def _by_label(self, rows: pd.Index) -> Self:
        return replace(self, threshold=by_label(self.threshold, rows))

    def _warn_if_doubtful(self, panel: Panel) -> None:
        (panel.history if is_dated(self.threshold) else panel).warn_of_benchmark(self.threshold)


@dataclass(frozen=True, eq=False)
class Dominates(Constraint):
    """Have no more average loss than the benchmark has, below any threshold.

    This is second-order stochastic dominance, of the returns net of cost: no one who is averse to
    risk prefers the benchmark. So Omega is at least the benchmark's at every threshold up to the
    portfolio's mean. `benchmark` is a Series of returns, matched by date, or weights by asset.
    """

    benchmark: pd.Series | Mapping[Any, float]

    _table = MandateTable("dominates", (), ("column", "weights"), suspect=2, repeats=True)
    _levers = ()
    _needs_returns = True

    def _check(self) -> None:
        self._keep("benchmark", as_benchmark(self.benchmark, "Dominates' benchmark"))

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        returns = benchmark_returns(self.benchmark, panel, "Dominates' benchmark")
        return Dominance(returns, panel.possible(panel.probabilities))

    def _describe(self, period: str) -> str:
        return f"No more average loss than {_name_of(self.benchmark)} below any threshold"

    def _subject(self) -> str:
        return f"the lead over {_name_of(self.benchmark)} in every tail (dominance)"

    def _cite(self) -> str:
        return f"Dominates({_name_of(self.benchmark)})"

    def _warn_if_doubtful(self, panel: Panel) -> None:
        returns = benchmark_returns(self.benchmark, panel, "Dominates' benchmark")
        panel.warn_of_benchmark(pd.Series(returns, panel.index[panel.probabilities > 0]))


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
    _levers = ()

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


def as_constraints(constraints: Iterable[Constraint] | Constraint | None) -> tuple[Constraint, ...]:
    """Check that the user gave constraints, and accept a lone one."""
    if constraints is None:
        return ()
    several = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    given: tuple[Any, ...] = tuple(constraints) if several else (constraints,)  # type: ignore[arg-type]
    for constraint in given:
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"{constraint!r} is not a constraint; pass a list such as [Bounds(0, 0.3)]."
            )
    return given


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


def for_first_purchase(constraints: Iterable[Constraint]) -> list[Constraint]:
    """Leave out the constraints that are measured from holdings."""
    return [constraint for constraint in constraints if not constraint._needs_holdings]


def kinds_of_constraint() -> list[type[Constraint]]:
    """List every kind that omegaopt defines."""
    return [kind for kind in Constraint.__subclasses__() if kind.__module__ == __name__]


def _with_returns(function: Callable[..., Any], returns: pd.DataFrame, weights: Any) -> Any:
    return function(weights, returns.copy())


def _risk_cap(risk: Risk, limit: float, threshold: float | Floats, panel: Panel) -> Rule:
    rows = map(panel.possible, (panel.values, panel.probabilities))
    return risk_cap(risk, limit, threshold, *rows)


def _deviation_cap(
    limit: float | Annual, panel: Panel, benchmark: Callable[[Panel], float | Floats]
) -> Rule:
    level = deviation_per_period(limit, panel)
    year = over_a_year(panel) if isinstance(limit, Annual) else None
    if year is None:
        return _risk_cap(Volatility(), level, benchmark(panel), panel)
    # Yearly returns, scaled so that the rule reads in the same units as its limit per period.
    scale = level / deviation_per_period(limit, year)
    returns = scale * year.possible(year.values)
    chances = panel.possible(panel.probabilities)
    return DeviationCap(level, returns, scale * benchmark(year), chances, None)


def _warn_of_percent(kind: str, limit: float) -> None:
    meant = f"for {limit:g}% write {limit / 100:g}"
    warn(f"{kind}'s limit of {limit:g} is {limit:.0%}; {meant}", ConstraintWarning)


def _name_of(benchmark: object) -> str:
    return str(getattr(benchmark, "name", None) or "the benchmark")


def _label_sum(rule: Group | Linear, members: Iterable[Hashable]) -> str:
    return f"{type(rule).__name__} {repr(rule.name) if rule.name else shorten(str(list(members)))}"


def _cite_sum(rule: Group | Linear) -> str:
    limits = [
        f"{word} {lever.write(limit)}"
        for word, lever in zip(("at least", "at most"), rule._levers, strict=True)
        if (limit := getattr(rule, lever.field)) is not None
    ]
    return f"{rule._label()} ({', '.join(limits)})"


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


LONG_ONLY = Bounds(0.0, None)
FULLY_INVESTED = Budget(1.0)
