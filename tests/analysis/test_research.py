"""Dated figures, strategies with their own options, sweeps, and frontiers on later returns."""

import json
import os
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import rankdata
from typer.testing import CliRunner

import omegaopt as oo
from omegaopt import cli, measures
from omegaopt.analysis.backtest.sweep import chance_of_overfitting
from omegaopt.risks import AverageLoss, CVaR
from omegaopt.scenarios import Equilibrium, Horizon, Means, Shrink
from omegaopt.sklearn import Optimizer

RETURNS = oo.datasets.stocks().iloc[-96:, :5]
DATES = RETURNS.index[::5]


def table(seed, low, high, *, whole=False):
    values = np.random.default_rng(seed).uniform(low, high, (len(DATES), 5))
    values = values / values.sum(axis=1, keepdims=True) if whole else values
    return pd.DataFrame(values, DATES, RETURNS.columns)


def mix(seed):
    return table(seed, 0.5, 1.5, whole=True)


#: How to make a table, and the objective, constraints and options that use one.
USES = {
    "caps": (lambda seed: table(seed, 0.22, 0.4), lambda t: (oo.Omega(), [oo.Bounds(0, t)], {})),
    "floors": (lambda seed: table(seed, 0, 0.15), lambda t: (oo.Sortino(), [oo.Bounds(t)], {})),
    "group's cap": (
        lambda seed: table(seed, 0.1, 0.3),
        lambda t: (oo.Omega(), [oo.Group(["AAPL", "ADBE", "AMZN"], upper=t["IBM"])], {}),
    ),
    "floor on a sum": (
        lambda seed: table(seed, 0.2, 0.5),
        lambda t: (oo.Omega(), [oo.Linear({"IBM": 2, "GOOGL": 1}, lower=t["IBM"])], {}),
    ),
    "betas": (
        lambda seed: table(seed, 0.5, 1.5),
        lambda t: (oo.Omega(), [oo.Bounds(-2, 2), oo.Linear(t, 0.9, 0.9)], {}),
    ),
    "tracking": (mix, lambda t: (oo.Omega(), [oo.TrackingError(t, 0.01)], {})),
    "dominance": (mix, lambda t: (oo.MaxReturn(), [oo.Dominates(t)], {})),
    "threshold": (mix, lambda t: (oo.MinRisk(CVaR(0.8), t), [], {})),
    "risk limit": (mix, lambda t: (oo.Omega(), [oo.MaxRisk(AverageLoss(), 0.002, t)], {})),
    "budgets": (mix, lambda t: (oo.RiskBudget(AverageLoss(), t), [], {})),
    "market": (mix, lambda t: (oo.Sharpe(), [], {"scenarios": [Equilibrium(t)]})),
    "means": (
        lambda seed: table(seed, 0.005, 0.015),
        lambda t: (oo.Omega(), [], {"scenarios": [Means(t)]}),
    ),
    "cost": (
        lambda seed: table(seed, 0, 0.01),
        lambda t: (oo.Omega(), [], {"cost": t, "horizon": 1}),
    ),
}
every_use = pytest.mark.parametrize(("make", "use"), USES.values(), ids=USES)


@every_use
def test_the_last_known_row_counts(make, use):
    dated, past = make(0), RETURNS.iloc[:63]
    by_date, by_row = (
        oo.optimize(past, objective, rules, **options)
        for objective, rules, options in (use(dated[::-1]), use(dated.loc[RETURNS.index[60]]))
    )
    assert by_date.weights.equals(by_row.weights)
    assert by_date.engine == by_row.engine == "fast"
    assert json.dumps(by_date.to_dict(), allow_nan=False)
    assert repr(pickle.loads(pickle.dumps(by_date)))


@every_use
@pytest.mark.parametrize("seed", range(3))
def test_later_rows_never_change_an_earlier_weight(make, use, seed):
    rng = np.random.default_rng(seed)
    cut, lag = DATES[rng.integers(11, 16)], int(rng.integers(2))
    changed = make(seed).where(lambda t: np.tile((t.index < cut)[:, None], 5), make(seed + 10))
    one, other = (
        oo.backtest(RETURNS, objective, rules, window=48, step=5, lag=lag, **options).weights
        for objective, rules, options in (use(make(seed)), use(changed))
    )
    assert one.loc[:cut].equals(other.loc[:cut])
    assert not one.equals(other)


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@pytest.mark.parametrize("seed", range(6))
def test_nothing_after_a_close_changes_the_trade_at_it(seed):
    """All the tables and the returns change together, and later rows come, go and turn blank."""

    def inputs(seed):
        returns, members = RETURNS * (1 + seed / 100), table(seed, 0, 1) > 0.15
        returns.iloc[60 + seed % 30 :, 4] = np.nan
        rates = (table(seed + at, 0, 0.005) for at in range(3))
        tables = table(seed + 3, 0.4, 0.7), table(seed + 4, 0.5, 1.2), table(seed + 5, 0, 0.02)
        return returns, members.assign(AAPL=True), *rates, *tables, mix(seed)

    def run(returns, members, cost, impact, fee, caps, betas, means, index):
        rules = [oo.Bounds(-0.1, caps), oo.Linear(betas, upper=1), oo.TrackingError(index, 0.05)]
        rules += [oo.Turnover(0.5), oo.Locked("AAPL", allow="buy")] * (seed % 2)
        terms = {"cost": cost, "impact": impact, "borrow_cost": fee, "horizon": 6}
        options = {"universe": members, "scenarios": [Means(means)], "lag": seed % 3}
        return oo.backtest(returns, oo.Omega(), rules, window=36, step=5, **terms, **options)

    close, held = RETURNS.index[50 + 5 * seed : 52 + 5 * seed]
    returns, *tables = inputs(seed + 20)
    later = [returns.loc[held:], *(one.shift(1, "D").loc[close:].iloc[::2] for one in tables)]
    later[5] = later[5].mask(later[5] > 0.65)
    pairs = zip(inputs(seed), later, strict=True)
    one, other = run(*inputs(seed)), run(*(pd.concat([old[:close], new]) for old, new in pairs))
    assert one.turnover[:held].gt(0).sum() > 2
    for field in ("weights", "trades", "costs"):
        assert getattr(one, field)[:held].equals(getattr(other, field)[:held])
    assert not one.weights.equals(other.weights)


def test_a_groups_cap_by_date_from_a_mandate_holds_in_each_window(tmp_path):
    caps, tech = table(0, 0.1, 0.3)["IBM"], ["AAPL", "ADBE", "AMZN", "GOOGL"]
    caps.rename_axis("Date").rename("Cap").to_csv(tmp_path / "caps.csv")
    path = tmp_path / "mandate.toml"
    path.write_text(f'[[group]]\nassets = {tech}\nupper = "caps.csv"')
    rules = oo.read_mandate(path)
    result = oo.backtest(RETURNS, oo.MaxReturn(), rules, window=48, step=7)
    known = caps.reindex(RETURNS.index).ffill().shift()[result.weights.index]
    assert result.weights[tech].sum(axis=1).to_numpy() == pytest.approx(known, abs=1e-9)
    assert json.dumps(result.to_dict())
    with pytest.warns(oo.ConstraintWarning, match="for Equal weight"):
        page = oo.report(RETURNS, constraints=rules, window=48, step=24).html
    assert "within limits that change by date" in page


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        (RETURNS.mean(), "a Series with no dates"),
        (table(0, 0.1, 0.3)["IBM"].shift(), "has no number at 2014-07-31"),
        (table(0, 0.1, 0.3), "5 columns"),
    ],
)
def test_a_groups_limit_is_one_number_by_date(limit, cause):
    with pytest.raises(oo.InputError, match=cause):
        oo.Group(["IBM"], upper=limit)


def test_shared_constraints_that_every_strategy_replaces_are_warned_of():
    own = oo.Strategy(oo.Omega(), [oo.Group(["IBM"], lower=0.1)])
    with pytest.warns(oo.ConstraintWarning, match="Bounds applies to no objective"):
        oo.backtest(RETURNS, own, [oo.Bounds(0, 0.3)], window=60, step=24)
    oo.backtest(RETURNS, {"own": own, "usual": oo.Omega()}, [oo.Bounds(0, 0.3)], window=60, step=24)


def test_a_portfolio_that_lacks_a_budgeted_asset_is_explained_in_silence():
    held = {"AAPL": 0.5, "IBM": 0.5}
    parts = oo.explain(RETURNS, oo.RiskBudget(CVaR()), weights=held).assets["risk"]
    assert parts.sum() == pytest.approx(CVaR()(RETURNS[list(held)].mean(axis=1)))


def test_a_daily_table_is_stale_after_a_month():
    days = pd.bdate_range("2020", "2020-12-31")
    returns = RETURNS.iloc[np.arange(len(days)) % 96].set_axis(days) / 5
    caps = pd.DataFrame(0.5, days, RETURNS.columns)
    oo.optimize(returns, oo.Omega(), [oo.Bounds(0, caps[:"2020-12-10"])])
    with pytest.warns(oo.DataWarning, match="stale row, of 2020-11-20"):
        oo.optimize(returns, oo.Omega(), [oo.Bounds(0, caps[:"2020-11-20"])])


@pytest.mark.parametrize("strategy", [oo.equal_weight, dict.fromkeys(RETURNS, 0.2)])
def test_weights_that_cannot_be_checked_are_held_with_a_warning(strategy):
    late = [oo.Bounds(0, table(0, 0.3, 0.5).iloc[10:])]
    with pytest.warns(oo.ConstraintWarning, match="unchecked.*no row dated by"):
        result = oo.backtest(RETURNS, strategy, late, window=24)
    assert np.allclose(result.returns, RETURNS.iloc[24:].mean(axis=1), 0, 1e-15)
    with pytest.raises(oo.InputError, match="did you mean 'AAPL'"):
        oo.backtest(RETURNS, strategy, [oo.Bounds(0, {"AAPK": 0.5})], window=24)


def test_a_function_is_checked_net_of_the_cost_of_its_own_trades():
    returns = pd.DataFrame({"A": 0.01, "B": 0.01}, RETURNS.index) + RETURNS.to_numpy()[:, :2] / 1e3
    with pytest.warns(oo.ConstraintWarning, match="1 entry of kind 'breach'"):  # The purchase.
        oo.backtest(
            returns, oo.equal_weight, [oo.MinReturn(0.005)], window=24, cost=0.01, horizon=1
        )


def test_a_blank_cost_matters_only_when_it_is_charged():
    returns, cost = RETURNS.copy(), table(0, 0, 0.01)
    returns.iloc[:31, 0] = cost.iloc[:8, 0] = np.nan  # It lists before its first quote of a cost.
    blank, filled = (
        oo.backtest(returns, oo.equal_weight, window=24, cost=one)
        for one in (cost, cost.fillna(0.5))
    )
    assert blank.returns.equals(filled.returns)
    bought_at_listing = pd.DataFrame({"IBM": [1, 0], "AAPL": [0, 1]}, RETURNS.index[[5, 31]])
    with pytest.raises(oo.InputError, match="cost has a blank for 'AAPL'"):
        oo.backtest(returns, bought_at_listing, cost=cost)


def test_a_dated_benchmark_has_a_return_in_the_first_row_but_does_not_look_into_it():
    later = RETURNS.iloc[48:]
    dates = [RETURNS.index[47], RETURNS.index[48] - pd.Timedelta(days=3)]
    index = pd.DataFrame({"AAPL": [1.0, 0.0], "IBM": [0.0, 1.0]}, dates)
    earned = [later["AAPL"].iloc[0], *later["IBM"].iloc[1:]]
    assert oo.backtest(later, {"AMZN": 1}, threshold=index).threshold.tolist() == earned


def test_early_blank_and_stale_rows():
    caps, weights = table(0, 0.3, 0.5), mix(0)
    with pytest.raises(oo.InputError, match="upper limit has no row dated by"):
        oo.optimize(RETURNS.iloc[:30], oo.Omega(), [oo.Bounds(0, caps.iloc[10:])])
    with pytest.warns(oo.DataWarning, match="stale row"):
        oo.optimize(RETURNS, oo.Omega(), [oo.Bounds(0, caps.iloc[:10])])
    caps.iloc[-1, 1] = weights.iloc[-1, 1] = np.nan
    for rule in (oo.Bounds(0, caps), oo.Linear(caps, upper=1)):
        with pytest.raises(oo.InputError, match=f"blank for '{caps.columns[1]}'"):
            oo.optimize(RETURNS, oo.Omega(), [rule])
    with pytest.warns(oo.DataWarning, match="counts as zero"):
        oo.optimize(RETURNS, oo.Omega(), [oo.TrackingError(weights, 0.02)])
    gone = RETURNS.copy()
    gone.iloc[-1, 1] = np.nan
    with pytest.warns(oo.DataWarning, match="ropped"):  # Its blank no longer matters.
        oo.optimize(gone, oo.Omega(), [oo.Bounds(0, caps)], missing="drop_assets")
    with pytest.raises(oo.InputError, match="cost has a blank"):
        oo.backtest(RETURNS, oo.equal_weight, window=24, cost=caps.shift(-3).fillna({"AAPL": 0}))
    with pytest.raises(oo.InputError, match="rows sum to 1"):
        oo.TrackingError(RETURNS, 0.01)
    with pytest.raises(oo.InputError, match="both have dates"):
        oo.allocate({"AAPL": 1}, {"AAPL": 10}, 100, constraints=[oo.Bounds(0, caps[["AAPL"]])])


def test_a_conflict_and_an_explanation_use_the_row_in_force():
    caps = table(0, 0.05, 0.15)
    with pytest.raises(oo.InfeasibleError) as dated:
        oo.optimize(RETURNS, oo.Omega(), [oo.Bounds(0, caps)])
    with pytest.raises(oo.InfeasibleError) as plain:
        oo.optimize(RETURNS, oo.Omega(), [oo.Bounds(0, caps.iloc[-1])])
    assert str(dated.value) == str(plain.value)
    one, other = (
        oo.explain(RETURNS, oo.Omega(), [oo.Bounds(0, 3 * t)]) for t in (caps, caps.iloc[-1])
    )
    assert repr(one) == repr(other)


def test_a_report_tests_each_window_under_its_own_limits():
    caps = table(0, 0.22, 0.4)
    page = oo.report(RETURNS, constraints=[oo.Bounds(0, caps)], window=48, step=12)
    assert "change by date" in page.html
    page = oo.report(RETURNS, constraints=[oo.Bounds(0, caps.iloc[-1:])], window=48, step=12)
    assert "no row dated by" in page.html


def test_a_dated_benchmark_earns_what_was_known_the_period_before():
    weights = mix(0)
    result = oo.backtest(RETURNS, oo.Omega(), [oo.TrackingError(weights, 0.01)], window=48, step=12)
    held = weights.reindex(RETURNS.index, method="ffill").shift()
    assert np.allclose(result.benchmark, (held * RETURNS).sum(axis=1).iloc[48:], 0, 1e-15)


def test_given_weights_are_checked_against_the_limits_of_their_day():
    caps = pd.DataFrame([[1.0], [0.4]], RETURNS.index[[0, 89]], ["AAPL"])
    with pytest.warns(oo.ConstraintWarning, match="breach"):
        result = oo.backtest(RETURNS, {"AAPL": 0.5, "AMZN": 0.5}, [oo.Bounds(0, caps)])
    assert result.log["date"].tolist() == RETURNS.index[90:].tolist()


def test_trades_and_contributions_match_a_ledger_in_money():
    cost, fee = table(1, 0, 0.004), table(2, 0, 0.002)
    targets = table(3, -0.3, 0.5).iloc[1:]
    result = oo.backtest(RETURNS, targets, cost=cost, borrow_cost=fee, impact=0.01, cash_rate=0.002)
    money, wealth, earned = np.zeros(5), 1.0, 0.0
    for before, date in zip(RETURNS.index[4:-1], RETURNS.index[5:], strict=True):
        opening, paid = wealth, np.zeros(5)
        if date in targets.index:
            trade = targets.loc[date].to_numpy() - money / wealth
            assert np.allclose(result.trades.loc[date], trade, 0, 1e-12)
            paid = wealth * (cost.asof(before).to_numpy() * abs(trade) + 0.01 * abs(trade) ** 1.5)
            wealth -= paid.sum()
            money = wealth * targets.loc[date].to_numpy()
        gains = (
            money * RETURNS.loc[date].to_numpy() + money.clip(max=0) * fee.asof(before).to_numpy()
        )
        interest = 0.002 * (wealth - money.sum())
        growth = 1 + (gains.sum() + interest) / wealth
        # A cost is charged with what it would have earned in the period.
        parts = np.append(gains, interest) / wealth - np.append(paid, 0) * growth / opening
        assert np.allclose(result.contributions.loc[date], parts, 0, 1e-12)
        money, wealth = money * (1 + RETURNS.loc[date].to_numpy()), wealth * growth
        assert result.returns[date] == pytest.approx(wealth / opening - 1, abs=1e-12)
        earned += opening * parts
    assert np.allclose(result.contributions.sum(axis=1), result.returns, 0, 1e-12)
    assert np.allclose(result.fact_sheet().contributions["weights"], earned, 0, 1e-12)
    assert earned.sum() == pytest.approx(wealth - 1, abs=1e-12)


def test_strategies_keep_their_own_options_and_share_dates():
    rules, common = [oo.Bounds(0, 0.3)], {"step": 6, "cost": 0.001}
    entries = {
        "short": oo.Strategy(oo.Omega(), window=25, scenarios=[Shrink(0.5)]),
        "free": oo.Strategy(oo.Omega(), [], step=12, horizon=3),
        "estimator": Optimizer(oo.Omega(), rules),
        "usual": oo.Omega(),
    }
    race = oo.backtest(RETURNS, entries, rules, window=48, **common)
    short = oo.backtest(
        RETURNS.iloc[23:], oo.Omega(), rules, window=25, scenarios=[Shrink(0.5)], **common
    )
    free = oo.backtest(RETURNS, oo.Omega(), window=48, step=12, horizon=3, cost=0.001)
    assert np.array_equal(race["short"].returns, short.returns)
    assert np.array_equal(race["free"].returns, free.returns)
    assert np.allclose(race["estimator"].weights, race["usual"].weights, 0, 1e-8)
    assert not hasattr(entries["estimator"], "weights_")
    with pytest.raises(oo.InputError, match="share one threshold"):
        oo.Strategy(oo.Omega(), threshold=0.01)
    with pytest.raises(oo.InputError, match="did you mean 'window'"):
        oo.Strategy(oo.Omega(), windw=3)


def test_all_strategies_get_the_dates_of_an_iterator():
    dates = RETURNS.index[48::12]
    race = oo.backtest(RETURNS, dict.fromkeys("AB", oo.equal_weight), window=48, step=iter(dates))
    assert race["B"].weights.index.tolist() == dates.tolist()


def test_a_fact_sheet_names_the_largest_gains_and_losses():
    means = [0.03, 0.02, *np.linspace(0.001, 0.008, 8), 0, 0, -0.01]
    returns = pd.DataFrame([means] * 2, RETURNS.index[:2]).add_prefix("A")
    sheet = oo.backtest(returns, dict.fromkeys(returns, 1 / 13)).fact_sheet()
    ax, growth = oo.plots.contributions(sheet), 2 + np.mean(means)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == [f"A{at}" for at in (0, 1, 9, 8, 7, 6, 5, 4, 3, 12)] + ["3 others"]
    parts = [*sorted(means[:2] + means[3:10], reverse=True), -0.01, 0.001]
    assert np.allclose([bar.get_width() for bar in ax.patches], np.multiply(parts, growth / 13))


def capped(window, cap):
    return oo.Strategy(oo.Omega(), [oo.Bounds(0, cap)], window=window)


def test_a_sweep_is_its_backtests_and_outlives_bad_points():
    grid = {"window": [24, 36, 500], "cap": [0.1, 0.3, 0.6]}
    with pytest.warns(oo.OmegaOptWarning, match="5 of 9 points failed"):
        found = oo.sweep(
            RETURNS, capped, grid, step=12, baseline=oo.Strategy(oo.equal_weight, window=12)
        )
    assert found.table["omega"].notna().tolist() == [False, True, True] * 2 + [False] * 3
    assert "InfeasibleError" in found.failures[24, 0.1]
    entries = {point: capped(*point) for point in found.backtests}
    race = oo.backtest(RETURNS, entries | {"equal": oo.equal_weight}, window=12, step=12)
    assert np.allclose(found.table.dropna(), race.summary().iloc[:-1])
    assert (found.table["omega_p_adjusted"] >= found.table["omega_p_value"]).sum() == 4
    assert json.dumps(found.to_dict(), allow_nan=False)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert found.plot().get_ylabel() == "window"
    with pytest.raises(oo.InfeasibleError):
        oo.sweep(RETURNS, capped, {"window": [24], "cap": [0.1]}, step=24)


def test_a_sweep_lends_its_baseline_a_window_and_finds_points_by_value():
    grid = {"window": [pd.DateOffset(years=4)], "cap": [0.4, None]}
    found = oo.sweep(RETURNS, capped, grid, step=12, baseline=oo.equal_weight)
    assert found.baseline.returns.equals(
        oo.backtest(RETURNS, oo.equal_weight, window=48, step=12).returns
    )
    assert np.array_equal(
        found[pd.DateOffset(years=4), None].returns,
        oo.backtest(RETURNS, oo.Omega(), window=48, step=12).returns,
    )
    with pytest.raises(oo.InputError, match="is a class"):
        oo.sweep(RETURNS, capped, grid, baseline=oo.Omega)


def test_a_sweep_shows_the_points_whose_windows_failed():
    caps = pd.DataFrame(dict.fromkeys(RETURNS, (0.5, 0.1)), RETURNS.index[[40, 65]])

    def make(scale):
        return oo.Strategy(oo.Omega(), [oo.Bounds(0, scale * caps)])

    with pytest.warns(oo.OmegaOptWarning, match="2 entries of kind 'failed'"):
        found = oo.sweep(RETURNS, make, {"scale": [1, 3]}, window=48, step=12)
    assert found._view().tables[0]["failed"].tolist() == ["2", "0"]
    assert [text.get_text().endswith("*") for text in found.plot().texts] == [True, False]


@pytest.mark.slow
def test_a_dead_worker_costs_one_point():
    def make(share):
        return lambda past: os._exit(1) if share == 0.5 else {"AAPL": share}

    with pytest.warns(oo.OmegaOptWarning, match="1 of 4 points failed"):
        found = oo.sweep(RETURNS, make, {"share": [0.2, 0.5, 0.7, 1]}, window=24, n_jobs=2)
    assert found.table["mean"].notna().tolist() == [True, False, True, True]


def test_overfitting_is_the_published_procedure():
    excess = np.random.default_rng(0).normal(0.003, 0.03, (24, 6))
    blocks, logits = np.split(np.arange(24), 8), []
    for half in combinations(blocks, 4):
        inside = np.isin(np.arange(24), half)
        fitted, later = (measures.omega(excess[rows]).to_numpy() for rows in (inside, ~inside))
        rank = rankdata(later)[fitted.argmax()] / 7
        logits.append(np.log(rank / (1 - rank)))
    assert chance_of_overfitting(excess) == pytest.approx(np.mean(np.less(logits, 0)))
    assert chance_of_overfitting(excess + np.eye(6)[2] * 0.1) == 0
    assert chance_of_overfitting(np.tile(excess[:, :1], 3)) == 0.5


@pytest.mark.parametrize(
    "trace",
    [
        lambda r: oo.frontier(r, oo.Sortino(oo.annual(0.05)), points=3, cost=0.001),
        lambda r: oo.frontier(r, oo.MinCVaR(), means={"A": 0.02}, threshold=0.004),
        lambda r: oo.frontier(r, oo.Omega({"AAPL": 0.5, "IBM": 0.5}), points=3),
        lambda r: oo.threshold_frontier(r, oo.Omega(), [0, 0.01]),
        lambda r: oo.weight_grid(r.iloc[:, :2], step=0.5),
    ],
)
def test_a_frontier_scores_its_own_returns_as_its_table_does(trace):
    line = trace(RETURNS)
    again = line.score(RETURNS.iloc[:, ::-1].assign(Other=np.nan))
    shared = again.columns[:-2]
    assert np.allclose(again[shared], line.table[shared], equal_nan=True)
    assert again.index.equals(line.table.index)


def test_a_frontier_on_later_returns():
    past, later = RETURNS.iloc[:48], RETURNS.iloc[48:]
    line = oo.frontier(past, oo.Omega(1.005**3 - 1), points=3, scenarios=[Horizon(3)])
    scores, earned = line.score(later), later @ line.weights.T
    interval = measures.confidence_interval(earned[1], measures.omega, 0.005, seed=0)
    assert np.allclose(scores["omega"], measures.omega(earned, 0.005))
    assert np.allclose(scores.loc[1, ["omega_low", "omega_high"]], [interval.low, interval.high])
    with pytest.raises(oo.InputError, match="periods a year"):
        line.score((1 + later).resample("YE").prod() - 1)
    with pytest.raises(oo.InputError, match="The frontier"):
        line.score(later.drop(columns=line.weights.iloc[0].idxmax()))


def test_any_frontier_is_scored_and_drawn_by_any_risk():
    past, later, risk = RETURNS[:60], RETURNS[60:], oo.risks.CDaR(1)
    line = oo.frontier(past, oo.Omega(0.005), points=4, cost=0.01, horizon=10)
    summed = (later @ line.weights.T - 0.001 - 0.005).cumsum()
    deepest = (summed.cummax().clip(lower=0) - summed).max().to_numpy()
    assert line.score(later, risk=risk)["risk"].to_numpy() == pytest.approx(deepest)
    drawn = oo.plots.overlay({"Omega": line}, risk, returns=later, ax=Figure().subplots()).lines[0]
    assert np.asarray(drawn.get_xdata()) == pytest.approx(deepest)
    assert np.asarray(drawn.get_ydata()) == pytest.approx((later @ line.weights.T).mean() - 0.001)
    with pytest.raises(oo.InputError, match="needs returns"):
        oo.plots.overlay({"Omega": line}, risk)


def test_a_gap_in_an_asset_that_is_not_held_costs_a_score_no_rows():
    line = oo.frontier(RETURNS[:48], oo.Omega(), [oo.Bounds(0, {"IBM": 0})], points=3)
    later = RETURNS[48:].assign(IBM=RETURNS["IBM"][:60])
    assert np.allclose(line.score(later)["omega"], measures.omega(RETURNS[48:] @ line.weights.T))


def test_a_frontier_of_least_risk_takes_its_benchmark_to_later_returns():
    index, later = RETURNS.mean(axis=1), RETURNS[48:]
    line = oo.frontier(RETURNS[:48], oo.MinCVaR(), points=3, threshold=index)
    excess = (later @ line.weights.T).sub(index[48:], axis=0)
    assert np.allclose(line.score(later)["omega"], excess.clip(0).sum() / (-excess).clip(0).sum())


def test_groups_reach_later_rows_by_label_and_never_by_position():
    groups, later = pd.Series(RETURNS.index.year % 2, RETURNS.index), RETURNS[48:]
    line = oo.frontier(RETURNS[:48], oo.WorstCaseOmega(groups=groups), points=2)
    losses = (-later @ line.weights.T).clip(0).groupby(groups[48:]).mean()
    assert np.allclose(line.score(later)["risk"], losses.max())
    line = oo.frontier(RETURNS[:48], oo.WorstCaseOmega(groups=groups[:48].tolist()), points=2)
    with pytest.raises(oo.InputError, match="only the rows that it was fitted to"):
        line.score(later)


def test_the_plot_out_of_sample_warns_of_rows_that_are_no_fair_test():
    lines = {"Omega": oo.frontier(RETURNS[:48], points=2)}
    with pytest.warns(oo.DataWarning, match="8 of the 56 later rows"):
        oo.plots.out_of_sample(lines, RETURNS[40:])
    with pytest.raises(oo.InputError, match="out of sample"):
        oo.plots.out_of_sample(lines, oo.assumptions({"AAPL": 0.1}, {"AAPL": 0.2}, [[1]]))
    quarterly = {"Omega": oo.frontier(RETURNS[:48], points=2, scenarios=[Horizon(3)])}
    with pytest.warns(oo.DataWarning, match="periods of another length"):
        oo.plots.out_of_sample(quarterly, RETURNS[48:])


def test_dated_files_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules").mkdir()
    caps, betas, index, cost = table(0, 0.3, 0.5), table(1, 0.5, 1.5), mix(2), table(3, 0, 0.01)
    caps.iloc[:, 0] = np.inf
    RETURNS.to_csv("returns.csv")
    caps.to_csv("rules/caps.csv")
    betas.stack().rename_axis(["date", "asset"]).rename("beta").to_csv("rules/betas.csv")
    index.to_csv("rules/index.csv")
    cost.to_csv("cost.csv")
    (tmp_path / "rules/m.toml").write_text(
        '[bounds]\nupper = "caps.csv"\n[linear]\ncoefficients = "betas.csv"\nupper = 1.3\n'
        '[tracking_error]\nweights = "index.csv"\nlimit = 0.02'
    )
    command = (
        "backtest returns.csv --objective omega --threshold 0 --constraints rules/m.toml "
        "--window 48 --step 12 --cost cost.csv --borrow-cost cost.csv --impact 0.01 -o"
    )
    ran = CliRunner().invoke(cli.app, [*command.split(), "out.csv"])
    assert ran.exit_code == 0, ran.output
    rules = [oo.Bounds(0, caps), oo.Linear(betas, upper=1.3), oo.TrackingError(index, 0.02)]
    result = oo.backtest(RETURNS, oo.Omega(), rules, window=48, step=12, cost=cost, impact=0.01)
    assert np.allclose(pd.read_csv("out.csv")["omega"], result.returns, 0, 1e-8)
    for file in ("rules/caps.csv", "cost.csv"):
        assert CliRunner().invoke(cli.app, [*command.split(), file]).exit_code
