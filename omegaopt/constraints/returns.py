"""Constraints on the returns: their mean, their risk, and how they compare with a benchmark."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, cast

import pandas as pd

from omegaopt.constraints.base import DEVIATION, LIMIT, AdjustableLimit, Constraint, MandateTable
from omegaopt.data.benchmark import Benchmark, as_benchmark, benchmark_returns
from omegaopt.data.checks import check_number
from omegaopt.data.deviation import (
    check_deviation,
    deviation_per_period,
    over_a_year,
    warn_if_yearly,
    warn_if_yearly_loss,
)
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual, Threshold, as_threshold, by_label, in_words, is_dated
from omegaopt.data.timeline.dates import check_time_order
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.formulations.base.market import Trading
from omegaopt.formulations.base.risk_limits import DeviationCap, risk_cap
from omegaopt.formulations.base.rule import ReturnFloor, Rule
from omegaopt.formulations.dominance import Dominance
from omegaopt.formulations.drawdown import DrawdownCap
from omegaopt.formulations.omega import OmegaFloor
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.measures.funds.tail import tail_mass
from omegaopt.risks.base import Risk
from omegaopt.risks.checks import as_risk, check_costs_count, check_risk
from omegaopt.risks.moments import Volatility
from omegaopt.risks.tails import CVaR
from omegaopt.support.arrays import Floats
from omegaopt.support.text import plain, share, shorten


@dataclass(frozen=True, eq=False)
class MinReturn(Constraint):
    """Keep the mean return, net of cost, at or above `mean`: per period, or ``annual(...)``.

    A yearly mean is compounded down to (1 + mean)^(1/n) - 1, for n periods a year. The mean is
    arithmetic, so it exceeds a summary's ``annual_return`` by about half the variance.
    """

    mean: float | Annual

    _table = MandateTable("min_return", ("mean",), suspect=0.25, yearly=("mean",))
    _adjustable = (
        AdjustableLimit(
            "mean", "floor", -1, to_year=lambda mean, periods: (1 + mean) ** periods - 1
        ),
    )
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
    _adjustable = (DEVIATION,)
    _needs_returns = True

    def _check(self) -> None:
        if type(as_risk(self.risk, "MaxRisk")) is Volatility:
            check_deviation(self.limit, "MaxRisk's limit")
        elif isinstance(self.limit, Annual):
            raise InputError(
                f"A limit on {self.risk._words} has no yearly form",
                "give it per period, or make the rows yearly with scenarios.Horizon.",
            )
        else:
            check_number(self.limit, "MaxRisk's limit")
        self._keep("threshold", copy.copy(as_threshold(self.threshold)))

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        check_risk(self.risk, panel)
        if trading.is_costly:
            check_costs_count(self.risk, panel.possible(panel.probabilities))
        return _cap(self.risk, self.limit, panel, self._level)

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
        _warn_of_units("MaxRisk", self.risk, self.limit, panel, self._level(panel))


@dataclass(frozen=True, eq=False)
class MaxVolatility(Constraint):
    """Keep the standard deviation of returns within `limit`: per period, or ``annual(...)``.

    A yearly limit is divided by sqrt(n), for n periods a year. If a period is longer than a year,
    it limits yearly returns: see `scenarios.Horizon`. The variance divides by T - 1 for T rows, or
    by 1 - sum(p^2) under probabilities p.
    """

    limit: float | Annual

    _table = MandateTable("max_volatility", ("limit",), suspect=1, yearly=("limit",))
    _adjustable = (DEVIATION,)
    _needs_returns = True

    def _check(self) -> None:
        check_deviation(self.limit, "MaxVolatility's limit")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return _cap(Volatility(), self.limit, panel)

    def _warn_if_doubtful(self, panel: Panel) -> None:
        super()._warn_if_doubtful(panel)
        _warn_of_units("MaxVolatility", Volatility(), self.limit, panel)

    def _describe(self, period: str) -> str:
        return f"Volatility of at most {in_words(self.limit, period)}"

    def _subject(self) -> str:
        return "volatility"


@dataclass(frozen=True, eq=False)
class TrackingError(Constraint):
    """Keep the standard deviation of returns less the benchmark's within `limit`.

    `benchmark` is a Series of returns, matched by date, or weights by asset, which may be dated.
    The limit is per period, or ``annual(...)``. The yearly form and the variance are as for
    `MaxVolatility`.
    """

    benchmark: Benchmark
    limit: float | Annual

    _table = MandateTable(
        "tracking_error", ("limit",), ("column", "weights"), 1, repeats=True, yearly=("limit",)
    )
    _adjustable = (DEVIATION,)
    _needs_returns = True

    def _check(self) -> None:
        self._keep("benchmark", as_benchmark(self.benchmark, "TrackingError's benchmark"))
        check_deviation(self.limit, "TrackingError's limit")

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return _cap(Volatility(), self.limit, panel, self._returns)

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
    _adjustable = (LIMIT,)
    _needs_returns = True

    def _check(self) -> None:
        check_number(self.limit, "MaxCVaR's limit")
        tail_mass(self.level)

    def _formulate(self, panel: Panel, trading: Trading) -> Rule:
        return _cap(CVaR(self.level), self.limit, panel)

    def _describe(self, period: str) -> str:
        worst = share(round(1 - self.level, 12))
        return (
            f"A mean loss of at most {share(self.limit)} in the worst {worst} of {period}s (CVaR)"
        )

    def _subject(self) -> str:
        return CVaR(self.level)._words

    def _warn_if_doubtful(self, panel: Panel) -> None:
        _warn_of_units("MaxCVaR", CVaR(self.level), self.limit, panel)


@dataclass(frozen=True, eq=False)
class MaxDrawdown(Constraint):
    """Keep compounded wealth from ever falling more than `limit` below its peak.

    That is `measures.max_drawdown` of the returns, net of cost, with the weights restored each
    period. `limit` is between 0 and 1. It needs the rows in time order, and counts each of them
    whatever its probability.
    """

    limit: float

    _table = MandateTable("max_drawdown", ("limit",))
    _adjustable = (LIMIT._replace(loosest=0.9999),)
    _needs_returns = True

    def _check(self) -> None:
        if check_number(self.limit, "MaxDrawdown's limit", above=0) >= 1:
            raise InputError(
                f"MaxDrawdown's limit must be below 1, not {self.limit:g}", "20% is 0.2."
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
    _adjustable = (AdjustableLimit("ratio", "ratio", -1, plain, loosest=1),)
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
    portfolio's mean. `benchmark` is a Series of returns, matched by date, or weights by asset,
    which may be dated.
    """

    benchmark: Benchmark

    _table = MandateTable("dominates", (), ("column", "weights"), suspect=2, repeats=True)
    _adjustable = ()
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


def _cap(
    risk: Risk,
    limit: float | Annual,
    panel: Panel,
    threshold: Callable[[Panel], float | Floats] = lambda _: 0.0,
) -> Rule:
    """Cap a risk about the threshold on the panel's rows. Only a volatility's limit is yearly."""
    probabilities = panel.possible(panel.probabilities)
    level = deviation_per_period(limit, panel)
    year = over_a_year(panel) if isinstance(limit, Annual) else None
    if year is None:
        return risk_cap(risk, level, threshold(panel), panel.possible(panel.values), probabilities)
    # Yearly returns, scaled so that the rule reads in the same units as its limit per period.
    scale = level / deviation_per_period(limit, year)
    returns = scale * year.possible(year.values)
    return DeviationCap(level, returns, scale * threshold(year), probabilities, None)


def _warn_of_units(
    kind: str, risk: Risk, limit: float | Annual, panel: Panel, threshold: float | Floats = 0.0
) -> None:
    """Warn of a limit on a risk that looks like a percentage, or like a figure for a year."""
    if isinstance(limit, Annual) or type(risk) is Volatility:
        warn_if_yearly(limit, panel, threshold, "A volatility limit", high=0.25)
        return
    values, probabilities = panel.possible(panel.values), panel.possible(panel.probabilities)

    def of(returns: Floats) -> float:
        return float(risk._score(SampleExcess(returns - threshold, probabilities)))

    # One asset at a time and only on demand: all at once would take several copies of the table.
    of_assets = map(of, values.T)
    # A sum along a path can well pass 100%.
    if limit >= 1 and not (risk.needs_time_order and limit <= max(of_assets)):
        meant = f"for {limit:g}% write {limit / 100:g}"
        warn(f"{kind}'s limit of {limit:g} is {limit:.0%}; {meant}", ConstraintWarning)
    if type(risk) is CVaR and limit > 2 * (typical := of(values.mean(axis=1))):
        warn_if_yearly_loss(kind, limit, of_assets, typical, panel)


def _name_of(benchmark: object) -> str:
    return str(getattr(benchmark, "name", None) or "the benchmark")
