import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import omegaopt as oo
from omegaopt.measures.inference.blocks import draw_rows
from tests.support import factor_returns

RETURNS = factor_returns(80, 4, mean=0.012)
RETURNS.index = pd.date_range("2010-01-31", periods=80, freq="ME")
INDEX = RETURNS.mean(axis=1) - 0.01
GROUPS = pd.Series(np.arange(80) // 40, RETURNS.index)
CHANCES = pd.Series(np.linspace(1, 2, 80) / 120, RETURNS.index)


def rows_of(draws):
    return [draw_rows(rng, 80, 3, 1)[0] for rng in np.random.default_rng(0).spawn(draws)]


def take(data, rows):
    return data.iloc[rows].reset_index(drop=True)


@pytest.fixture(scope="module")
def result():
    return oo.resample(RETURNS, oo.Omega(), draws=30, seed=0, block=3, level=0.8)


@pytest.mark.parametrize(
    "pose",
    [
        lambda pick: (oo.Omega(pick(INDEX) + 0.01), [oo.Bounds(0, 0.5)], {}),
        lambda pick: (oo.Sortino(), [], {"probabilities": pick(CHANCES) / pick(CHANCES).sum()}),
        lambda pick: (oo.WorstCaseOmega(groups=pick(GROUPS)), [], {}),
        lambda pick: (oo.MinShortfall(order=2), [oo.MinReturn(0.006)], {"cost": 0.001}),
        lambda pick: (oo.Stutzer(), [], {}),
    ],
)
def test_each_draw_is_the_optimum_of_the_rows_it_took(pose):
    objective, rules, options = pose(lambda data: data)
    found = oo.resample(RETURNS, objective, rules, draws=3, seed=0, block=3, **options)
    for draw, rows in enumerate(rows_of(3)):
        objective, rules, options = pose(lambda data, rows=rows: take(data, rows))
        expected = oo.optimize(take(RETURNS, rows), objective, rules, **options)
        assert found.log["on_draw"][draw] == pytest.approx(expected.value, rel=1e-6)
        np.testing.assert_allclose(found.draws.loc[draw], expected.weights, atol=1e-4)


@pytest.mark.filterwarnings("ignore:The average weights break")
def test_a_tracking_benchmark_travels_with_its_row():
    found = oo.resample(
        RETURNS, oo.Sortino(), [oo.TrackingError(INDEX, 0.002)], draws=3, seed=0, block=3
    )
    for weights, rows in zip(found.draws.to_numpy(), rows_of(3), strict=True):
        chances = np.bincount(rows, minlength=80) / 80
        error = np.sqrt(np.cov(RETURNS @ weights - INDEX, aweights=chances))
        assert error == pytest.approx(0.002, rel=1e-4)


def test_an_annual_threshold_is_resolved_before_drawing():
    yearly, monthly = (
        oo.resample(RETURNS, oo.Sortino(threshold), draws=3, seed=0).draws
        for threshold in (oo.annual(0.03), 1.03 ** (1 / 12) - 1)
    )
    pd.testing.assert_frame_equal(yearly, monthly)


@pytest.mark.parametrize("intensity", [0.5, "auto"])
def test_shrinkage_is_redone_in_each_draw_and_never_scored(intensity):
    found = oo.resample(RETURNS, oo.Omega(), draws=2, seed=0, block=3, shrinkage=intensity)
    best = oo.optimize(oo.shrink_means(RETURNS, intensity)).weights
    np.testing.assert_allclose(found.best.weights, best, atol=1e-8)
    assert found.value == pytest.approx(oo.measures.omega(RETURNS @ best))
    drawn = take(RETURNS, rows_of(1)[0])
    weights = oo.optimize(oo.shrink_means(drawn, intensity)).weights
    assert found.log["on_draw"][0] == pytest.approx(oo.measures.omega(drawn @ weights))


def test_figures_follow_from_the_draws(result):
    gaps = [
        oo.measures.omega(take(RETURNS, rows) @ weights) - oo.measures.omega(RETURNS @ weights)
        for weights, rows in zip(result.draws.to_numpy(), rows_of(30), strict=True)
    ]
    assert result.optimism == pytest.approx(np.median(gaps))
    assert result.adjusted == pytest.approx(oo.optimize(RETURNS).value - np.median(gaps))
    np.testing.assert_allclose([result.low, result.high], np.quantile(result.draws, [0.1, 0.9], 0))
    np.testing.assert_allclose(result.weights, result.draws.mean())
    assert result.broken == ()


def test_a_minimised_value_is_adjusted_upwards():
    found = oo.resample(factor_returns(60, 12), oo.MinVariance(), draws=30, seed=0)
    assert found.optimism > 0
    assert found.adjusted == pytest.approx(found.value + found.optimism)
    assert found.summary()["changed_regime"].item() == 0
    assert "regime" not in repr(found)


def test_workers_do_not_change_the_answer(result):
    found = oo.resample(RETURNS, oo.Omega(), draws=30, seed=0, block=3, level=0.8, n_jobs=2)
    assert found.to_dict() == result.to_dict()


def test_an_average_that_breaks_a_rule_is_reported():
    rule, alike = oo.MaxAssets(1), 0.04 * (RETURNS - RETURNS.mean()) / RETURNS.std() + 0.02
    with pytest.warns(oo.ConstraintWarning, match="break MaxAssets"):
        found = oo.resample(alike, oo.Omega(), [rule], draws=6, seed=0)
    assert found.broken == (rule,)
    assert "break MaxAssets" in repr(found)


@pytest.mark.filterwarnings("ignore:The average weights break")
def test_failed_draws_are_counted():
    floor = RETURNS.mean().max() - 1e-4
    expected = [take(RETURNS, rows).mean().max() < floor for rows in rows_of(12)]
    with pytest.warns(oo.DataWarning, match=f"{sum(expected)} of 12 draws failed"):
        found = oo.resample(RETURNS, oo.Omega(), [oo.MinReturn(floor)], draws=12, seed=0, block=3)
    assert found.draws.isna().all(axis=1).tolist() == expected
    assert found.summary()["failed"].item() == sum(expected)
    assert found.weights.sum() == pytest.approx(1)
    json.dumps(found.to_dict(), allow_nan=False)


def test_a_draw_that_misses_a_group_fails():
    groups = [0] * 79 + [1]
    with pytest.warns(oo.DataWarning, match="missed every row of a group"):
        oo.resample(RETURNS + 0.02, oo.WorstCaseOmega(groups=groups), draws=6, seed=0)


def test_changes_of_regime_are_counted():
    level = RETURNS.mean().max() - 1e-4
    expected = sum(take(RETURNS, rows).mean().max() < level for rows in rows_of(12))
    found = oo.resample(RETURNS, oo.Omega(level), draws=12, seed=0, block=3)
    assert found.summary()["changed_regime"].item() == expected > 0
    assert f"below_threshold: {expected}" in repr(found)


def test_without_downside_there_is_no_adjusted_value():
    with pytest.warns(oo.OverfittingWarning):
        found = oo.resample(RETURNS.abs(), oo.Omega(), draws=4, seed=0)
    assert np.isnan(found.adjusted)


def test_plot_shows_each_range(result):

    ax = result.plot(Figure().add_subplot())
    names = [label.get_text() for label in ax.get_yticklabels()]
    drawn = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(drawn, result.table.loc[names, ["low", "high"]])


@pytest.mark.parametrize(
    "option", [{"draws": 1}, {"level": 95}, {"block": 0}, {"shrinkage": 2}, {"seed": "x"}]
)
def test_bad_options(option):
    with pytest.raises(oo.InputError, match=next(iter(option))):
        oo.resample(RETURNS, oo.Omega(), **option)
