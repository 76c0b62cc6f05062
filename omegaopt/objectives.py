"""What to optimise. Objectives are plain data; the solvers give them meaning.

In the formulas, X is the portfolio's return, t the threshold and L_n = E[max(t - X, 0)^n].
"""

from dataclasses import dataclass
from typing import Any

from omegaopt.data.checks import check_number
from omegaopt.data.groups import as_groups
from omegaopt.data.threshold import Threshold, check_threshold
from omegaopt.errors import InputError


@dataclass(frozen=True)
class Objective:
    """Base of all objectives."""


@dataclass(frozen=True)
class ThresholdObjective(Objective):
    """Base of the objectives that judge returns against a threshold.

    Parameters
    ----------
    threshold : float, Series or Annual
        A return per period, a benchmark's returns, or ``annual(rate)``.
    """

    threshold: Threshold = 0.0

    def __post_init__(self) -> None:
        check_threshold(self.threshold)


@dataclass(frozen=True)
class Omega(ThresholdObjective):
    """Maximise expected gain over expected loss, E[max(X - t, 0)] / L_1.

    Examples
    --------
    >>> Omega(0.005)
    Omega(threshold=0.005)
    """


@dataclass(frozen=True)
class Sortino(ThresholdObjective):
    """Maximise mean excess return over downside deviation, (E[X] - t) / sqrt(L_2)."""


@dataclass(frozen=True)
class Kappa(ThresholdObjective):
    """Maximise (E[X] - t) / L_n^(1/n). A higher `order` n >= 1 minds deep losses more."""

    order: float = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.order, "Kappa's order", minimum=1)


@dataclass(frozen=True)
class Stutzer(ThresholdObjective):
    """Maximise the rate at which the chance of trailing the threshold decays with time.

    The value is the index I = max over k >= 0 of -ln E[exp(-k (X - t))].
    """


@dataclass(frozen=True)
class Sharpe(ThresholdObjective):
    """Maximise E[X - t] / sd(X - t): Markowitz's tangency portfolio."""


@dataclass(frozen=True)
class MinVariance(Objective):
    """Minimise Var(X)."""


@dataclass(frozen=True)
class MeanVariance(Objective):
    """Maximise E[X] - risk_aversion * Var(X) / 2, with `risk_aversion` above zero."""

    risk_aversion: float

    def __post_init__(self) -> None:
        check_number(self.risk_aversion, "risk_aversion", above=0)


@dataclass(frozen=True)
class MinShortfall(ThresholdObjective):
    """Minimise the lower partial moment L_n, of `order` n >= 1."""

    order: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.order, "MinShortfall's order", minimum=1)


@dataclass(frozen=True)
class FarinelliTibiletti(ThresholdObjective):
    """Maximise E[max(X - t, 0)^p]^(1/p) / L_q^(1/q), for `p` and `q` above zero.

    The default is the upside potential ratio, and p = q = 1 is Omega. Other than that it is not
    convex, so the answer comes from a search and is seldom proved best.
    """

    p: float = 1
    q: float = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.p, "FarinelliTibiletti's p", above=0)
        check_number(self.q, "FarinelliTibiletti's q", above=0)


@dataclass(frozen=True)
class WorstCaseOmega(ThresholdObjective):
    """Maximise the lowest Omega over a set of scenario probabilities. Give one of the two sets.

    Parameters
    ----------
    groups : Series or sequence, optional
        A label for each row, such as its market regime. The worst group is also the worst of
        all mixtures of the groups.
    radius : float, optional
        Allow all probabilities p that sum to 1 and keep to ``|p - p0| <= radius * p0``.
    """

    groups: Any = None
    radius: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.groups is None) == (self.radius is None):
            raise InputError("WorstCaseOmega needs exactly one of groups= and radius=.")
        if self.radius is not None:
            check_number(self.radius, "WorstCaseOmega's radius", minimum=0)
        else:
            object.__setattr__(self, "groups", as_groups(self.groups))


def threshold_of(objective: Objective) -> Threshold:
    """Return the objective's threshold, or zero if it has none."""
    return objective.threshold if isinstance(objective, ThresholdObjective) else 0.0
