import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted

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


#: Why scikit-learn's other checks cannot apply.
EXEMPT = {
    "check_parameters_default_constructible": "the default objective is Omega(), as released",
    **dict.fromkeys(
        ("check_fit_idempotent", "check_fit_check_is_fitted", "check_n_features_in"),
        "its data, all near 100, is refused as prices",
    ),
}


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@parametrize_with_checks([Optimizer()], expected_failed_checks=lambda _: EXEMPT)
def test_scikit_learn_s_own_checks(estimator, check):
    check(estimator)


def test_what_the_checks_on_price_like_data_ask():
    model = Optimizer()
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    assert not hasattr(model, "n_features_in_")
    first = model.fit(RETURNS).predict(RETURNS)
    assert model.fit(RETURNS).predict(RETURNS).equals(first)
    assert (model.n_features_in_, model.feature_names_in_.tolist()) == (7, list(RETURNS))
    assert model.predict(RETURNS.to_numpy()).tolist() == first.tolist()
    assert not hasattr(model.fit(RETURNS.to_numpy()), "feature_names_in_")
    assert model.predict(RETURNS).tolist() == pytest.approx(first.tolist())


def test_dated_options_follow_each_fold():
    fading = pd.Series(0.99 ** np.arange(len(RETURNS))[::-1], RETURNS.index)
    index = oo.datasets.benchmarks()["Nasdaq"]
    model = Optimizer(oo.Omega(index), options={"probabilities": fading / fading.sum()})
    folds = cross_validate(model, RETURNS, cv=TimeSeriesSplit(2), return_estimator=True)
    past = fading[:71]
    expected = oo.optimize(RETURNS[:71], oo.Omega(index), probabilities=past / past.sum())
    assert folds["estimator"][0].weights_.tolist() == pytest.approx(expected.weights.tolist())


def test_objectives_and_constraints_that_hold_a_series_compare_by_value():
    one, other = RETURNS["IBM"], RETURNS["XRX"]
    kinds = oo.Omega, oo.annual, lambda x: oo.TrackingError(x, 0.1), lambda x: oo.annual(0, x)
    for make in (*kinds, lambda x: oo.WorstCaseOmega(groups=x > 0)):
        assert make(one) == make(one.copy()) != make(other)
        assert len({make(one), make(one.copy()), make(other)}) == 2
    assert oo.Omega(0.0) != oo.Omega(one) != oo.Sortino(one)
    model = Optimizer(oo.Omega(one), [oo.TrackingError(other, 0.1)])
    assert clone(model).get_params(deep=False) == model.get_params(deep=False)
    assert "IBM" in model._repr_html_()


def test_clones_are_unfitted_and_keep_their_parameters():
    model = Optimizer(oo.Kappa(0.01, 4), RULES, options={"engine": "cvxpy"})
    copy = clone(model.fit(RETURNS))
    assert copy.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        copy.predict(RETURNS)
    with pytest.raises(oo.InputError, match="no field 'radius'"):
        copy.set_params(objective__radius=1)


def test_a_fold_without_losses_is_warned_of():
    returns = oo.datasets.stocks()
    with pytest.warns(oo.OverfittingWarning, match="score is infinite"):
        Optimizer().fit(returns).score(returns[(returns > 0).all(axis=1)][:3])
