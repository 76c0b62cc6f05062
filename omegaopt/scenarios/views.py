"""The probabilities nearest to given ones, in relative entropy, that meet floors on means.

Minimise sum(q ln(q / p)) subject to q @ A >= 0. The answer is q = p exp(A m), rescaled, where the
multipliers m >= 0 minimise ln(p @ exp(A m)) (Meucci 2008). That dual has a variable for each
floor, however many rows there are.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from omegaopt.data.by_asset import as_mapping
from omegaopt.data.checks import describe
from omegaopt.data.panel import Panel
from omegaopt.data.threshold import Annual, in_words
from omegaopt.errors import InputError, OverfittingWarning, warn
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rates import Rate, check_confidence, check_rate, per_period
from omegaopt.support.arrays import Floats
from omegaopt.support.frozen import ByValue
from omegaopt.support.text import list_labels, listed, plain, share

#: A floor is met to within this share of its column's standard deviation.
_ACCURACY = 1e-9
_LARGEST_MULTIPLIER = 1e4
_NEWTON_STEPS = 20

#: Views warn if they leave under this share of the rows, or halve them to under this many.
_SMALL_SHARE, _FEW_ROWS = 0.1, 30


def reweighted(probabilities: Floats, columns: Floats) -> Floats | None:
    """Return the nearest probabilities under which no column's mean is below zero, if any."""
    sizes = np.sqrt(probabilities @ (columns - probabilities @ columns) ** 2)
    columns = np.asfortranarray(columns / np.maximum(sizes, 1e-6 * np.abs(columns).max() or 1.0))
    logs = np.log(probabilities)

    def tilt(multipliers: Floats) -> tuple[float, Floats]:
        exponents = logs + columns @ multipliers
        shares = np.exp(exponents - exponents.max())
        return exponents.max() + np.log(shares.sum()), shares / shares.sum()

    def dual(multipliers: Floats) -> tuple[float, Floats]:
        value, shares = tilt(multipliers)
        return value, shares @ columns

    count, options = columns.shape[1], {"ftol": 0, "gtol": 1e-7}
    bounds = [(0, _LARGEST_MULTIPLIER)] * count
    found = scipy.optimize.minimize(
        dual, np.zeros(count), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    # A line search cannot see the last digits, so Newton's method finds those.
    for _ in range(_NEWTON_STEPS):
        shares = tilt(found)[1]
        means = shares @ columns
        binding = (found > 0) | (means < 0)
        if np.abs(means[binding]).max(initial=0) < _ACCURACY / 1e3:
            break
        centred = columns[:, binding] - means[binding]
        step = np.linalg.lstsq(centred.T * shares @ centred, means[binding], rcond=1e-12)[0]
        found[binding] = (found[binding] - step).clip(0, _LARGEST_MULTIPLIER)
    return shares if means.min() > -_ACCURACY else None


@dataclass(frozen=True, eq=False)
class View(ByValue):
    """The opinion that a mean return lies from `lower` to `upper`.

    Parameters
    ----------
    assets : name or mapping
        One asset, or coefficients by asset: ``{"A": 1, "B": -1}`` is A's lead over B.
    lower, upper : float or annual, optional
        Per period, or ``annual(...)``. Give both the same for an exact mean.
    """

    assets: Hashable | Mapping[Any, float]
    lower: Rate | None = None
    upper: Rate | None = None

    def _check(self) -> None:
        if isinstance(self.assets, Mapping | pd.Series):
            self._keep("assets", as_mapping(self.assets, "A View's coefficients"))
        elif not isinstance(self.assets, Hashable):
            raise InputError(
                "A View is of one asset's name, or of coefficients such as {'A': 1, 'B': -1}, "
                f"not {describe(self.assets)}."
            )
        if not any(self._coefficients.values()):
            raise InputError("A View has no assets", "give at least one a coefficient.")
        if self.lower is None and self.upper is None:
            raise InputError(
                f"The View on {self._subject} says nothing", "give lower=, upper= or both."
            )
        for limit in (self.lower, self.upper):
            if limit is not None:
                check_rate(limit, f"a limit of the View on {self._subject}")

    @property
    def _coefficients(self) -> Mapping[Any, float]:
        return self.assets if isinstance(self.assets, Mapping) else {self.assets: 1.0}

    @property
    def _subject(self) -> str:
        terms = [
            f"{'-' if size < 0 else '+'} {'' if abs(size) == 1 else f'{plain(abs(size))} x '}{name}"
            for name, size in self._coefficients.items()
        ]
        return " ".join(terms).removeprefix("+ ")

    def _describe(self, period: str) -> str:
        low, high = (
            None if one is None else in_words(one, period) for one in (self.lower, self.upper)
        )
        if low and high:
            return f"{self._subject} averages {low if low == high else f'{low} to {high}'}"
        return f"{self._subject} averages {f'at least {low}' if low else f'at most {high}'}"

    def _returns(self, panel: Panel) -> Floats:
        row = panel.spread(self._coefficients, "A View")
        if gone := [name for name in self._coefficients if name not in panel.assets]:
            raise InputError(f"A View names {list_labels(gone)}, dropped for missing data.")
        return panel.possible(panel.values) @ row

    def _margins(self, panel: Panel) -> list[Floats]:
        """Return the series whose means must be at least zero."""
        returns, what = self._returns(panel), f"the View on {self._subject}"
        low, high = (
            side * np.inf if limit is None else per_period(limit, panel, what)
            for side, limit in ((-1, self.lower), (1, self.upper))
        )
        if low > high:
            raise InputError(f"The lower limit of {what} is above its upper limit", "swap them.")
        return [one for one in (returns - low, high - returns) if np.isfinite(one[0])]


@dataclass(frozen=True, eq=False)
class Views(Step):
    """Reweight the rows as little as possible, in relative entropy, so that each `View` holds.

    The returns stay as they are, so the other assets' means and the tails move with a view.
    Views that no reweighting can meet are an `InputError` that gives the possible range, and views
    that leave few effective rows an `OverfittingWarning`. `Means` has neither limit.

    Parameters
    ----------
    views : list of View
        One that already holds changes nothing.
    confidence : float
        The new probabilities' share in a mix with the old, from 0 to 1.

    Examples
    --------
    >>> import omegaopt as oo
    >>> made = oo.scenarios.build(oo.datasets.stocks(), [Views([View("AAPL", upper=0.01)])])
    >>> round(float(made.probabilities @ made.returns["AAPL"]), 9)
    0.01
    """

    views: Any
    confidence: float = 1.0

    _stage = Stage.VIEWS

    def _check(self) -> None:
        views = tuple(self.views) if isinstance(self.views, Iterable) else (self.views,)
        if not views or not all(isinstance(view, View) for view in views):
            raise InputError("Views needs a list such as [View('Equity', upper=annual(0.05))].")
        self._keep("views", views)
        check_confidence(self.confidence, "Views'")

    @property
    def _is_undated_belief(self) -> bool:
        return True

    def _apply(self, panel: Panel) -> Panel:
        margins = [view._margins(panel) for view in self.views]
        found = reweighted(panel.possible(panel.probabilities), _stacked(margins))
        if found is None:
            raise self._impossible(panel, margins)
        mixed = (1 - self.confidence) * panel.probabilities
        mixed[panel.probabilities > 0] += self.confidence * found
        viewed = panel.with_probabilities(mixed)
        before, after = panel.effective_rows, viewed.effective_rows
        if after < max(_SMALL_SHARE * before, min(_FEW_ROWS, before / 2)):
            warn(
                f"The views leave about {after:.0f} effective rows of {before:.0f}, so the weights "
                "rest on a few; soften them, or shift the means with Means.",
                OverfittingWarning,
            )
        return viewed

    def _intends(self, panel: Panel) -> Intent:
        named = [name for view in self.views for name in view._coefficients]
        return Intent(means=panel.assets.isin(named))

    def _describe(self, period: str) -> str:
        trust = "" if self.confidence == 1 else f", with {share(self.confidence)} confidence,"
        views = listed([view._describe(period) for view in self.views])
        return f"Rows are reweighted{trust} so that {views}"

    def _impossible(self, panel: Panel, margins: list[list[Floats]]) -> InputError:
        """Name views that cannot hold together, and the range that the others leave the last."""
        prior = panel.possible(panel.probabilities)

        def can_hold(chosen: Iterable[int]) -> bool:
            return reweighted(prior, _stacked([margins[at] for at in chosen])) is not None

        last = next(at for at in range(len(margins)) if not can_hold(range(at + 1)))
        others = list(range(last))
        for at in range(last):
            if not can_hold([*(rest := [one for one in others if one != at]), last]):
                others = rest
        view = self.views[last]
        low, high = _possible_means(view._returns(panel), [margins[at] for at in others])
        reach = f"{low:.3%} to {high:.3%} a period"
        if panel.periods_per_year and Annual in map(type, (view.lower, view.upper)):
            low, high = (max(1 + end, 0) ** panel.periods_per_year - 1 for end in (low, high))
            reach += f" ({low:,.1%} to {high:,.1%} a year)"
        given = [self.views[at]._describe("period") for at in others]
        return InputError(
            f"No reweighting of the rows meets the view that {view._describe('period')}: "
            f"{f'if {listed(given)}, ' if given else ''}its mean can only lie strictly within "
            f"{reach}. Loosen the views, or shift the means with Means."
        )


def _stacked(margins: list[list[Floats]]) -> Floats:
    return np.column_stack([column for view in margins for column in view])


def _possible_means(returns: Floats, margins: list[list[Floats]]) -> tuple[float, float]:
    if not margins:
        return float(returns.min()), float(returns.max())
    floors = -_stacked(margins).T
    rules = floors, np.zeros(len(floors)), np.ones((1, len(returns))), [1.0]
    low, high = (side * scipy.optimize.linprog(side * returns, *rules).fun for side in (1, -1))
    return low, high
