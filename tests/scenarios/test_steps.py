"""Each step, against published figures, closed forms and second formulations."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import omegaopt as oo
from omegaopt.measures.inference.blocks import draw_weighted_rows
from omegaopt.scenarios import (
    Backfill,
    Blur,
    Equilibrium,
    Fitted,
    Horizon,
    Means,
    Scenarios,
    Shrink,
    Unsmooth,
    View,
    Views,
    build,
)
from tests.support import factor_returns, reference, shared_path

STOCKS = oo.datasets.stocks()
THREE = STOCKS[["IBM", "MSFT", "XRX"]]
TILTED = np.linspace(0.5, 1.5, len(THREE)) / len(THREE)
EVERY_STEP = [
    Means({"IBM": oo.annual(0.07)}),
    Equilibrium({"IBM": 0.6, "XRX": 0.4}),
    Views([View({"IBM": 1, "MSFT": -1}, lower=0.0)]),
    Shrink(),
    Blur(),
    Unsmooth(),
    Backfill(),
    Fitted(500),
    Horizon(12, 500),
]


def means_of(made):
    return made.probabilities @ made.returns


def smoothed(rows, rho, seed=0):
    true = np.random.default_rng(seed).normal(0.005, 0.03, rows)
    return true, signal.lfilter([1 - rho], [1, -rho], true)


@pytest.mark.parametrize("step", EVERY_STEP, ids=lambda step: type(step).__name__)
def test_a_step_is_frozen_data_and_deterministic(step):
    given, twin = THREE.copy(), pickle.loads(pickle.dumps(step))
    assert (twin, hash(twin)) == (step, hash(step))
    one, other = build(given, [step]), twin(Scenarios(THREE))
    pd.testing.assert_frame_equal(one.returns, other.returns)
    pd.testing.assert_series_equal(one.probabilities, other.probabilities)
    assert one.probabilities.sum() == pytest.approx(1)
    one.returns.iloc[0, 0] = 9
    pd.testing.assert_frame_equal(given, THREE)


@pytest.mark.parametrize(
    "means",
    [
        {"IBM": 1.07 ** (1 / 12) - 1},
        {"IBM": oo.annual(0.07)},
        oo.annual(pd.Series({"IBM": 0.07})),
        pd.DataFrame({"IBM": [oo.annual(0.07)], "XRX": [np.nan]}, THREE.index[-1:]),
    ],
)
def test_means_move_the_named_assets_by_the_share_asked(means):
    made = build(THREE, [Means(means, confidence=0.25)], probabilities=TILTED)
    shifts = made.returns - THREE
    np.testing.assert_allclose(shifts["IBM"], (1.07 ** (1 / 12) - 1 - TILTED @ THREE["IBM"]) / 4)
    assert not shifts[["MSFT", "XRX"]].any(axis=None)


@pytest.mark.parametrize(
    "spell", [lambda x: x, lambda x: x.tz_localize("UTC"), lambda x: x.astype(str)]
)
def test_the_last_forecast_known_by_the_last_row_is_used(spell):
    dates = pd.DatetimeIndex([THREE.index[99] + pd.Timedelta(days=days) for days in (1, -40, 0)])
    forecasts = pd.DataFrame({"IBM": [0.03, 0.01, 0.02]}, spell(dates))
    for rows, mean in ((99, 0.01), (100, 0.02), (101, 0.03)):
        assert means_of(build(THREE[:rows], Means(forecasts)))["IBM"] == pytest.approx(mean)
    with pytest.raises(oo.InputError, match="no row dated by"):
        build(THREE[:50], Means(forecasts))


def test_equilibrium_gives_he_and_littermans_means():
    case = reference("scenarios")["equilibrium"]
    covariance = np.outer(case["volatility"], case["volatility"]) * case["correlation"]
    noise = np.random.default_rng(0).normal(size=(60, 7))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * 59**0.5
    returns = pd.DataFrame(white @ np.linalg.cholesky(covariance).T, columns=case["assets"])
    market = dict(zip(case["assets"], case["market_weights"], strict=True))
    step = Equilibrium(market, case["risk_aversion"], rate=0.02)
    means = 100 * (means_of(build(returns, step)) - 0.02)
    assert means.round(1).tolist() == case["excess_means_percent"]
    best = oo.optimize(returns, oo.Sharpe(0.02), scenarios=[step])
    np.testing.assert_allclose(best.weights, pd.Series(market) / sum(market.values()), atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_views_match_the_primal_entropy_program(seed):
    rng, returns = np.random.default_rng(seed), factor_returns(150, 4, seed)
    prior = rng.dirichlet(np.full(150, 20.0))
    rows = rng.normal(size=(3, 4))
    levels = prior @ returns.to_numpy() @ rows.T + rng.normal(0, 0.004, 3)
    limits = [(levels[0], None), (None, levels[1]), (levels[2], levels[2])]
    views = [
        View(dict(zip(returns, row, strict=True)), *ends)
        for row, ends in zip(rows, limits, strict=True)
    ]
    made = build(returns, Views(views), probabilities=prior)

    q = cp.Variable(150)
    got = 100 * (q @ (returns.to_numpy() @ rows.T) - levels)
    rules = [cp.sum(q) == 1, got[0] >= 0, got[1] <= 0, got[2] == 0]
    cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(q, prior))), rules).solve(cp.CLARABEL)
    np.testing.assert_allclose(made.probabilities, q.value, rtol=1e-3)
    assert means_of(made) @ rows[2] == pytest.approx(levels[2], abs=1e-12)
    half = build(returns, Views(views, confidence=0.5), probabilities=prior)
    np.testing.assert_allclose(half.probabilities, (prior + made.probabilities) / 2)


def test_a_view_on_normal_rows_moves_the_other_means_by_their_betas():
    covariance = 1e-3 * np.array([[1.0, 0.6], [0.6, 2.0]])
    returns = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 100_000)
    before = returns.mean(axis=0)
    after = means_of(build(returns, Views(View(0, lower=0.01))))
    assert after[1] - before[1] == pytest.approx(0.6 * (0.01 - before[0]), rel=0.03)


def test_a_view_that_holds_changes_nothing():
    made = build(
        THREE.assign(cash=0.002), Views([View("IBM", lower=-0.01), View("cash", 0.002, 0.002)])
    )
    np.testing.assert_allclose(made.probabilities, 1 / len(THREE))


def test_an_impossible_view_is_named_with_its_range():
    reach = f"{THREE['IBM'].min():.3%} to {THREE['IBM'].max():.3%}"
    with pytest.raises(oo.InputError, match=f"IBM averages at least 90%.*{reach}"):
        build(THREE, Views([View("XRX", lower=0.0), View("IBM", lower=0.9)]), periods_per_year=1)


def test_views_that_clash_are_named_without_the_innocent_one():
    views = [
        View("IBM", lower=0.02),
        View("XRX", lower=-0.01),
        View("MSFT", upper=0.0),
        View({"MSFT": 1, "IBM": -1}, lower=0.0),
    ]
    with pytest.raises(
        oo.InputError, match=r"MSFT - IBM.*if IBM.* and MSFT.* to -2\.000%"
    ) as caught:
        build(THREE, Views(views))
    assert "XRX" not in str(caught.value)


def test_views_that_leave_few_rows_warn():
    with pytest.warns(oo.OverfittingWarning, match="effective rows of 213"):
        build(THREE, Views([View("IBM", lower=oo.annual(1.0)), View("XRX", upper=oo.annual(-0.7))]))


def test_shrink_is_shrink_means():
    pd.testing.assert_frame_equal(build(STOCKS, Shrink()).returns, oo.shrink_means(STOCKS))


def test_draws_do_not_make_shrink_surer_of_the_means():
    direct = means_of(build(STOCKS, [Shrink()]))
    np.testing.assert_allclose(means_of(build(STOCKS, [Blur(0.0), Shrink()])), direct)


def test_blur_keeps_means_and_variances_and_fades_correlations():
    returns = THREE.assign(cash=0.002)
    made = build(returns, Blur(0.3, copies=200), probabilities=TILTED)
    np.testing.assert_allclose(means_of(made), TILTED @ returns, atol=1e-15)
    before = np.cov(THREE.T, aweights=TILTED, ddof=0)
    after = np.cov(made.returns[THREE.columns].T, aweights=made.probabilities, ddof=0)
    np.testing.assert_allclose(after, 0.7 * before + 0.3 * np.diag(before.diagonal()), rtol=0.03)
    assert (made.returns["cash"] == 0.002).all()


@pytest.mark.parametrize("fund", ["HAM1", "HAM2", "HAM3"])
def test_unsmooth_gives_performance_analytics_figures(fund):
    returns = oo.read_returns(shared_path("data/managers.csv"))[[fund]]
    published = pd.Series(
        reference("scenarios")["unsmoothing"]["first_20_rows"][fund], returns.index[:20]
    )
    ours = build(returns, Unsmooth()).returns[fund]
    cut_short = np.trunc(1e4 * ours[: published.index[-1]]) / 1e4  # As the source prints them.
    assert cut_short.tolist() == published.dropna().tolist()


def test_unsmooth_recovers_the_returns_behind_appraisals():
    true, reported = smoothed(20_000, 0.6)
    returns = pd.DataFrame({"property": reported, "shares": true[::-1]})
    made = build(returns, Unsmooth("property")).returns
    np.testing.assert_allclose(made["property"], true[1:], atol=0.004)
    pd.testing.assert_series_equal(made["shares"], returns["shares"][1:])


def test_smoothed_assets_are_pointed_to_unsmooth_but_cash_is_not():
    cash = 0.003 + np.sin(np.arange(len(THREE)) / 30) / 1000
    returns = THREE.assign(property=smoothed(len(THREE), 0.6)[1], cash=cash)
    with pytest.warns(oo.DataWarning, match="of 'property' have strong.*Unsmooth"):
        oo.optimize(returns, oo.Omega(0.005), scenarios=[Blur()])
    assert len(build(returns, Unsmooth(["property"])).returns) == len(THREE) - 1
    with pytest.warns(oo.DataWarning, match="'cash'.*interest rates"):
        build(returns, Unsmooth())


def test_backfill_keeps_what_was_observed_and_has_stambaughs_moments():
    returns = THREE[:210].copy()
    returns.iloc[:140, 2] = np.nan
    made = build(returns, Backfill()).returns
    pd.testing.assert_frame_equal(made.where(returns.notna()), returns)

    longer, short = returns[["IBM", "MSFT"]].assign(one=1.0), returns["XRX"][140:]
    slopes, (squares,), *_ = np.linalg.lstsq(longer[140:], short)
    assert made["XRX"].mean() == pytest.approx(longer.mean() @ slopes)
    residuals = made["XRX"] - longer @ slopes
    assert (residuals**2).mean() == pytest.approx(squares / 70)
    assert stats.skew(residuals) == pytest.approx(stats.skew(residuals[140:]))


def test_backfill_keeps_the_tie_between_assets_that_start_together_or_later():
    returns = factor_returns(600, 4)
    returns["A3"] = returns["A2"] + returns["A3"] / 5
    ragged = returns.copy()
    ragged.iloc[:300, 2:], ragged.iloc[:450, 1], ragged.iloc[500, 0] = np.nan, np.nan, np.nan
    ragged["long"] = returns.mean(axis=1)
    made = build(ragged, Backfill()).returns
    np.testing.assert_allclose(made[returns.columns].corr(), returns.corr(), atol=0.08)


def test_backfill_on_more_assets_than_shared_rows_leaves_residual_risk():
    returns = factor_returns(200, 60)
    ragged = returns.assign(A0=returns["A0"][-40:])
    made = build(ragged, Backfill()).returns
    assert made["A0"].std() == pytest.approx(returns["A0"].std(), rel=0.3)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.assign(XRX=r["XRX"][-5:]), "too little overlap to backfill 'XRX'"),
        (
            lambda r: pd.DataFrame({"old": r["IBM"][:110], "new": r["XRX"][105:]}),
            "too little overlap",
        ),
        (lambda r: r.assign(XRX=r["XRX"][2::3]), "quarterly"),
    ],
)
def test_backfill_refuses_what_it_cannot_know(spoil, words):
    with pytest.raises(oo.InputError, match=words):
        build(spoil(THREE), Backfill())


def test_fitted_draws_have_the_moments_and_correlations():
    made = build(THREE.assign(cash=0.002), Fitted(200_000)).returns
    assert (made.pop("cash") == 0.002).all()
    np.testing.assert_allclose(made.mean(), THREE.mean(), atol=2e-5)
    np.testing.assert_allclose(made.std(), THREE.std(ddof=0), rtol=0.015)
    np.testing.assert_allclose(stats.skew(made), stats.skew(THREE), atol=0.25)
    np.testing.assert_allclose(made.corr(), THREE.corr(), atol=0.01)


def test_under_a_t_copula_extremes_come_together():
    def both_crash(df):
        made = build(THREE, Fitted(50_000, df)).returns
        return (made < made.quantile(0.01)).all(axis=1).mean()

    assert both_crash(3) > 1.5 * both_crash(None)


@pytest.mark.parametrize("probabilities", [np.full(len(THREE), 1 / len(THREE)), TILTED])
def test_a_horizon_of_independent_rows_has_the_closed_form_moments(probabilities):
    made = build(THREE, Horizon(6, 200_000, block=1), probabilities=probabilities)
    gross, drawn = 1 + THREE.to_numpy(), 1 + made.returns.to_numpy()
    np.testing.assert_allclose(drawn.mean(axis=0), (probabilities @ gross) ** 6, rtol=2e-3)
    products = gross.T * probabilities @ gross
    np.testing.assert_allclose(drawn.T @ drawn / len(drawn), products**6, rtol=4e-3)
    assert made.periods_per_year == 2


def test_a_horizon_keeps_the_memory_of_its_rows():
    returns = pd.DataFrame({"property": smoothed(5000, 0.6)[1]})
    with pytest.warns(oo.DataWarning, match="Unsmooth"):
        chosen, independent = (
            build(returns, Horizon(12, block=b)).returns.std() for b in (None, 1)
        )
    real = (1 + returns).rolling(12).apply(np.prod, raw=True).std()
    assert independent.item() < 0.6 * real.item()
    assert chosen.item() == pytest.approx(real.item(), rel=0.08)


def test_weighted_blocks_keep_each_rows_probability_at_every_place():
    probabilities = np.array([0.3, 0.0, 0.1, 0.15, 0.2, 0.25])
    paths = draw_weighted_rows(np.random.default_rng(0), probabilities, 4, 100_000, 5)
    for place in paths.T:
        np.testing.assert_allclose(np.bincount(place) / len(place), probabilities, atol=0.005)
    assert np.mean(paths[:, 1:] == (paths[:, :-1] + 1) % 6) > 0.5


def test_a_horizon_near_the_length_of_history_is_refused_and_a_long_one_warns():
    with pytest.raises(oo.InputError, match="too near the length of the history, 60 rows"):
        build(THREE[:60], [Blur(), Horizon(48)])
    with pytest.warns(oo.OverfittingWarning, match="only 2.5 horizons"):
        build(THREE[:60], Horizon(24))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Means({"IBN": 0.01}), "did you mean 'IBM'"),
        (lambda: Means(0.01), "by asset"),
        (lambda: Means({"IBM": np.nan}), "finite"),
        (lambda: Means({"IBM": 0.01}, confidence=50), "at most 1"),
        (lambda: Means(pd.DataFrame({"mean": {"IBM": 0.01}})), "pass its column"),
        (lambda: View("IBM", lower=0.0), "not a step by itself"),
        (lambda: Views([View("IBM")]), "says nothing"),
        (lambda: Views([View(["IBM", "XRX"], lower=0)]), "coefficients"),
        (lambda: Views([View("IBM", 0.02, 0.01)]), "swap"),
        (lambda: Horizon, "add \\(\\)"),
        (lambda: Horizon(1.5), "integer"),
        (lambda: Blur(20), "at most 1"),
        (lambda: "shrink", "such as Horizon"),
        (lambda: Unsmooth("Property"), "lack"),
        (lambda: [Blur(), Unsmooth()], "order in time, which Blur loses"),
        (lambda: [Fitted(), Horizon(3, block=2)], "which Fitted loses"),
        (lambda: lambda s: s.returns, "must return Scenarios"),
        (lambda: lambda s: Scenarios(s.returns[["IBM"]]), "must keep the assets"),
        (lambda: lambda s: Scenarios(s.returns, 2 * s.probabilities), "sum to 2"),
    ],
)
def test_bad_steps_are_refused(make, words):
    with pytest.raises(oo.InputError, match=words):
        build(THREE, make())


def test_gaps_must_be_filled_before_means_are_set():
    with pytest.raises(oo.InputError, match="put Backfill"):
        build(THREE.assign(XRX=THREE["XRX"][50:]), [Means({"XRX": 0.01}), Backfill()])


def test_a_yearly_mean_given_per_period_warns():
    with pytest.warns(oo.DataWarning, match=r"'IBM'.*annual\(0.07\)"):
        build(THREE, Means({"IBM": 0.07}))
    assert means_of(build(THREE, [Horizon(12), Means({"IBM": 0.07})]))["IBM"] == pytest.approx(0.07)
