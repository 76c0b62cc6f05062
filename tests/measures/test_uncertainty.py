import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import omegaopt as oo
from omegaopt import measures as m
from omegaopt.measures import confidence_interval, multiple_test, paired_test
from omegaopt.measures.inference.pairs import step_down
from tests.support import factor_returns

RETURNS = factor_returns(120, 3).set_axis(pd.date_range("2010-01-31", periods=120, freq="ME"))
A, B, C = (RETURNS[name] for name in RETURNS)


def ends(found):
    return found.low, found.high


def test_independent_rows_agree_with_scipy_bca():
    x = np.random.default_rng(0).lognormal(-4, 1, 200) - 0.02

    def omega(sample, axis):
        return np.maximum(sample, 0).sum(axis) / np.maximum(-sample, 0).sum(axis)

    theirs = stats.bootstrap((x,), omega, n_resamples=20_000, rng=1).confidence_interval
    ours = confidence_interval(x, m.omega, seed=0, draws=20_000, block=1)
    assert ends(ours) == pytest.approx(tuple(theirs), rel=0.02)


def test_autocorrelation_widens_the_interval_as_theory_says():
    x = signal.lfilter([0.01], [1, -0.5], np.random.default_rng(0).normal(size=4000))
    found = confidence_interval(x, m.sharpe, seed=0, draws=1000)
    assert found.high - found.low == pytest.approx(2 * 1.96 * np.sqrt(3 / 4000), rel=0.12)


def test_intervals_cover_a_known_omega():
    law = stats.t(4, 0.001, 0.007)
    table = law.rvs((100, 200), random_state=0)
    found = confidence_interval(table, m.omega, level=0.8, seed=np.random.default_rng(0), draws=99)
    truth = m.omega(law)
    assert ((found.low < truth) & (truth < found.high)).mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize(
    "measure",
    [m.omega, m.stutzer_ratio, partial(m.kappa, order=4), partial(m.utility_omega, utility=np.exp)],
)
@pytest.mark.parametrize("threshold", [0.004, B[::-1]], ids=["number", "series"])
def test_batches_equal_one_draw_at_a_time(measure, threshold):
    run = partial(confidence_interval, A[:30], threshold=threshold, level=0.8, seed=0, draws=50)
    batched, single = run(measure), run(lambda x, threshold: measure(x, threshold))
    assert ends(batched) == pytest.approx(ends(single), rel=1e-7)
    assert batched.estimate == pytest.approx(measure(A[:30], threshold))


def test_a_benchmark_travels_with_its_row():
    found = confidence_interval(A, m.sortino, B[::-1], seed=0)
    assert ends(found) == ends(confidence_interval(A - B, m.sortino, seed=0))


def test_an_annual_threshold_is_read_from_the_dates():
    found = confidence_interval(A, m.omega, oo.annual(0.05), seed=0)
    monthly = confidence_interval(A, m.omega, 1.05 ** (1 / 12) - 1, seed=0)
    assert ends(found) == pytest.approx(ends(monthly))


def test_columns_are_treated_alone():
    table = RETURNS.assign(A1=B[30:])
    found = confidence_interval(table, m.omega, seed=3)
    assert found.low["A1"] == confidence_interval(B[30:], m.omega, seed=3).low


def test_draws_without_losses_leave_the_top_open():
    found = confidence_interval([0.01, 0.02, 0.03] * 6 + [-0.02], m.omega, seed=0)
    assert 1 < found.low < found.estimate < found.high == np.inf


def test_undefined_draws_are_counted_and_widen_the_interval():
    found = confidence_interval([0.0] * 18 + [0.02, -0.01], m.omega, seed=0, block=1)
    assert found.undefined / 2000 == pytest.approx(0.9**20, abs=0.02)
    assert ends(found) == (-np.inf, np.inf)


def test_an_index_stuck_at_zero_can_still_be_positive():
    found = confidence_interval(A - A.mean() - 1e-4, m.stutzer_index, seed=0, draws=400)
    assert found.low == found.estimate == 0
    assert found.high == pytest.approx(1.96**2 / 120 / 2, rel=0.5)


def test_an_infinite_estimate_gets_no_interval():
    with pytest.warns(oo.DataWarning, match="is inf"):
        assert np.isnan(ends(confidence_interval(A.abs(), m.omega))).all()
    with pytest.warns(oo.DataWarning, match="is inf"):
        assert np.isnan(paired_test(A.abs(), B, m.omega).p_value)


def test_memory_does_not_grow_with_the_draws():
    x = np.random.default_rng(0).normal(0, 0.01, 10_000)
    tracemalloc.start()
    confidence_interval(x, m.omega, seed=0, draws=500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes * 500 / 8


def test_p_value_agrees_with_the_normal_theory_for_sharpe_ratios():
    # Jobson and Korkie's variance, as corrected by Memmel (2003).
    x, y = np.random.default_rng(4).normal(0, 0.01, (2, 1000))
    a, b = x - x.mean() + 0.0014, 0.8 * (x - x.mean()) + 0.6 * (y - y.mean()) + 0.001
    sa, sb, rho = m.sharpe(a), m.sharpe(b), np.corrcoef(a, b)[0, 1]
    variance = (2 - 2 * rho + (sa**2 + sb**2 - 2 * sa * sb * rho**2) / 2) / 1000
    expected = 2 * stats.norm.sf(abs(sa - sb) / np.sqrt(variance))
    found = paired_test(a, b, m.sharpe, seed=0, draws=5000, block=1)
    assert found.p_value == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_the_interval_excludes_zero_when_the_p_value_says_so(alternative):
    run = partial(paired_test, A - A.mean() + 0.012, B - B.mean() + 0.006, m.omega, seed=0)
    p_value = run(alternative=alternative).p_value
    assert run(alternative=alternative, level=1 - p_value - 0.005).low > 0
    assert run(alternative=alternative, level=1 - p_value + 0.005).low < 0


def test_swapping_the_series_mirrors_the_test():
    forth = paired_test(A, B, m.sortino, seed=0, alternative="greater")
    back = paired_test(B, A, m.sortino, seed=0, alternative="less")
    assert (forth.p_value, forth.low, forth.high) == pytest.approx(
        (back.p_value, -back.high, -back.low)
    )
    assert forth.difference == pytest.approx(m.sortino(A) - m.sortino(B))


@pytest.mark.parametrize("measure", [m.omega, m.sortino, m.sharpe])
@pytest.mark.parametrize("scale", [1, 0.3, 0.7, 3])
def test_rounding_is_not_a_difference(measure, scale):
    found = paired_test(A, scale * A, measure, seed=0, draws=200)
    assert (found.difference, found.p_value) == (0, 1)


def test_series_are_paired_by_label():
    with pytest.warns(oo.DataWarning, match="100 rows they share"):
        found = paired_test(A, B[20:][::-1], m.omega, seed=0)
    assert found == paired_test(A[20:], B[20:], m.omega, seed=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: confidence_interval(A, m.omega, level=95), "0.95"),
        (lambda: confidence_interval(A, m.omega, level=0.999), "at least 10000"),
        (lambda: confidence_interval(A, m.omega, block=100), "at most 24"),
        (lambda: confidence_interval(A[:5], m.omega), "5 usable rows"),
        (lambda: confidence_interval(A, "omega"), "must be a function"),
        (lambda: confidence_interval(A, len), "lambda x, threshold"),
        (lambda: confidence_interval(A, m.max_drawdown, 0.01), "takes no threshold"),
        (lambda: confidence_interval(A, partial(m.omega, threshold=0.1)), "of its own"),
        (lambda: confidence_interval(A, m.omega, seed=-1), "seed"),
        (lambda: paired_test(A, B.to_numpy()[1:], m.omega), "120 rows and b has 119"),
        (lambda: paired_test(RETURNS, C, m.omega), "one series"),
        (lambda: paired_test(A, B, m.omega, alternative="better"), "'greater'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(oo.InputError, match=message):
        call()


def test_independent_tests_step_down_as_sidak_says():
    p_values = np.array([0.04, 1e-7, 0.3, 0.01])
    adjusted = step_down(p_values, np.random.default_rng(0).normal(size=(40_000, 4)))
    np.testing.assert_allclose(adjusted, 1 - (1 - p_values) ** [2, 4, 1, 3], rtol=0.02)


def test_copies_of_a_series_count_as_one_test_and_others_as_more():
    run = partial(multiple_test, baseline=B, measure=m.sortino, seed=0)
    alone = paired_test(A + 0.006, B, m.sortino, seed=0)
    copies = run(pd.concat([A + 0.006] * 3, axis=1, keys=list("xyz")))
    assert copies.to_numpy().tolist() == [[alone.difference, alone.p_value, alone.p_value]] * 3
    mixed = run(pd.DataFrame({"x": A + 0.006, "y": C - C.mean() + B.mean()}))
    assert mixed.loc["x", "p_value"] == alone.p_value
    assert alone.p_value < mixed.loc["x", "p_adjusted"] <= 2 * alone.p_value


def test_a_clear_lead_survives_many_comparisons_and_ragged_columns():
    noise = np.random.default_rng(0).normal(0.005, 0.03, (120, 60))
    noise[:, 1], noise[:30, 2], noise[:, 3] = noise[:, 0] + 0.01, np.nan, 0.01
    with pytest.warns(oo.DataWarning):
        tests = multiple_test(noise[:, 1:], noise[:, 0], m.omega, seed=0, draws=200, block=1)
    assert tests.index[tests["p_adjusted"] < 0.05].tolist() == [0]
    assert tests.index[tests["p_adjusted"].isna()].tolist() == [2]


def test_the_interval_and_the_p_value_agree_beyond_the_last_draw():
    x, y = np.random.default_rng(3).normal(0.005, 0.03, (2, 60))
    run = partial(paired_test, x + 0.015, 0.8 * x + 0.6 * y, m.sharpe, seed=0, block=10)
    assert run(level=1 - 1.01 * run().p_value).low > 0 > run(level=1 - 0.99 * run().p_value).low


@pytest.mark.slow
def test_the_size_holds_under_autocorrelation():
    rng = np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.5], rng.standard_t(4, (600, 2, 300)))[..., 50:]
    tests = [paired_test(*(0.001 + x / 160), m.sharpe, seed=rng, draws=200) for x in noise]
    assert 0.025 < np.mean([test.p_value < 0.05 for test in tests]) < 0.065


@pytest.mark.parametrize(
    "name", ["conditional_value_at_risk", "value_at_risk", "max_drawdown", "annual_volatility"]
)
def test_a_measure_without_a_threshold_has_an_interval_as_its_wrapper_does(name):
    returns, measure = oo.datasets.stocks()["IBM"], getattr(m, name)
    yearly = {"periods_per_year": 12} if name.startswith("annual") else {}
    found, expected = (
        vars(confidence_interval(returns, one, seed=0, draws=200))
        for one in (measure, lambda x, threshold: measure(x, **yearly))
    )
    assert found == pytest.approx(expected)


def test_tracking_error_takes_the_threshold_as_its_benchmark():
    found = paired_test(A, B, m.tracking_error, C, seed=0)
    assert found.difference == pytest.approx((A - C).std() - (B - C).std())
