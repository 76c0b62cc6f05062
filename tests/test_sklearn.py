import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import omegaopt as oo
from omegaopt.sklearn import Optimizer

RETURNS = oo.datasets.stocks()
RULES = [oo.Bounds(0, 0.5)]
THRESHOLDS = [-0.02, 0.0, 0.01]


@pytest.mark.parametrize(
    "grid", [{"objective__threshold": THRESHOLDS}, {"objective": [oo.Omega(t) for t in THRESHOLDS]}]
)
def test_a_grid_search_scores_every_threshold_by_one_yardstick(grid):
    folds = TimeSeriesSplit(3)
    search = GridSearchCV(Optimizer(oo.Omega(), RULES), grid, cv=folds).fit(RETURNS)

    def by_hand(threshold, past, future):
        weights = oo.optimize(RETURNS.iloc[past], oo.Omega(threshold), RULES).weights
        returns = RETURNS.iloc[future] @ weights
        return returns.clip(lower=0).sum() / -returns.clip(upper=0).sum()

    expected = [np.mean([by_hand(t, *fold) for fold in folds.split(RETURNS)]) for t in THRESHOLDS]
    assert search.cv_results_["mean_test_score"] == pytest.approx(expected)
    assert search.best_estimator_.objective == oo.Omega(THRESHOLDS[np.argmax(expected)])


def test_predictions_match_columns_by_label():
    model = Optimizer(oo.Sortino(), RULES).fit(RETURNS)
    assert model.predict(RETURNS.iloc[:, ::-1]).to_numpy() == pytest.approx(
        model.portfolio_.returns
    )
    with pytest.raises(oo.InputError, match="AAPL"):
        model.predict(RETURNS.drop(columns="AAPL"))


def test_arrays_must_keep_their_width():
    model = Optimizer().fit(RETURNS.to_numpy())
    assert len(model.predict(RETURNS.to_numpy())) == len(RETURNS)
    with pytest.raises(oo.InputError, match="6 columns"):
        model.predict(RETURNS.to_numpy()[:, 1:])


def test_higher_scores_are_better_and_the_yardstick_can_be_chosen():
    model = Optimizer(oo.MinVariance()).fit(RETURNS)
    returns = model.predict(RETURNS)
    assert model.score(RETURNS) == pytest.approx(-returns.var())
    model.set_params(scoring=oo.Sharpe(0.002))
    assert model.score(RETURNS) == pytest.approx((returns.mean() - 0.002) / returns.std())


def test_clones_are_unfitted_and_keep_their_parameters():
    model = Optimizer(oo.Kappa(0.01, 4), RULES, options={"engine": "cvxpy"})
    copy = clone(model.fit(RETURNS))
    assert copy.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        copy.predict(RETURNS)
    with pytest.raises(oo.InputError, match="no field 'radius'"):
        copy.set_params(objective__radius=1)
