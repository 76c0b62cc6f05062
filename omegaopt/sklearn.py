"""`optimize` as a scikit-learn estimator. It needs the ``sklearn`` extra."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from omegaopt.constraints import Constraint
from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.panel import prepare_panel
from omegaopt.data.supplied import WeightedRows, unpack
from omegaopt.data.table import as_table, as_vector, from_other_library, is_unlabelled, not_blank
from omegaopt.data.threshold import on_table
from omegaopt.data.timeline.alignment import looked_up
from omegaopt.errors import DataWarning, InputError, OverfittingWarning, warn
from omegaopt.keywords import check_keywords
from omegaopt.measures.core.excess import SampleExcess
from omegaopt.objectives import (
    MinRisk,
    Objective,
    Omega,
    RiskBudget,
    ThresholdObjective,
    goal_for,
    threshold_of,
)
from omegaopt.optimization import Options, prepare
from omegaopt.scenarios.base import AnyStep
from omegaopt.scenarios.pipeline import as_steps
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels

try:
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import check_array, check_is_fitted
except ImportError as error:
    raise ImportError(
        "omegaopt.sklearn needs scikit-learn; install it, or omegaopt's sklearn extra."
    ) from error

_OMEGA = Omega()
_PREFIX = "objective__"


class Optimizer(BaseEstimator):  # type: ignore[misc]
    """Fit weights to past returns, and score them on later ones.

    A grid can vary `objective` itself, or its fields, as in ``objective__threshold``.

    Parameters
    ----------
    objective, constraints, scenarios
        As for `optimize`. The steps apply to `fit` alone.
    scoring : Objective, optional
        What `score` measures. Values at different thresholds cannot be compared, since a lower one
        always scores higher, so by default it is the objective at a threshold of zero. Give it
        when you judge against a benchmark, or when a grid mixes kinds of objective.
    options : dict, optional
        Keyword options for `optimize`, such as ``{"missing": "drop_assets"}``. Each fold takes
        its own rows of a Series of probabilities.

    Attributes
    ----------
    weights_ : Series
        By asset.
    portfolio_ : Portfolio
        The whole result of the fit.
    n_features_in_, feature_names_in_
        The number of columns, and their names if all are text.

    Examples
    --------
    >>> import omegaopt as oo
    >>> returns = oo.datasets.stocks()
    >>> model = Optimizer(oo.Sortino(0.005), [oo.Bounds(0, 0.4)]).fit(returns[:150])
    >>> model.predict(returns[150:]).shape
    (63,)
    """

    #: For estimators saved by the first release.
    scenarios: Sequence[AnyStep] = ()

    def __init__(
        self,
        objective: Objective = _OMEGA,
        constraints: Iterable[Constraint] = (),
        *,
        scenarios: Sequence[AnyStep] = (),
        scoring: Objective | None = None,
        options: Options | None = None,
    ) -> None:
        self.objective = objective
        self.constraints = constraints
        self.scenarios = scenarios
        self.scoring = scoring
        self.options = options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, and with `deep` the objective's fields too."""
        params = super().get_params(deep)
        if deep:
            params |= {f"{_PREFIX}{name}": value for name, value in _fields(self.objective).items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Objectives are frozen, so changing a field replaces the objective."""
        changes = {
            key.removeprefix(_PREFIX): params.pop(key)
            for key in list(params)
            if key.startswith(_PREFIX)
        }
        super().set_params(**params)
        fields = _fields(self.objective)
        if unknown := sorted(changes.keys() - fields.keys()):
            raise InputError(
                f"{type(self.objective).__name__} has no field {list_labels(unknown)}."
            )
        if any(value is not fields[name] for name, value in changes.items()):
            self.objective = replace(self.objective, **changes)
        return self

    def fit(self, X: Any, y: None = None) -> Self:
        """Optimise on these returns; `y` is ignored."""
        given, options = X, Options(**self.options or {})
        X = _as_frame(X, fewest=FEWEST_ROWS)
        check_keywords(options, Options.__annotations__, "Optimizer")
        if steps := as_steps(self.scenarios):
            if options.get("scenarios"):
                raise InputError(
                    "Optimizer has scenarios both by themselves and in options", "keep one."
                )
            options["scenarios"] = steps
        if (probabilities := self._probabilities(X.index)) is not None:
            options["probabilities"] = probabilities
        rows = given if isinstance(given, WeightedRows) else X
        task = prepare(rows, threshold_of(self.objective), self.constraints, options)
        self.portfolio_ = task.best(self.objective)
        self.weights_ = self.portfolio_.weights
        self._columns, self.n_features_in_ = X.columns, X.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in X.columns):
            self.feature_names_in_ = X.columns.to_numpy(dtype=object)
        return self

    def predict(self, X: Any) -> pd.Series:
        """Return the portfolio's return in each row, before costs; NaN where a holding has none.

        Columns are matched by name if both these and those of the fit have names, and otherwise by
        position.
        """
        check_is_fitted(self)
        table, held = as_table(_as_frame(X), "returns"), self.weights_[self.weights_ != 0]
        columns = table.columns
        fitted = getattr(self, "_columns", self.weights_.index)  # Release 0.1 did not keep them.
        named = isinstance(X, pd.DataFrame) and held.index.isin(columns).all()
        if not named and (is_unlabelled(columns) or is_unlabelled(fitted)):
            if len(columns) != self.n_features_in_:
                raise InputError(
                    f"X has {len(columns)} features, but Optimizer is expecting "
                    f"{self.n_features_in_} features as input",
                    f"without names, its {len(columns)} columns cannot be matched.",
                )
            if len(fitted) == len(columns):
                columns = fitted
        positions = columns.get_indexer(held.index)
        if (positions < 0).any():
            raise InputError(
                f"returns lack {list_labels(held.index[positions < 0])}, which the portfolio holds."
            )
        return pd.Series(table.values[:, positions] @ held.to_numpy(), table.rows, name="portfolio")

    def score(self, X: Any, y: None = None) -> float:
        """Score the fitted weights on these returns, so that higher is better.

        Risks to be minimised are negated, a `RiskBudget` is scored by its risk, and Stutzer by its
        ratio. The returns are scored as they are, with no scenario steps.
        """
        scoring = self.scoring or self.objective
        if self.scoring is None and isinstance(scoring, ThresholdObjective):
            scoring = replace(scoring, threshold=0.0)
        _, chances, periods = unpack(X, None, (self.options or {}).get("periods_per_year"))
        returns = self.predict(X)
        blank = returns.isna() & not_blank(as_table(_as_frame(X), "returns").values)
        if blank.any():
            lacking = list_labels(returns.index[blank])
            warn(f"a holding has no return in rows {lacking}; skipped those rows", DataWarning)
        threshold = on_table(threshold_of(scoring), as_table(_as_frame(X), "returns"))
        panel = prepare_panel(returns, threshold, probabilities=chances, periods_per_year=periods)
        excess = SampleExcess(panel.values[:, 0] - panel.threshold, panel.probabilities)
        if isinstance(scoring, RiskBudget):  # Its own value is no measure of performance.
            scoring = MinRisk(scoring.risk)
        if (score := float(goal_for(scoring, panel).rank(excess))) == np.inf:
            warn(
                f"None of these {len(returns)} rows is below the threshold, so the score is "
                "infinite, and a search would choose on this fold alone; use longer folds or a "
                "higher threshold.",
                OverfittingWarning,
            )
        return score

    def _probabilities(self, rows: pd.Index) -> Floats | None:
        """Take a fold's share of probabilities that are labelled for all the data."""
        given = (self.options or {}).get("probabilities")
        if not isinstance(given, pd.Series | Mapping):
            return None
        series, what = pd.Series(given), "probabilities"
        share = looked_up(as_vector(series, what), series.index, rows, what)
        return share / (np.nansum(share) or 1)


def _fields(objective: object) -> dict[str, Any]:
    return vars(objective) if isinstance(objective, Objective) else {}


def _as_frame(X: Any, fewest: int = 1) -> pd.DataFrame:
    """Keep the labels of any table, and hold anything else to scikit-learn's rules for arrays."""
    X = from_other_library(unpack(X)[0], "returns")
    if not isinstance(X, pd.DataFrame | pd.Series | Mapping) or issparse(X):
        try:
            X = check_array(X, ensure_all_finite="allow-nan", ensure_min_samples=fewest)
        except ValueError as error:
            raise InputError(str(error)) from None
    values, rows, columns, _ = as_table(X, "returns")
    return pd.DataFrame(values, rows, columns, copy=False)
