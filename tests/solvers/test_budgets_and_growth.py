"""Risk budgets, growth and expectiles, against plain cvxpy and against what they mean."""

import json
import sys
import warnings
from collections import Counter
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import omegaopt as oo
from omegaopt import measures, risks, scenarios
from omegaopt.cli import main
from omegaopt.sklearn import Optimizer
from tests.support import factor_returns

STOCKS = oo.datasets.stocks()
PARITY = oo.RiskBudget(risks.AverageLoss())
NEW = [PARITY, oo.Stutzer(0.005, compound=True), oo.MaxGrowth(), oo.MinRisk(risks.Expectile(2))]
KINDS = ("loss", "cvar", "volatility", "growth", "wealth", "expectile")


def tail(losses, p, mass):
    return (edge := cp.Variable()) + p @ cp.pos(losses - edge) / mass


def solved(objective, rules):
    problem = cp.Problem(objective, rules)
    for tolerance, step in ((1e-10, 0.99), (1e-9, 0.8), (1e-8, 0.6)):
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve("CLARABEL", max_step_fraction=step, **options)
            if problem.status == cp.OPTIMAL:
                return problem.value
    raise cp.SolverError("The reference failed.")


def seeded(seed):
    """Return the answer to a seeded mandate, and the best value by a separate statement."""
    rng = np.random.default_rng(seed)
    kind, rows, count = KINDS[seed % 6], rng.integers(50, 140), rng.integers(4, 12)
    returns = factor_returns(rows, count, seed, mean=0.006) * rng.choice([0.2, 1, 2.5])
    values, equal = returns.clip(lower=-0.95).to_numpy(), np.full(count, 1 / count)
    returns[:] = values
    p = rng.dirichlet(np.full(rows, 5.0)) if rng.random() < 0.5 else np.full(rows, 1 / rows)
    held, cost = rng.dirichlet(np.full(count, 20.0)), rng.choice([0, 0.001])
    t, budgets = rng.choice([0, 0.001]), rng.dirichlet(np.ones(count))
    start = values @ held
    spread, centred = np.cov(start, aweights=p) ** 0.5, np.sqrt(p / (1 - p @ p))
    worst = risks.CVaR(0.9)(start, 0, p)
    floor, cap = rng.choice([0, 0, -0.4]), rng.choice([1, max(held.max(), 1.4 / count)])
    group = held[:2].sum()
    # Each rule, and the same for positions y of size k with net returns x.
    menu = [
        (oo.Group(["A0", "A1"], upper=group), lambda y, k, x: y[0] + y[1] <= group * k),
        (oo.Turnover(0.2), lambda y, k, x: cp.norm1(y - held * k) <= 0.2 * k),
        (oo.MaxCVaR(worst, 0.9), lambda y, k, x: tail(-x, p, 0.1) <= worst * k),
        (oo.MaxVolatility(spread), lambda y, k, x: deviation(values @ y) <= spread * k),
        (
            oo.Custom(lambda w: [cp.norm(w - equal) <= 0.3]),
            lambda y, k, x: cp.norm(y - equal * k) <= 0.3 * k,
        ),
    ]
    chosen = [one for one in menu if rng.random() < 0.3]

    def deviation(x):
        return cp.norm(cp.multiply(centred, x - p @ x))

    y, traded = cp.Variable(count), cp.Variable(count)
    k = cp.Variable(nonneg=True) if kind in KINDS[:3] else 1
    x = values @ y - cost * cp.sum(traded)
    rules = [cp.sum(y) == k, y >= floor * k, y <= cap * k, cp.abs(y - held * k) <= traded]
    rules += [traded <= 3 * k, *(stated(y, k, x) for _, stated in chosen)]
    if kind in KINDS[:3]:
        risk, stated = {
            "loss": (risks.AverageLoss(), p @ cp.pos(t * k - x)),
            "cvar": (risks.CVaR(0.9), tail(t * k - x, p, 0.1)),
            "volatility": (risks.Volatility(), deviation(values @ y)),
        }[kind]
        objective = oo.RiskBudget(risk, pd.Series(budgets, returns.columns), t)
        expected = spread * np.exp(
            solved(cp.Minimize(stated / spread - budgets @ cp.log(y)), rules) - 1
        )
    elif kind == "growth":
        objective, expected = oo.MaxGrowth(), solved(cp.Maximize(p @ cp.log(1 + x)), rules)
    elif kind == "expectile":
        objective, aim = oo.MinRisk(risks.Expectile(3), t), cp.Variable()
        expected = t - solved(cp.Maximize(aim), [*rules, 2 * p @ cp.pos(aim - x) <= p @ x - aim])
    else:
        # One cone program in (k w, k), with k ln Z as a relative entropy.
        k = cp.Variable(nonneg=True)
        rules = [cp.sum(y) == k, y >= floor * k, y <= cap * k, cp.abs(y - held * k) <= traded]
        rules += [stated(y, k, x) for _, stated in chosen]
        loss = p @ cp.exp(cp.rel_entr(k * np.ones(rows), (k + x) / (1 + t)))
        objective, expected = (
            oo.Stutzer(t, compound=True),
            -np.log(solved(cp.Minimize(loss), rules)),
        )
    options = {"probabilities": p, "cost": cost, "holdings": pd.Series(held, returns.columns)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oo.OmegaOptWarning)
        found = oo.optimize(
            returns, objective, [oo.Bounds(floor, cap), *(rule for rule, _ in chosen)], **options
        )
    return found, expected


@pytest.mark.parametrize("seed", [*range(36), 922])  # On 922, Clarabel stalls if it rescales.
def test_seeded_mandates_match_a_separate_statement(seed):
    found, expected = seeded(seed)
    assert found.status == "optimal"
    assert found.value == pytest.approx(expected, rel=1e-6, abs=2e-8)
    assert found.bound == pytest.approx(found.value, rel=2e-7, abs=1e-12)
    assert found.engine == "fast" or oo.Custom in map(type, found.constraints)


@pytest.mark.parametrize(("threshold", "index"), [(0, 0.0468), (0.005, 0.0284), (0.015, 0.0070)])
def test_the_index_on_wealth_of_the_built_in_shares(threshold, index):
    best = oo.optimize(STOCKS, oo.Stutzer(threshold, compound=True))
    logs = np.log((1 + best.returns) / (1 + threshold))
    direct = optimize.minimize_scalar(lambda k: special.logsumexp(-k * logs, b=1 / len(logs)))
    assert best.value == pytest.approx(index, abs=5e-5)
    assert best.value == pytest.approx(-direct.fun, rel=1e-9)
    assert best.value == pytest.approx(
        measures.stutzer_index(best.returns, threshold, compound=True)
    )


def test_the_index_on_wealth_is_the_rate_at_which_the_chance_of_trailing_decays():
    up, down, periods = 0.3, -0.2, 200_000
    wins = np.arange(int(periods * np.log(1 / (1 + down)) / np.log((1 + up) / (1 + down))) + 1)
    ways = -special.betaln(wins + 1, periods - wins + 1) - np.log(periods + 1)
    rate = np.log(2) - special.logsumexp(ways) / periods
    assert measures.stutzer_index([up, down], compound=True) == pytest.approx(rate, rel=0.01)
    assert measures.stutzer_index([0.5] * 5000 + [-1.0], compound=True) == 0


def test_kelly_s_bet():
    bet = pd.DataFrame({"bet": [1.0, -1.0], "cash": 0.0})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oo.DataWarning)
        for chance in (0.6, 0.999999):
            best = oo.optimize(bet, oo.MaxGrowth(), probabilities=[chance, 1 - chance])
            assert best.weights["cash"] == pytest.approx(2 - 2 * chance, rel=1e-5)


@pytest.mark.parametrize("objective", NEW[1:3], ids=repr)
@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@pytest.mark.filterwarnings("ignore::omegaopt.DataWarning")
def test_ruin_is_never_chosen(objective, engine):
    returns = STOCKS.assign(lottery=np.r_[-1.0, np.full(len(STOCKS) - 1, 0.06)])
    best = oo.optimize(returns, objective, engine=engine)
    assert best.returns.min() > -1
    assert best.value > oo.optimize(STOCKS, objective).value
    returns.iloc[0] = -1.0
    for rules in ([], [oo.MaxVolatility(0.09)]):
        with pytest.raises(oo.InfeasibleError, match="Every allowed portfolio loses everything"):
            oo.optimize(returns, objective, rules, engine=engine)


def test_the_index_on_wealth_in_the_other_regimes():
    with pytest.warns(oo.BelowThresholdWarning, match="outgrows"):
        below = oo.optimize(STOCKS, oo.Stutzer(0.027, compound=True))  # The highest mean is 3%.
    assert (below.value, below.bound, below.status) == (0, 0, "optimal")
    np.testing.assert_allclose(below.weights, oo.optimize(STOCKS, oo.MaxGrowth()).weights)
    with pytest.warns(oo.OverfittingWarning):
        assert oo.optimize(STOCKS.assign(bill=0.001), oo.Stutzer(compound=True)).value == np.inf
    with pytest.raises(oo.UnboundedError, match="such as all cash"):
        oo.optimize(STOCKS.assign(cash=0.0), oo.Stutzer(compound=True))


def test_growth_beats_a_volatile_benchmark_of_higher_mean():
    steady = STOCKS[["IBM", "MSFT"]]
    wild = steady.mean(axis=1) + 0.015 + 0.25 * (-1) ** np.arange(len(steady))
    objective = oo.Stutzer(wild, compound=True)
    assert oo.optimize(steady, objective).regime == "normal"
    run = oo.backtest(steady, objective, window=150, step=30, if_below="cash")
    assert (run.weights.sum(axis=1) > 0.99).all()


@pytest.mark.parametrize("objective", NEW[1:], ids=repr)
def test_few_assets_are_the_best_of_every_choice(objective):
    returns = STOCKS.iloc[:, :4]
    pairs = [returns.iloc[:, [a, b]] for a in range(4) for b in range(a)]
    pick = min if isinstance(objective, oo.MinRisk) else max
    best = oo.optimize(returns, objective, [oo.MaxAssets(2)])
    assert best.value == pytest.approx(pick(oo.optimize(one, objective).value for one in pairs))


def test_omega_at_the_highest_expectile_is_the_one_asked_for():
    best = oo.optimize(STOCKS, oo.MinRisk(risks.Expectile(2)))
    assert -best.value == pytest.approx(0.00580395, abs=5e-9)
    assert oo.optimize(STOCKS, oo.Omega(-best.value)).value == pytest.approx(2)
    assert risks.Expectile(1)(STOCKS["IBM"]) == pytest.approx(-STOCKS["IBM"].mean())


def test_parity_of_uncorrelated_assets_is_inverse_volatility():
    signs = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    best = oo.optimize(signs * [0.01, 0.02, 0.04], oo.RiskBudget(risks.Volatility()))
    np.testing.assert_allclose(best.weights, np.array([4, 2, 1]) / 7, atol=1e-10)


class MeanDeviation(oo.Risk):
    """Has kinks, and no subgradient."""

    def value(self, excess, probabilities):
        return float(probabilities @ np.abs(excess - probabilities @ excess))

    def to_cvxpy(self, excess, probabilities):
        return probabilities @ cp.abs(excess - probabilities @ excess)


@pytest.mark.parametrize("seed", range(3))
def test_parity_in_a_user_s_risk_has_equal_shares_on_its_kinks(seed):
    returns = pd.DataFrame(np.random.default_rng(seed).normal(0.01, 0.04, (60, 12)))
    why = oo.explain(returns, oo.RiskBudget(MeanDeviation()))
    np.testing.assert_allclose(why.portfolio.risk_shares["share"], 1 / 12, atol=1e-5)
    np.testing.assert_allclose(why.assets["risk"] / why.assets["risk"].sum(), 1 / 12, atol=1e-5)


def test_the_limits_of_volatility_parity_have_prices():
    aim = oo.RiskBudget(risks.Volatility())
    free, capped = (oo.explain(STOCKS, aim, [oo.Bounds(0, cap)]) for cap in (1, 0.17))
    assert (free.unpriced, free.rules["price"].abs().max()) == ("", pytest.approx(0, abs=1e-7))
    slope = (
        oo.optimize(STOCKS, aim, [oo.Bounds(0, 0.17001)]).value - capped.portfolio.value
    ) / 1e-5
    caps = capped.rules[capped.rules["rule"].str.startswith("Cap")]
    assert caps["price"].sum() == pytest.approx(slope, rel=0.01)


def test_a_loose_budget_scales_parity_up_to_the_limits():
    parity = oo.optimize(STOCKS, PARITY)
    for rules, size in [
        ([oo.Budget(lower=0, upper=1)], 1),
        ([oo.Budget(lower=0, upper=3), oo.MaxVolatility(0.07)], 0.07 / parity.returns.std()),
    ]:
        np.testing.assert_allclose(
            oo.optimize(STOCKS, PARITY, rules).weights, size * parity.weights, atol=1e-7
        )


@pytest.mark.parametrize("rule", [oo.Bounds(0, {"XRX": 0}), oo.Group(["XRX"], upper=0)], ids=repr)
def test_an_excluded_asset_s_budget_is_shared_out(rule):
    best, rest = oo.optimize(STOCKS, PARITY, [rule]), oo.optimize(STOCKS.iloc[:, :-1], PARITY)
    np.testing.assert_allclose(best.weights, [*rest.weights, 0], atol=1e-8)
    assert "XRX bears 0.0%, not 14.3%" in " ".join(repr(best).split())


@pytest.mark.parametrize(
    ("returns", "objective", "rules", "words"),
    [
        (STOCKS.assign(bill=0.001), PARITY, [], "average loss of 'bill' is zero"),
        (STOCKS.assign(bill=0.001), oo.RiskBudget(risks.CVaR()), [], "'bill' is below zero"),
        (STOCKS.assign(put=-STOCKS["IBM"]), oo.RiskBudget(risks.Volatility()), [], "'IBM', 'put'"),
        (STOCKS, PARITY, [oo.MaxAssets(3)], "cannot choose among them"),
        (STOCKS, PARITY, [oo.Bounds(-1, {"XRX": -0.1})], "long only"),
        (STOCKS, PARITY, [oo.Group(list(STOCKS)[:-1], lower=1)], "no room for 'XRX'"),
        (STOCKS, oo.RiskBudget(risks.CVaR(), {"APPL": 1}), [], "APPL"),
        (STOCKS, oo.RiskBudget(risks.CVaR(), {"AAPL": 0}), [], "No asset has a risk budget"),
    ],
)
def test_a_budget_that_cannot_be_met_says_why(returns, objective, rules, words):
    with pytest.raises(oo.InputError, match=words):
        oo.optimize(returns, objective, rules)


def test_a_capped_riskless_asset_is_held_to_its_cap():
    best = oo.optimize(STOCKS.assign(cash=0.0), PARITY, [oo.Bounds(0, 0.3)])
    np.testing.assert_allclose(best.risk_shares["share"], [1 / 7] * 7 + [0], atol=0.01)


@pytest.mark.parametrize("objective", NEW, ids=repr)
def test_with_steps_in_a_backtest_and_a_comparison(objective):
    steps, rules = [scenarios.Shrink(0.5)], [oo.Bounds(0, 0.3)]
    rows = scenarios.build(STOCKS[:120], steps).returns
    expected = oo.optimize(rows, objective, rules).weights
    run = oo.backtest(STOCKS, objective, rules, scenarios=steps, window=120, step=48)
    both = oo.compare(STOCKS[:120], 0.0, rules, scenarios=steps, also={"new": objective})
    for weights in (run.weights.iloc[0], both.weights["new"]):
        np.testing.assert_allclose(weights, expected, atol=1e-5)
    assert (oo.resample(STOCKS, objective, draws=4, seed=0).log["status"] == "optimal").all()
    assert oo.frontier(STOCKS, objective, points=3).table["mean"].is_monotonic_increasing
    assert Optimizer(objective).fit(STOCKS).score(STOCKS) < np.inf


@pytest.mark.parametrize("objective", NEW, ids=repr)
def test_a_price_is_the_slope_of_the_optimum(objective):
    def rules(cap):
        return [oo.Group(["AAPL", "MSFT"], upper=cap)]

    above, below = (oo.optimize(STOCKS, objective, rules(0.2 + by)).value for by in (1e-5, -1e-5))
    price = oo.explain(STOCKS, objective, rules(0.2)).rules["price"].iloc[0]
    assert price == pytest.approx((above - below) / 2e-5, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("objective", NEW, ids=repr)
def test_the_report_proposes_it(objective):
    page = oo.report(STOCKS[-90:], objective=objective, constraints=[oo.Bounds(0, 0.16)], step=24)
    assert page.title == f"{objective._title} against Markowitz"
    assert ("shares of risk from their budgets" in page.html) == (objective is PARITY)


def test_from_the_command_line(tmp_path, capsys):
    budgets = dict(zip(STOCKS, [4, 1, 1, 1, 1, 1, 1], strict=True))
    pd.DataFrame({"Weight": 1 / 7, "Risk budget": budgets}).to_csv(path := tmp_path / "shares.csv")
    for words, objective in [
        (["risk-budget:risk=average-loss"], PARITY),
        (["risk-budget:risk=cvar", "--budgets", str(path)], oo.RiskBudget(risks.CVaR(), budgets)),
        (["stutzer:compound=true", "--threshold", "0.5%"], NEW[1]),
        (["max-growth"], NEW[2]),
        (["min-risk:risk=expectile,omega=2"], NEW[3]),
    ]:
        with pytest.raises(SystemExit):
            main(["optimize", "--json", "--objective", *words])
        found = json.loads(capsys.readouterr().out)
        assert found["value"] == pytest.approx(oo.optimize(STOCKS, objective).value)
    with pytest.raises(SystemExit):
        main(["optimize", "--budgets", "AAPL=1"])
    assert "--budgets is for" in capsys.readouterr().err


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            found, expected = seeded(seed)
            agreed = found.value == pytest.approx(expected, rel=1e-6, abs=2e-8)
            outcome = f"{'agreed' if agreed else 'DIFFERED'}, {found.status}, {found.engine}"
        except (oo.OmegaOptError, cp.SolverError) as error:
            outcome, agreed = f"{type(error).__module__}: {str(error)[:60]}", False
        outcomes[outcome] += 1
        if not agreed:
            sys.stdout.write(f"{seed} {KINDS[seed % 6]}: {outcome}\n")
    sys.stdout.write(f"{dict(outcomes)}\n")
