"""`optimize` as a scikit-learn estimator. It needs the ``sklearn`` extra."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from omegaopt.constraints import Constraint
from omegaopt.data.labels import list_labels
from omegaopt.data.panel import prepare_panel
from omegaopt.data.table import as_table
from omegaopt.errors import InputError
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import (
    Objective,
    Omega,
    ThresholdObjective,
    goal_for,
    threshold_of,
)
from omegaopt.optimization import prepare
from omegaopt.tasks.options import (
    Options,
    check_keywords,
)

try:
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError(
        "omegaopt.sklearn needs scikit-learn; install it, or omegaopt's sklearn extra."
    ) from error

_OMEGA = Omega()


class Optimizer(BaseEstimator):  # type: ignore[misc]
    """Fit weights to past returns, and score them on later ones.

    A grid can vary `objective` itself, or its fields, as in ``objective__threshold``.

    Parameters
    ----------
    objective, constraints
        As for `optimize`.
    scoring : Objective, optional
        What `score` measures. Values at different thresholds cannot be compared, since a lower one
        always scores higher, so by default it is the objective at a threshold of zero.
    options : dict, optional
        Keyword options for `optimize`, such as ``{"missing": "drop_assets"}``.

    Attributes
    ----------
    weights_ : Series
        By asset.
    portfolio_ : Portfolio
        The whole result of the fit.

    Examples
    --------
    >>> import omegaopt as oo
    >>> returns = oo.datasets.stocks()
    >>> model = Optimizer(oo.Sortino(0.005), [oo.Bounds(0, 0.4)]).fit(returns[:150])
    >>> model.predict(returns[150:]).shape
    (63,)
    """

    def __init__(
        self,
        objective: Objective = _OMEGA,
        constraints: Iterable[Constraint] = (),
        *,
        scoring: Objective | None = None,
        options: Options | None = None,
    ) -> None:
        self.objective = objective
        self.constraints = constraints
        self.scoring = scoring
        self.options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, and with `deep` the objective's fields too."""
        params = super().get_params(deep)
        if deep and isinstance(self.objective, Objective):
            params |= {f"objective__{name}": value for name, value in vars(self.objective).items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Objectives are frozen, so setting a field replaces the objective."""
        prefix = "objective__"
        changes = {
            key.removeprefix(prefix): params.pop(key)
            for key in list(params)
            if key.startswith(prefix)
        }
        super().set_params(**params)
        if unknown := sorted(changes.keys() - vars(self.objective).keys()):
            raise InputError(
                f"{type(self.objective).__name__} has no field {list_labels(unknown)}."
            )
        self.objective = replace(self.objective, **changes)
        return self

    def fit(self, X: Any, y: None = None) -> Self:
        """Optimise on these returns; `y` is ignored."""
        options = self.options or {}
        check_keywords(options, Options.__annotations__, "Optimizer")
        task = prepare(X, threshold_of(self.objective), self.constraints, options)
        self.portfolio_ = task.best(self.objective)
        self.weights_ = self.portfolio_.weights
        self.n_features_in_ = len(task.panel.all_assets)
        return self

    def predict(self, X: Any) -> pd.Series:
        """Return the portfolio's return in each row, before costs; NaN where a holding has none."""
        check_is_fitted(self)
        table, held = as_table(X, "returns"), self.weights_[self.weights_ != 0]
        if not isinstance(X, pd.DataFrame) and len(table.columns) != self.n_features_in_:
            raise InputError(
                f"returns have {len(table.columns)} columns, but the fit had {self.n_features_in_}."
            )
        positions = table.columns.get_indexer(held.index)
        if (positions < 0).any():
            raise InputError(
                f"returns lack {list_labels(held.index[positions < 0])}, which the portfolio holds."
            )
        return pd.Series(table.values[:, positions] @ held.to_numpy(), table.rows, name="portfolio")

    def score(self, X: Any, y: None = None) -> float:
        """Score the fitted weights on these returns, so that higher is better.

        Risks to be minimised are negated, and Stutzer is scored by its ratio.
        """
        scoring = self.scoring or self.objective
        if self.scoring is None and isinstance(scoring, ThresholdObjective):
            scoring = replace(scoring, threshold=0.0)
        periods = (self.options or {}).get("periods_per_year")
        panel = prepare_panel(self.predict(X), threshold_of(scoring), periods_per_year=periods)
        return float(
            goal_for(scoring, panel).rank(SampleExcess(panel.values[:, 0] - panel.threshold))
        )
