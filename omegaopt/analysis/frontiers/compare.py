"""The downside-aware portfolios beside Markowitz's."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import pandas as pd

from omegaopt.analysis.frontiers.result import Frontier, score_weights, warn_of_regimes
from omegaopt.analysis.frontiers.trace import trace_frontier
from omegaopt.constraints import Constraint
from omegaopt.constraints.levels import ROUNDED, read_limits
from omegaopt.constraints.weights import with_defaults
from omegaopt.data.checks import describe
from omegaopt.data.table import from_other_library
from omegaopt.data.threshold import Threshold, as_threshold
from omegaopt.display.tables import (
    MAX_ASSETS,
    PORTFOLIO_LABELS,
    largest_holdings,
    measures_text,
    weights_text,
)
from omegaopt.errors import InputError, collecting
from omegaopt.keywords import takes_options
from omegaopt.objectives import MinVariance, Objective, Omega, goal_for, usual_objectives
from omegaopt.optimization import DEFAULTS, Options, prepare
from omegaopt.results import Portfolio
from omegaopt.results.base import Composite, Scored, View
from omegaopt.results.export import by_period
from omegaopt.results.portfolio import regime_note
from omegaopt.results.scores import log_growth, yearly
from omegaopt.results.tables import COMPARISON
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property
from omegaopt.support.migration import arguments_of_released_task
from omegaopt.support.text import in_prose, percent
from omegaopt.task import Task

_FRONTIER_POINTS = 40

_SAME_WEIGHT = 5e-4  # half of the last digit that the tables show
_DIGITS = range(3, 7)
_FIGURES: dict[str, tuple[str, Callable[[float, int], str]]] = {
    "omega": ("the Omega ratio", in_prose),
    "mean": ("the mean", percent),
    "loss": ("the average loss below the threshold", percent),
    "volatility": ("volatility", percent),
}


if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Composite):
    """Portfolios built on the same data and scored alike.

    They are ``omega``, ``sortino``, ``stutzer`` and ``sharpe`` (the highest value of each),
    ``min_variance``, ``markowitz_same_mean`` (the least variance at the Omega portfolio's mean;
    with costs, at that mean or above) and ``equal_weight``. Any that ``also=`` names follow.

    `to_dict` has ``threshold``, ``periods`` (the rows used), ``equal_weight_allowed``, ``verdict``
    and, keyed first by portfolio, ``weights``, ``measures``, ``distance`` and ``portfolios`` (the
    ``value``, ``bound``, ``status`` and ``regime`` of each that was optimised).

    Attributes
    ----------
    weights : DataFrame
        Assets by portfolios.
    measures : DataFrame
        One row per portfolio, per period, as `Portfolio.summary` defines them: ``mean``,
        ``volatility`` (divisor T - 1), the average ``gain`` and ``loss``, ``omega``, ``sortino``,
        ``stutzer`` and ``sharpe``.
    distance : DataFrame
        Half the summed absolute weight difference of each pair: the share of one portfolio that
        must be traded to reach the other.
    returns : DataFrame
        Periods by portfolios, net of cost.
    portfolios : dict of str to Portfolio
        Those that were optimised, in full, with their status, bound and regime.
    equal_weight_allowed : bool
        Whether ``equal_weight``, which is 1/N whatever the constraints, satisfies them.
    """

    weights: pd.DataFrame
    measures: pd.DataFrame
    distance: pd.DataFrame
    returns: pd.DataFrame
    portfolios: Mapping[str, Portfolio]
    equal_weight_allowed: bool
    #: What `compare` was given: public data only, so that a pickle outlives any redesign.
    _arguments: Mapping[str, Any]
    #: The given weights that break the constraints.
    _breaking: tuple[Hashable, ...] = ()
    #: Figures measured on yearly returns, if a period is longer than a year.
    _yearly: pd.DataFrame | None = None
    _TABLES = COMPARISON

    @cached_property
    def frontiers(self) -> Mapping[str, Frontier]:
        """The ``omega`` and ``markowitz`` frontiers, traced on first use as by `frontier`."""
        with collecting():  # `compare` gave these warnings.
            task = prepare(**self._arguments)
        trace, best = partial(trace_frontier, task, points=_FRONTIER_POINTS), self.portfolios
        return {
            "omega": trace(Omega(task.threshold), best["omega"]),
            "markowitz": trace(MinVariance(), best["min_variance"]),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_task" in state:
            state["_arguments"] = arguments_of_released_task(state.pop("_task"))
        vars(self).update(state)

    def summary(
        self, *, annual: bool = False, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Return a copy of `measures`, or yearly figures as for `Portfolio.summary`."""
        if not annual:
            return self.measures.copy()
        omega = self.portfolios["omega"]
        growth = log_growth(self.returns.to_numpy(), omega.probabilities)
        return yearly(self.measures, growth, omega._periods(periods_per_year), self._yearly)

    def verdict(self) -> str:
        """Say where Omega's weights differ from Markowitz's, and what that buys and costs.

        It sets ``omega`` against ``markowitz_same_mean``, or against ``sharpe`` if those agree.
        """
        regime = self.portfolios["omega"].regime
        return omega_against_markowitz(self.weights, self.measures, regime, self._period.name)

    def caveats(self) -> list[str]:
        """List the portfolios that are not proved best, miss their budgets or break a limit."""
        caveats = [
            f"The {name} portfolio is the best found, not proved best: {portfolio.shortcoming()}."
            for name, portfolio in self.portfolios.items()
            if portfolio.status != "optimal"
        ]
        caveats += [
            f"In the {name} portfolio, {missed}."
            for name, portfolio in self.portfolios.items()
            if (missed := portfolio._missed_budgets())
        ]
        if not self.equal_weight_allowed:
            caveats.append("Equal weight breaks the constraints, and is shown only for reference.")
        return caveats + [
            f"The {name} portfolio breaks the constraints." for name in self._breaking
        ]

    def plot(self, ax: "Axes | None" = None, *, annual: bool = False) -> "Axes | Figure":
        """Return a figure of the frontiers, weights and Omega curves.

        Unlimited short positions leave the frontiers no end, and raise `UnboundedError`.
        Given `ax`, draw only the frontiers of mean against average loss on it, and return it.
        """
        from omegaopt import plots

        if ax is None:
            return plots.overview(self, annual=annual)
        return plots.frontiers(self, ax=ax, annual=annual)

    @property
    def _part(self) -> Scored:
        return self.portfolios["omega"]

    def _view(self) -> View:
        title = (
            f"Omega against Markowitz: {len(self.weights)} assets, "
            f"{self._period.rows(self.returns)}, {self._threshold_words()}"
        )
        chosen = self.weights.drop(columns="equal_weight")
        weights = weights_text(self.weights, largest_holdings(chosen, MAX_ASSETS))
        return View(
            title, [weights, measures_text(self.measures).T], [self.verdict(), *self.caveats()]
        )

    def _contents(self) -> Mapping[str, object]:
        return {
            "threshold": by_period(self.portfolios["omega"].threshold),
            "periods": len(self.returns),
            "weights": self.weights,
            "measures": self.measures.T,
            "distance": self.distance,
            "portfolios": {
                name: {"value": p.value, "bound": p.bound, "status": p.status, "regime": p.regime}
                for name, p in self.portfolios.items()
            },
            "equal_weight_allowed": self.equal_weight_allowed,
            "verdict": self.verdict(),
        }


@takes_options(DEFAULTS)
def compare(
    returns: pd.DataFrame,
    threshold: Threshold = 0.0,
    constraints: Iterable[Constraint] = (),
    *,
    also: Mapping[Any, Any] | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Optimise Omega, Sortino, Stutzer and the Markowitz objectives on the same data.

    Parameters
    ----------
    returns, constraints, **options
        As for `optimize`; `time_limit` applies to each portfolio.
    threshold : float, Series or annual
        The return that divides gains from losses, for every ratio.
    also : dict, optional
        More portfolios by name, each an objective or weights: ``{"current": weights, "cvar":
        MinCVaR()}``. An objective is optimised at its own threshold, and scored at `threshold`.

    Examples
    --------
    >>> import omegaopt as oo
    >>> result = oo.compare(oo.datasets.stocks(), 0.005, [oo.Bounds(0, 0.3)])
    >>> result.measures["omega"].idxmax(), result.measures["volatility"].idxmin()
    ('omega', 'min_variance')
    """
    returns, threshold = from_other_library(returns, "returns"), as_threshold(threshold)
    task = prepare(returns, threshold, constraints, options)
    objectives = usual_objectives(threshold)
    more, given = _sorted_out(also, task)
    portfolios = {name: task.best(one, quiet=True) for name, one in (objectives | more).items()}
    warn_of_regimes(portfolios.values())

    panel = task.panel
    chosen = {name: portfolio.weights.to_numpy() for name, portfolio in portfolios.items()}
    chosen["markowitz_same_mean"] = task.best_like(MinVariance(), chosen["omega"])
    chosen["equal_weight"] = np.full(len(panel.assets), 1 / len(panel.assets))
    names = [*objectives, "markowitz_same_mean", "equal_weight", *(also or ())]
    rows = np.array([(chosen | given)[name] for name in names])
    distance = np.abs(rows[:, None] - rows[None, :]).sum(axis=2) / 2
    arguments = {
        "returns": returns,
        "threshold": threshold,
        "constraints": task.constraints,
        "options": options,
    }
    return Comparison(
        weights=pd.DataFrame(rows.T, index=panel.assets, columns=names),
        measures=score_weights(task, rows).set_axis(names),
        distance=pd.DataFrame(distance, index=names, columns=names),
        returns=pd.DataFrame(task.net_returns(rows), index=panel.index, columns=names),
        portfolios=portfolios,
        equal_weight_allowed=task.problem.allows(chosen["equal_weight"]),
        _arguments=_snapshot(arguments),
        _yearly=task.yearly_scores(rows),
        _breaking=tuple(name for name, one in given.items() if _breaks_limits(task, one)),
    )


def _sorted_out(also: Any, task: Task) -> tuple[dict[Any, Objective], dict[Any, Floats]]:
    """Check ``also=``, and part its objectives from its weights."""
    if not isinstance(also := {} if also is None else also, Mapping):
        raise InputError(
            f"also names portfolios, as in {{'current': weights}}, not {describe(also)}."
        )
    objectives, given = {}, {}
    for name, one in also.items():
        if name in PORTFOLIO_LABELS:
            raise InputError(
                f"The comparison already has a portfolio {name!r}", "use another name."
            )
        if isinstance(one, Objective | type):
            goal_for(one, task.panel)  # It explains a class that was not called.
            objectives[name] = cast(Objective, one)
        else:
            given[name] = task.weights_of(one, f"also[{name!r}]")
    return objectives, given


def _breaks_limits(task: Task, weights: Floats) -> bool:
    limits = read_limits(with_defaults(task.constraints), task.panel, task.problem, weights)
    return any(limit.room < -ROUNDED for limit in limits)


def _snapshot(data: Any) -> Any:
    """Copy arguments, which the caller may have changed by the time the frontiers are traced."""
    if isinstance(data, Mapping):
        return {key: _snapshot(value) for key, value in data.items()}
    return (
        copy.deepcopy(data)
        if isinstance(data, list | np.ndarray | pd.Series | pd.DataFrame)
        else data
    )


def omega_against_markowitz(
    weights: pd.DataFrame, measures: pd.DataFrame, regime: str | None, period: str = "period"
) -> str:
    """Describe ``omega`` relative to ``markowitz_same_mean``, or to ``sharpe`` if those agree."""
    ours, theirs = measures.loc[["omega", "markowitz_same_mean"], "mean"]
    if math.isclose(ours, theirs, rel_tol=1e-6) or percent(ours) == percent(theirs):
        opening = f"At the same mean return ({percent(ours)} a {period})"
    else:
        opening = f"At mean returns of {percent(ours)} and {percent(theirs)} a {period}"

    def differs(rival: str) -> bool:
        return bool((weights["omega"] - weights[rival]).abs().max() >= _SAME_WEIGHT)

    def contrast(rival: str, name: str, figures: Sequence[str]) -> str:
        tilt = weights["omega"] - weights[rival]
        *changes, last = (_change(key, *measures.loc[[rival, "omega"], key]) for key in figures)
        return (
            f"Omega holds {_tilts(tilt)} than {name}; in all, {tilt.abs().sum() / 2:.1%} of the "
            f"money is placed differently. In this sample that {', '.join(changes)}, and {last}."
        )

    if differs("markowitz_same_mean"):
        contrasted = contrast("markowitz_same_mean", "Markowitz", ["omega", "loss", "volatility"])
        sentences = [f"{opening}, {contrasted}"]
    else:
        sentences = [f"{opening}, Omega and Markowitz choose the same weights."]
        if differs("sharpe"):
            name = "the best Sharpe portfolio"
            sentences.append(contrast("sharpe", name, ["omega", "mean", "volatility"]))
    return " ".join(filter(None, [*sentences, regime_note(regime, Omega())]))


def _tilts(tilt: pd.Series) -> str:
    """Name the largest overweight and the largest underweight."""
    extremes = [("more", tilt.idxmax(), tilt.max()), ("less", tilt.idxmin(), -tilt.min())]
    return " and ".join(
        f"{100 * size:.1f} points {direction} {_name(asset)}"
        for direction, asset, size in extremes
        if size >= _SAME_WEIGHT
    )


def _name(asset: object) -> str:
    return asset if isinstance(asset, str) else f"of asset {asset}"


def _change(figure: str, old: float, new: float) -> str:
    """Say how a figure moves, with as many digits as it takes to show the move."""
    what, write = _FIGURES[figure]
    for digits in _DIGITS:
        before, after = write(old, digits), write(new, digits)
        if before != after:
            verb = "raises" if new > old else "lowers" if new < old else "changes"
            return f"{verb} {what} from {before} to {after}"
    return f"leaves {what} at {write(new, _DIGITS[0])}"
