"""What to optimise. Objectives are frozen data, and each names its formulation."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from omegaopt.data.by_asset import Figures
from omegaopt.data.checks import check_flag, check_number
from omegaopt.data.dated import as_figures
from omegaopt.data.groups import as_groups, check_group_count, number_groups
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Threshold, as_threshold
from omegaopt.errors import InputError
from omegaopt.formulations.base.goal import LeastRisk, RiskGoal, RiskRatio
from omegaopt.formulations.base.risk_budget import BudgetGoal
from omegaopt.formulations.farinelli_tibiletti import UpsideRatio
from omegaopt.formulations.growth import KELLY, WealthIndex
from omegaopt.formulations.markowitz import LEAST_VARIANCE, SHARPE, HighestReturn, Utility
from omegaopt.formulations.omega import OMEGA
from omegaopt.formulations.sortino import SORTINO, KappaRatio
from omegaopt.formulations.stutzer import STUTZER
from omegaopt.formulations.worst_case import WorstOmega, WorstShortfall
from omegaopt.measures.core.ambiguity import Mixtures, ProbabilityBox
from omegaopt.measures.funds.tail import tail_mass
from omegaopt.risks.base import Risk
from omegaopt.risks.checks import as_risk, check_risk
from omegaopt.risks.moments import AverageLoss, Shortfall, Volatility
from omegaopt.risks.tails import CVaR
from omegaopt.support.arrays import Floats
from omegaopt.support.frozen import ByValue

_BUDGETS = "RiskBudget's budgets"


@dataclass(frozen=True, eq=False)
class Objective(ByValue):
    """Base of all objectives.

    In the formulas, X is the portfolio's return, net of cost, and t the `threshold`. That is a
    return per period (0 by default), a Series of a benchmark's returns, matched by date, a
    benchmark's weights by asset or by date and asset, or ``annual(...)``.
    If the returns are an array, it may be one too. It applies to all the capital,
    invested or not.

    The formula gives `Portfolio.value`. Among portfolios of equal value the highest mean wins, or
    the lowest for a ratio whose threshold no allowed mean beats.
    """

    @property
    def _title(self) -> str:
        """Name the objective before a word such as "portfolio"."""
        return type(self).__name__

    def _formulate(self, panel: Panel) -> RiskGoal:
        """Return the mathematics, from `omegaopt.formulations`."""
        raise InputError(f"{self!r} is not an objective", "pass one such as Omega(0.0).")

    def _by_label(self, rows: pd.Index) -> Self:
        """Tie whatever is given by position to these rows, so that it holds for a part of them."""
        return self

    def _check_draw(self, panel: Panel, probabilities: Floats) -> None:
        """Refuse a resample under which the objective would ask another question."""


@dataclass(frozen=True, eq=False)
class ThresholdObjective(Objective):
    """Base of the objectives that judge returns against a `threshold`, as `Objective` describes."""

    threshold: Threshold = 0.0

    def _check(self) -> None:
        super()._check()
        self._keep("threshold", as_threshold(self.threshold))


@dataclass(frozen=True, eq=False)
class _OfRisk(Objective):
    """Puts `risk` before `threshold` among the arguments."""

    risk: Risk

    def _check(self) -> None:
        as_risk(self.risk, type(self).__name__)


@dataclass(frozen=True, eq=False)
class MinRisk(ThresholdObjective, _OfRisk):
    """Minimise any `Risk` of X - t. Its `frontier` is the mean-risk frontier.

    The threshold t is given as for any `Objective`.

    Examples
    --------
    >>> MinRisk(CVaR(0.9))
    MinRisk(risk=CVaR(level=0.9), threshold=0.0)
    """

    @property
    def _title(self) -> str:
        return f"Least {self.risk._words}"

    def _formulate(self, panel: Panel) -> RiskGoal:
        return LeastRisk(check_risk(self.risk, panel))


@dataclass(frozen=True, eq=False)
class Ratio(ThresholdObjective, _OfRisk):
    """Maximise E[X - t] over any `Risk` of X - t.

    If an allowed portfolio has a mean above t and a risk of zero or less, the regime is
    "no_downside" and the value infinite. Of such portfolios, that of the highest mean wins.
    The threshold t is given as for any `Objective`.
    """

    @property
    def _title(self) -> str:
        return f"Mean over {self.risk._words}"

    def _formulate(self, panel: Panel) -> RiskGoal:
        return RiskRatio(check_risk(self.risk, panel))


@dataclass(frozen=True, eq=False)
class _OfBudgets(_OfRisk):
    """Puts `budgets` before `threshold` among the arguments."""

    budgets: Figures | None = None


@dataclass(frozen=True, eq=False)
class RiskBudget(ThresholdObjective, _OfBudgets):
    """Make each asset bear its budget's share of any `Risk` of X - t. By default that is parity.

    The value, which is minimised, is the risk over the product of weight^budget. Where a limit
    binds it is still that ratio which is least, not the gap from the budgets, and
    `Portfolio.risk_shares` has the shares that were reached. The portfolio is long only. The
    threshold t is as for any `Objective`.

    Parameters
    ----------
    risk : Risk
        No allowed portfolio may have a risk of zero or less.
    budgets : mapping, Series or DataFrame, optional
        By asset, or by date and asset, and scaled to sum to 1 over the assets that may be held. One
        with a budget of 0, or with none, bears no risk: it is held only as far as it hedges.

    Examples
    --------
    >>> RiskBudget(CVaR(), {"Shares": 0.8, "Bonds": 0.2}).budgets
    {'Shares': 0.8, 'Bonds': 0.2}
    """

    def _check(self) -> None:
        super()._check()
        if self.budgets is not None:
            self._keep("budgets", as_figures(self.budgets, _BUDGETS))
            for asset, budget in self.budgets.items():
                check_number(
                    np.nan_to_num(budget).min(), f"The risk budget of {asset!r}", minimum=0
                )

    @property
    def _title(self) -> str:
        return f"{'Parity' if self.budgets is None else 'Budgets'} in {self.risk._words}"

    def _formulate(self, panel: Panel) -> RiskGoal:
        given = panel.in_force(self.budgets, _BUDGETS, blank_is_zero=True)
        budgets = panel.spread(given or {}, _BUDGETS, default=given is None)
        if not budgets.any():
            raise InputError("No asset has a risk budget above zero", "give some asset one.")
        budgets /= budgets.sum()
        return BudgetGoal(check_risk(self.risk, panel), budgets, budgets, tuple(panel.assets))


@dataclass(frozen=True, eq=False)
class Omega(ThresholdObjective):
    """Maximise average gain over average loss, E[max(X - t, 0)] / E[max(t - X, 0)].

    The threshold t is a return per period, a Series or ``annual(...)``: see `Objective`.

    Examples
    --------
    >>> Omega(0.005)
    Omega(threshold=0.005)
    """

    def _formulate(self, panel: Panel) -> RiskGoal:
        return OMEGA


@dataclass(frozen=True, eq=False)
class Sortino(ThresholdObjective):
    """Maximise mean excess return over downside deviation, E[X - t] / sqrt(E[max(t - X, 0)^2]).

    The mean square is over all T rows, with divisor T. The threshold t is a return per period, a
    Series or ``annual(...)``: see `Objective`.
    """

    def _formulate(self, panel: Panel) -> RiskGoal:
        return SORTINO


@dataclass(frozen=True, eq=False)
class Kappa(ThresholdObjective):
    """Maximise E[X - t] / E[max(t - X, 0)^n]^(1/n), for an `order` n of at least 1.

    A higher order minds deep losses more. The threshold t is a return per period, a Series or
    ``annual(...)``: see `Objective`.
    """

    order: float = 3

    def _check(self) -> None:
        super()._check()
        check_number(self.order, "Kappa's order", minimum=1)

    def _formulate(self, panel: Panel) -> RiskGoal:
        return KappaRatio(Shortfall(self.order))


@dataclass(frozen=True, eq=False)
class Stutzer(ThresholdObjective):
    """Maximise how fast the chance decays that the average return trails the threshold.

    The value is the index I = max over k >= 0 of -ln E[exp(-k (X - t))]. The threshold t is a
    return per period, a Series or ``annual(...)``: see `Objective`.

    That is about the arithmetic average: +50% and -40% in turn score above zero while wealth
    shrinks. With `compound` it is about wealth, max over k >= 0 of -ln E[((1 + X) / (1 + t))^-k].
    A portfolio that loses everything in some row is then never chosen, and if none outgrows t, the
    answer is that of `MaxGrowth`.

    If no allowed mean beats t, every index is 0 and the weights go by `measures.stutzer_ratio`.
    Among portfolios with no downside, the highest worst excess wins. If they all touch t, the
    answer does so in as few rows as possible, with ``status="feasible"``.
    """

    compound: bool = False

    def _check(self) -> None:
        super()._check()
        check_flag(self.compound, "compound")

    def __repr__(self) -> str:
        return f"Stutzer(threshold={self.threshold!r}{', compound=True' * self.compound})"

    @property
    def _title(self) -> str:
        return "Stutzer on wealth" if self.compound else "Stutzer"

    def _formulate(self, panel: Panel) -> RiskGoal:
        if not self.compound:
            return STUTZER
        if np.min(base := 1 + panel.possible(panel.threshold)) <= 0:
            raise InputError("A threshold of -100% or less leaves no wealth to trail", "raise it.")
        return WealthIndex(AverageLoss(), base)


@dataclass(frozen=True, eq=False)
class MaxGrowth(Objective):
    """Maximise E[ln(1 + X)], the rate at which wealth grows in the long run (Kelly 1956).

    A portfolio that loses everything in some row is never chosen. Its `frontier` is Markowitz's.
    """

    _title = "Highest growth"

    def _formulate(self, panel: Panel) -> RiskGoal:
        return KELLY


@dataclass(frozen=True, eq=False)
class Sharpe(ThresholdObjective):
    """Maximise E[X - t] / sd(X - t): Markowitz's tangency portfolio.

    The variance divides by T - 1 for T rows, or by 1 - sum(p^2) under probabilities p. The
    "no_downside" regime needs a variance of zero.

    The threshold t is a return per period, a Series or ``annual(...)``: see `Objective`.
    """

    def _formulate(self, panel: Panel) -> RiskGoal:
        return SHARPE


@dataclass(frozen=True, eq=False)
class MinVariance(Objective):
    """Minimise Var(X).

    The variance divides by T - 1 for T rows, or by 1 - sum(p^2) under probabilities p.
    """

    def _formulate(self, panel: Panel) -> RiskGoal:
        return LEAST_VARIANCE


@dataclass(frozen=True, eq=False)
class MeanVariance(Objective):
    """Maximise E[X] - risk_aversion * Var(X) / 2, with `risk_aversion` above zero.

    The variance divides by T - 1 for T rows, or by 1 - sum(p^2) under probabilities p.
    """

    risk_aversion: float

    def _check(self) -> None:
        check_number(self.risk_aversion, "risk_aversion", above=0)

    def _formulate(self, panel: Panel) -> RiskGoal:
        return Utility(Volatility(), self.risk_aversion)


@dataclass(frozen=True, eq=False)
class MinShortfall(ThresholdObjective):
    """Minimise the lower partial moment E[max(t - X, 0)^n], for an `order` n of at least 1.

    Order 1 is the average loss. No root is taken. The threshold t is a return per period, a Series
    or ``annual(...)``: see `Objective`.
    """

    order: float = 1

    def _check(self) -> None:
        super()._check()
        check_number(self.order, "MinShortfall's order", minimum=1)

    def _formulate(self, panel: Panel) -> RiskGoal:
        return LeastRisk(Shortfall(self.order), power=self.order)


@dataclass(frozen=True, eq=False)
class MinCVaR(Objective):
    """Minimise the conditional value at risk: the mean loss in the worst ``1 - level`` of rows.

    `level` is from 0.5 to below 1. The value is `measures.conditional_value_at_risk`, and its
    `frontier` is the mean-CVaR frontier.
    """

    level: float = 0.95

    def _check(self) -> None:
        tail_mass(self.level)

    def _formulate(self, panel: Panel) -> RiskGoal:
        return LeastRisk(CVaR(self.level))


@dataclass(frozen=True, eq=False)
class MaxReturn(Objective):
    """Maximise E[X]. Without a limit on risk, that is all in the asset of the highest mean."""

    def _formulate(self, panel: Panel) -> RiskGoal:
        return HighestReturn(Volatility())


@dataclass(frozen=True, eq=False)
class FarinelliTibiletti(ThresholdObjective):
    """Maximise E[max(X - t, 0)^p]^(1/p) / E[max(t - X, 0)^q]^(1/q), for `p` and `q` above zero.

    The default is the upside potential ratio, and p = q = 1 is Omega. Any other has many local
    peaks, so the answer comes from a search within `time_limit`. It scores at least what the Omega
    and Sortino portfolios do, but its bound is loose and its `status` usually "feasible".

    The threshold t is a return per period, a Series or ``annual(...)``: see `Objective`.
    """

    p: float = 1
    q: float = 2

    def _check(self) -> None:
        super()._check()
        check_number(self.p, "FarinelliTibiletti's p", above=0)
        check_number(self.q, "FarinelliTibiletti's q", above=0)

    def _formulate(self, panel: Panel) -> RiskGoal:
        return OMEGA if self.p == self.q == 1 else UpsideRatio(Shortfall(self.q), self.p)


@dataclass(frozen=True, eq=False)
class WorstCaseOmega(ThresholdObjective):
    """Maximise the lowest Omega over a set of scenario probabilities. Give one of the two sets.

    If some allowed portfolio's worst-case mean beats the threshold, the answer is exact. If not,
    the regime is "below_threshold" and the answer comes from a search within `time_limit`.

    Parameters
    ----------
    threshold : float, Series or Annual
        See `Objective`.
    groups : Series, mapping or sequence, optional
        A label for each row, such as its market regime. The value is the lowest Omega of any
        group, which is also the lowest of any mixture of them. A group in which the portfolio
        earns exactly the threshold in every row is 0/0, and does not count.
    radius : float, optional
        Let each row's probability p0 move by this share of itself: allow all probabilities p that
        sum to 1 and keep to ``|p - p0| <= radius * p0``.
    """

    groups: Any = None
    radius: float | None = None

    def _check(self) -> None:
        super()._check()
        if (self.groups is None) == (self.radius is None):
            raise InputError("WorstCaseOmega needs exactly one of groups= and radius=.")
        if self.radius is not None:
            check_number(self.radius, "WorstCaseOmega's radius", minimum=0)
        else:
            self._keep("groups", as_groups(self.groups))

    def _formulate(self, panel: Panel) -> RiskGoal:
        possible = panel.probabilities > 0
        probabilities = panel.probabilities[possible]
        if self.radius is not None:
            return WorstOmega(WorstShortfall(ProbabilityBox.around(probabilities, self.radius)))
        numbers = number_groups(self.groups, panel)[possible]
        return WorstOmega(WorstShortfall(Mixtures.of_groups(numbers, probabilities)))

    def _by_label(self, rows: pd.Index) -> Self:
        if not isinstance(self.groups, tuple):
            return self
        check_group_count(self.groups, len(rows))
        return replace(self, groups=pd.Series(self.groups, rows))

    def _check_draw(self, panel: Panel, probabilities: Floats) -> None:
        if self.groups is not None:
            groups = number_groups(self.groups, panel)
            if not np.isin(groups[panel.probabilities > 0], groups[probabilities > 0]).all():
                raise InputError(
                    "The draw missed every row of a group", "merge the smallest groups."
                )


def threshold_of(objective: Objective) -> Threshold:
    """Return the objective's threshold, or zero if it has none."""
    return objective.threshold if isinstance(objective, ThresholdObjective) else 0.0


def is_on_wealth(objective: Objective) -> bool:
    """Tell whether it is growth, and not the mean, that must beat the threshold."""
    return isinstance(objective, Stutzer) and objective.compound


def goal_for(objective: object, panel: Panel) -> RiskGoal:
    """Return an objective's formulation, or say why it is not an objective."""
    if isinstance(objective, Objective):
        return objective._formulate(panel)
    remedy = "add () to make one" if isinstance(objective, type) else "pass one such as Omega(0.0)"
    raise InputError(f"{objective!r} is not an objective", f"{remedy}.")


def usual_objectives(threshold: Threshold) -> dict[str, Objective]:
    """Return what a comparison, a report and a backtest command set side by side."""
    return {
        "omega": Omega(threshold),
        "sortino": Sortino(threshold),
        "stutzer": Stutzer(threshold),
        "sharpe": Sharpe(threshold),
        "min_variance": MinVariance(),
    }
