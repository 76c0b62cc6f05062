"""Every risk in every role, against separate calculations. EVaR is the manual's own."""

import json
import re
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import omegaopt as oo
from omegaopt import risks, scenarios
from omegaopt.cli import main
from tests.support import factor_returns

MANUAL = (Path(__file__).parents[1] / "docs" / "risks.md").read_text(encoding="utf-8")
SOURCE = "import omegaopt as oo\n" + re.search(r"import cvxpy.*?(?=\nbest =)", MANUAL, re.S)[0]
exec(SOURCE, OWN := {"__name__": __name__})
EVaR = OWN["EVaR"]

RETURNS = oo.datasets.stocks().iloc[-100:, :5]
CHANCES = np.random.default_rng(0).dirichlet(np.full(100, 8.0))
EQUAL = np.full(100, 0.01)


class WorstHalf(oo.Risk):
    """A user's risk with no subgradient: CVaR at 50%."""

    def value(self, excess, probabilities):
        return tail(-excess, probabilities, 0.5)

    def to_cvxpy(self, excess, probabilities):
        return (edge := cp.Variable()) + 2 * probabilities @ cp.pos(-excess - edge)


def tail(losses, p, mass):
    return (losses + np.maximum(losses - losses[:, np.newaxis], 0) @ p / mass).min()


def drawdowns(x):
    return np.array(list(accumulate(x, lambda depth, gain: max(depth - gain, 0), initial=0))[1:])


def entropic(x, p):
    def bound(log_scale):
        scale = np.exp(log_scale) * np.ptp(x)
        return scale * (special.logsumexp(-x / scale, b=p) - np.log(0.1))

    return optimize.minimize_scalar(bound, bounds=(-20, 3), options={"xatol": 1e-10}).fun


#: Each risk by its name in a mandate, with its formula from the definition.
RISKS = {
    "volatility": (risks.Volatility(), lambda x, p: np.cov(x, aweights=p) ** 0.5),
    "average-loss": (risks.AverageLoss(), lambda x, p: p @ np.maximum(-x, 0)),
    "downside_deviation": (
        risks.DownsideDeviation(),
        lambda x, p: (p @ np.minimum(x, 0) ** 2) ** 0.5,
    ),
    "cvar,level=0.9": (risks.CVaR(0.9), lambda x, p: tail(-x, p, 0.1)),
    "CDaR,level=0.9": (risks.CDaR(0.9), lambda x, p: tail(drawdowns(x), p, 0.1)),
    "cdar,level=1": (risks.CDaR(1), lambda x, p: drawdowns(x).max()),
    "expectile,omega=9": (risks.Expectile(9), lambda x, p: -stats.expectile(x, 0.1, weights=p)),
    "EVaR,level=0.9": (EVaR(0.9), entropic),
    "WorstHalf": (WorstHalf(), lambda x, p: tail(-x, p, 0.5)),
}
every_risk = pytest.mark.parametrize(("risk", "formula"), RISKS.values(), ids=RISKS)


def on_grid(formula, threshold=0.0):
    """Return three assets, and the mean excess and risk of every mix of them in steps of 4%."""
    returns = RETURNS.iloc[:, :3]
    mixes = np.array([(a, b, 25 - a - b) for a in range(26) for b in range(26 - a)]) / 25
    excess = mixes @ returns.to_numpy().T - threshold
    return returns, excess @ EQUAL, np.array([formula(one, EQUAL) for one in excess])


def halfway(risk, objective, **options):
    ends = (oo.optimize(RETURNS, one, **options) for one in (objective, oo.MinRisk(risk)))
    return float(np.mean([risk(end.returns, 0, options.get("probabilities")) for end in ends]))


@every_risk
def test_as_a_measure(risk, formula):
    expected = [formula(RETURNS[name].to_numpy() - 0.004, CHANCES) for name in RETURNS]
    np.testing.assert_allclose(risk(RETURNS, 0.004, CHANCES), expected, rtol=1e-9)
    late = RETURNS.assign(AAPL=RETURNS["AAPL"][20:])
    assert risk(late)["AAPL"] == pytest.approx(risk(RETURNS["AAPL"][20:]))
    assert risk(RETURNS, {"IBM": 1.0})["AAPL"] == pytest.approx(
        risk(RETURNS["AAPL"], RETURNS["IBM"])
    )


@every_risk
def test_no_mix_on_a_grid_beats_the_minimum_the_ratio_or_the_limit(risk, formula):
    returns, means, levels = on_grid(formula)
    least, ratio = (oo.optimize(returns, kind(risk)) for kind in (oo.MinRisk, oo.Ratio))
    assert least.value == pytest.approx(formula(least.returns.to_numpy(), EQUAL), rel=1e-8)
    assert levels.min() * 0.97 < least.bound <= least.value <= levels.min() * (1 + 1e-7)
    assert ratio.value == pytest.approx(
        ratio.returns.mean() / formula(ratio.returns.to_numpy(), EQUAL)
    )
    assert (best := (means / levels).max()) * (1 - 1e-7) <= ratio.value <= ratio.bound < 1.03 * best
    limit = float(levels.min() + levels[means.argmax()]) / 2
    capped = oo.optimize(returns, oo.MaxReturn(), [oo.MaxRisk(risk, limit)])
    assert {least.engine, ratio.engine, capped.engine} == {
        "cvxpy" if isinstance(risk, WorstHalf) else "fast"
    }
    assert formula(capped.returns.to_numpy(), EQUAL) == pytest.approx(limit, rel=1e-6)
    assert (best := means[levels <= limit].max()) <= capped.value < 1.03 * best


@every_risk
@pytest.mark.parametrize("role", ["minimum", "ratio", "limit"])
def test_both_engines_agree_under_costs_shorts_and_other_limits(risk, formula, role):
    options = {"cost": 0.001, "holdings": dict.fromkeys(RETURNS, 0.2), "probabilities": CHANCES}
    rules = [oo.Bounds(-0.2, 0.6), oo.MinEffectiveAssets(2.5), oo.MaxCVaR(0.11)]
    objective = {"minimum": oo.MinRisk(risk, 0.003), "ratio": oo.Ratio(risk, 0.003)}.get(
        role, oo.Omega(0.01)
    )
    if role == "limit":
        rules.append(oo.MaxRisk(risk, halfway(risk, objective, constraints=rules, **options)))
    ours, theirs = (
        oo.optimize(RETURNS, objective, rules, engine=one, **options) for one in ("auto", "cvxpy")
    )
    assert ours.status == "optimal"
    assert ours.engine == "fast" or not type(risk).__module__.startswith("omegaopt")
    assert ours.value == pytest.approx(theirs.value, rel=1e-6)
    assert ours.bound == pytest.approx(ours.value, rel=2e-7)


@every_risk
@pytest.mark.parametrize("engine", ["auto", "cvxpy"])
@pytest.mark.filterwarnings("ignore:a threshold of")
def test_a_ratio_in_the_other_regimes(risk, formula, engine):
    returns, means, levels = on_grid(formula, 0.05)
    with pytest.warns(oo.BelowThresholdWarning):
        below = oo.optimize(returns, oo.Ratio(risk, 0.05), engine=engine)
    assert (below.status, below.value) == ("optimal", pytest.approx((means / levels).max()))
    with pytest.warns(oo.OverfittingWarning):
        safe = oo.optimize(returns.assign(bill=0.004), oo.Ratio(risk), engine=engine)
    assert (safe.regime, safe.value) == ("no_downside", np.inf)
    assert safe.returns.mean() >= 0.004 * (1 - 1e-9)
    assert risk(safe.returns) <= 1e-12
    bolder = safe.returns + 1e-4 * (returns[returns.mean().idxmax()] - safe.returns)
    assert risk(bolder) > 0


@every_risk
def test_cash_at_the_threshold_does_not_dilute_a_ratio(risk, formula):
    alone, diluted = (
        oo.optimize(one, oo.Ratio(risk)) for one in (RETURNS, RETURNS.assign(cash=0.0))
    )
    np.testing.assert_allclose(diluted.weights, [*alone.weights, 0], atol=2e-3)


@every_risk
def test_a_frontier_has_the_least_risk_at_each_mean(risk, formula):
    returns, means, levels = on_grid(formula)
    line = oo.frontier(returns, oo.Ratio(risk), points=4)
    for (_, row), weights in zip(line.table.iterrows(), line.weights.to_numpy(), strict=True):
        assert row["risk"] == pytest.approx(formula(returns.to_numpy() @ weights, EQUAL))
        assert row["risk"] <= levels[means >= row["mean"] - 1e-12].min() * (1 + 1e-6)


@every_risk
@pytest.mark.parametrize("role", ["minimum", "ratio", "limit"])
def test_a_price_is_the_slope_of_the_optimum(risk, formula, role):
    objective = {"minimum": oo.MinRisk(risk), "ratio": oo.Ratio(risk)}.get(role, oo.MaxReturn())
    free = oo.optimize(RETURNS, objective).weights
    limit = halfway(risk, objective) if role == "limit" else round(0.8 * free.max(), 3)

    def rules(at):
        return [
            oo.MaxRisk(risk, at) if role == "limit" else oo.Linear({free.idxmax(): 1}, upper=at)
        ]

    told = oo.explain(RETURNS, objective, rules(limit))
    above, below = (
        oo.optimize(RETURNS, objective, rules(limit * one)).value for one in (1.00005, 0.99995)
    )
    first = told.rules.iloc[0]
    assert first["binding"]
    assert first["level"] == pytest.approx(limit, rel=1e-6)
    assert first["price"] == pytest.approx((above - below) / (1e-4 * limit), rel=0.02)
    if role != "limit":
        assert told.assets["risk"].sum() == pytest.approx(risk(told.portfolio.returns))


@every_risk
@pytest.mark.parametrize("engine", ["auto", "cvxpy"])
def test_each_asset_bears_its_budget(risk, formula, engine):
    budgets = pd.Series([0.1, 0.3, 0.2, 0.15, 0.25], RETURNS.columns)
    objective = oo.RiskBudget(risk, 100 * budgets, 0.002)
    told = oo.explain(RETURNS, objective, engine=engine, probabilities=CHANCES)
    best, excess = told.portfolio, RETURNS.to_numpy() - 0.002
    level = formula(excess @ best.weights, CHANCES)
    assert best.value == pytest.approx(level / np.prod(best.weights**budgets))
    assert (best.status, best.bound) == ("optimal", pytest.approx(best.value, rel=1e-7))
    assert best.engine == (
        "cvxpy" if isinstance(risk, WorstHalf) else engine.replace("auto", "fast")
    )
    accuracy = 1e-7 if type(risk) is not EVaR and best.engine == "fast" else 2e-4
    np.testing.assert_allclose(told.assets["risk"] / level, budgets, atol=accuracy)
    np.testing.assert_allclose(best.risk_shares["share"], budgets, atol=accuracy)
    # A contribution lies between the risk's slopes as its position shrinks and as it grows.
    for own, budget in zip((excess * best.weights.to_numpy()).T, budgets, strict=True):
        less, more = (formula(excess @ best.weights + by * own, CHANCES) for by in (-0.01, 0.01))
        assert (level - less) / 0.01 - 1e-7 <= budget * level <= (more - level) / 0.01 + 1e-7


@every_risk
def test_no_mix_on_a_grid_comes_nearer_to_parity_under_a_cap(risk, formula):
    returns, _, levels = on_grid(formula)
    mixes = np.array([(a, b, 25 - a - b) for a in range(26) for b in range(26 - a)]) / 25
    allowed = (mixes.min(axis=1) > 0) & (mixes[:, 0] <= 0.12)
    least = (levels[allowed] / mixes[allowed].prod(axis=1) ** (1 / 3)).min()
    best = oo.optimize(returns, oo.RiskBudget(risk), [oo.Bounds(0, {"AAPL": 0.12})])
    assert 0.98 * least < best.bound <= best.value <= least * (1 + 1e-7)
    assert best.weights["AAPL"] == pytest.approx(0.12)
    assert re.search(r"risk budget\s+share of risk\nAAPL\s+12.0%\s+33.[34]%", repr(best))


@every_risk
def test_a_conflict_names_the_least_limit(risk, formula):
    least = oo.optimize(RETURNS, oo.MinRisk(risk)).value
    with pytest.raises(oo.InfeasibleError, match=type(risk).__name__) as caught:
        oo.optimize(RETURNS, oo.Omega(), [oo.MaxRisk(risk, least / 2)])
    advised = float(re.search(r"at least ([\d.]+)%", str(caught.value))[1]) / 100
    assert least <= advised <= least * 1.001


@every_risk
def test_a_backtest_holds_each_window_s_optimum(risk, formula):
    objective = oo.MinRisk(risk, {"IBM": 0.5, "AAPL": 0.5})
    rules = [oo.Bounds(0, 0.3), oo.MaxRisk(risk, 0.9)]
    run = oo.backtest(RETURNS, objective, rules, window=60, step=20)
    window, benchmark = RETURNS.iloc[20:80], RETURNS[["IBM", "AAPL"]].mean(axis=1)
    expected = oo.optimize(window, oo.MinRisk(risk, benchmark), rules).value
    assert risk(window @ run.weights.iloc[1], benchmark) == pytest.approx(expected, rel=1e-6)
    pd.testing.assert_series_equal(
        run.threshold, benchmark[60:], check_names=False, check_freq=False
    )


@pytest.mark.parametrize("name", RISKS)
def test_by_name_in_a_mandate_and_a_command(name, tmp_path, capsys):
    risk, (kind, *parameters) = RISKS[name][0], name.split(",")
    limit = round(halfway(risk, oo.MaxReturn()), 5)
    mandate, data = tmp_path / "mandate.toml", tmp_path / "returns.csv"
    mandate.write_text(
        "\n".join(["[max_risk]", f"risk = '{kind}'", f"limit = {limit}", *parameters])
    )
    RETURNS.to_csv(data)
    with pytest.raises(SystemExit) as stop:
        main(
            [
                "optimize",
                str(data),
                "--objective",
                f"ratio:risk={name}",
                "--constraints",
                str(mandate),
                "--json",
            ]
        )
    found = json.loads(capsys.readouterr().out)
    assert not stop.value.code
    assert found["objective"]["risk"]["type"] == type(risk).__name__
    assert found["value"] == pytest.approx(
        oo.optimize(RETURNS, oo.Ratio(risk), [oo.MaxRisk(risk, limit)]).value
    )


def test_a_command_runs_the_file_that_defines_a_risk(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(SOURCE.replace("EVaR", "Entropic"))
    words = ["optimize", "--objective", "min-risk:risk=entropic", "--json"]
    for extra in ([], ["--risks", str(tmp_path / "mine.py")]):
        with pytest.raises(SystemExit):
            main([*words, *extra])
    out, err = capsys.readouterr()
    assert "--risks FILE" in err
    assert json.loads(out)["value"] == pytest.approx(
        oo.optimize(oo.datasets.stocks(), oo.MinRisk(EVaR())).value
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
@pytest.mark.parametrize("risk", [risks.CDaR(0.9), EVaR(0.9)], ids=repr)
def test_in_a_report_and_a_resample(risk):
    rules, objective = [oo.MaxRisk(risk, 0.5)], oo.Ratio(risk, {"IBM": 1.0})
    page = oo.report(RETURNS, objective=objective, constraints=rules, step=24)
    assert f"Mean over {risk._words}" in page.html
    assert f"{risk._words} of at most 50%" in page.html
    draws = oo.resample(RETURNS, oo.MinRisk(risk), draws=6, seed=0)
    assert (draws.log["status"] == "optimal").all()


def test_the_released_objectives_and_limits_are_special_cases():
    index = dict.fromkeys(RETURNS, 0.2)
    for old, new in [
        ((oo.Sharpe(0.002),), (oo.Ratio(risks.Volatility(), 0.002),)),
        ((oo.Omega(0.002),), (oo.Ratio(risks.AverageLoss(), 0.002),)),
        ((oo.MinCVaR(0.9),), (oo.MinRisk(risks.CVaR(0.9)),)),
        (
            (oo.Omega(), oo.TrackingError(index, oo.annual(0.03))),
            (oo.Omega(), oo.MaxRisk(risks.Volatility(), oo.annual(0.03), index)),
        ),
    ]:
        np.testing.assert_allclose(
            oo.optimize(RETURNS, *new).weights, oo.optimize(RETURNS, *old).weights, atol=1e-9
        )


def test_a_threshold_of_weights_follows_the_steps():
    weights, steps = pd.Series({"AAPL": 0.5, "IBM": 0.5}), [scenarios.Shrink(0.8)]
    rows = scenarios.build(RETURNS, steps).returns
    expected = oo.optimize(rows, oo.Omega(rows[weights.index] @ weights)).value
    for given in (weights, weights.to_dict()):
        assert oo.optimize(RETURNS, oo.Omega(given), scenarios=steps).value == pytest.approx(
            expected
        )


def test_a_path_needs_its_order():
    with pytest.raises(oo.InputError, match="CDaR needs the rows in their order"):
        oo.optimize(RETURNS, oo.MinRisk(risks.CDaR()), scenarios=[scenarios.Blur()])
    with pytest.raises(oo.InputError, match="order"):
        risks.CDaR()(RETURNS.iloc[::-1])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"value": lambda self, x, p: p @ x**2}, "does not double"),
        ({"to_cvxpy": lambda self, x, p: cp.norm1(x)}, "two forms"),
        ({"to_cvxpy": lambda self, x, p: cp.sum(cp.abs(x)) / len(p)}, "two forms"),
        ({"to_cvxpy": lambda self, x, p: cp.min(x)}, "not convex"),
        ({"subgradient": lambda self, x, p: -p * np.sign(x)}, "subgradient"),
        ({"value": lambda self, x, p: x.std(weights=p)}, "raised TypeError"),
        ({"value": lambda self, x, p: np.nan}, "value of"),
    ],
)
def test_a_risk_that_contradicts_itself_is_refused(members, message):
    sound = {
        "value": lambda self, x, p: p @ np.abs(x),
        "to_cvxpy": lambda self, x, p: p @ cp.abs(x),
    }
    risk = type("Faulty", (oo.Risk,), sound | members)()
    for given in ((oo.MinRisk(risk),), (oo.Omega(), oo.MaxRisk(risk, 0.9))):
        with pytest.raises(oo.InputError, match=message):
            oo.optimize(RETURNS, *given, probabilities=CHANCES)
    with pytest.raises(oo.InputError, match=message):
        oo.backtest(RETURNS, oo.Ratio(risk), window=80, step=10, probabilities=CHANCES)


class Doubling:
    def value(self, excess, probabilities):
        return 2 * super().value(excess, probabilities)

    def to_cvxpy(self, excess, probabilities):
        return 2 * super().to_cvxpy(excess, probabilities)


class DoublingWithSubgradient(Doubling):
    def subgradient(self, excess, probabilities):
        return 2 * super().subgradient(excess, probabilities)


@pytest.mark.parametrize("mixin", [Doubling, DoublingWithSubgradient])
@pytest.mark.parametrize("kind", [risks.CVaR, risks.Volatility, risks.AverageLoss])
def test_a_subclass_with_a_new_value_loses_the_old_shortcuts(kind, mixin):
    returns, risk = factor_returns(60, 4), type("Doubled", (mixin, kind), {})()
    doubled, plain = (oo.optimize(returns, oo.MinRisk(one)) for one in (risk, kind()))
    assert doubled.value == pytest.approx(2 * plain.value)
    assert doubled.engine == ("cvxpy" if mixin is Doubling else "fast")
    assert risk(plain.returns) == pytest.approx(2 * plain.value)


@dataclass(slots=True)
class HalfScaled(oo.Risk):
    scale: float = 1

    def value(self, excess, probabilities):
        return self.scale * probabilities @ np.maximum(-excess, 0)

    def to_cvxpy(self, excess, probabilities):
        return probabilities @ cp.pos(-excess)


def test_a_risk_s_parameters_are_exported_and_checked_again_when_they_change():
    best = oo.optimize(RETURNS, oo.MinRisk(risk := HalfScaled()))
    assert best.to_dict()["objective"]["risk"] == {"type": "HalfScaled", "scale": 1}
    risk.scale = 2
    with pytest.raises(oo.InputError, match="two forms"):
        oo.optimize(RETURNS, oo.MinRisk(risk))


class RootMeanSquare(oo.Risk):
    """A cost lowers it where the mean is above zero, and raises it elsewhere."""

    def value(self, excess, probabilities):
        return (probabilities @ excess**2) ** 0.5

    def to_cvxpy(self, excess, probabilities):
        return cp.norm(cp.multiply(probabilities**0.5, excess))


@pytest.mark.parametrize("mean", [-0.03, 0.0, 0.03])
def test_a_risk_that_a_cost_can_lower_is_refused_on_any_returns(mean):
    returns, risk = RETURNS - RETURNS.mean() + mean, RootMeanSquare()
    for given in ((oo.MinRisk(risk),), (oo.MinVariance(), oo.MaxRisk(risk, 0.9))):
        with pytest.raises(oo.InputError, match="reward paying costs"):
            oo.optimize(returns, *given, cost=0.001, holdings=dict.fromkeys(returns, 0.2))
    least = np.linalg.solve(returns.T @ returns / len(returns), np.ones(5)).sum() ** -0.5
    free = oo.optimize(returns, oo.MinRisk(risk), [oo.Bounds(None, None)])
    assert free.value == pytest.approx(least)


def test_a_limit_in_the_wrong_units_draws_the_warning_of_its_special_case():
    for cap in (oo.MaxCVaR(0.25), oo.MaxRisk(risks.CVaR(), 0.25)):
        words = f"{type(cap).__name__}'s limit of 25% is for one month"
        with pytest.warns(oo.ConstraintWarning, match=words):
            oo.optimize(RETURNS / 5, oo.Omega(), [cap])


@pytest.mark.filterwarnings("error")
def test_a_summed_drawdown_may_be_limited_above_100_percent():
    falling = RETURNS - 0.04
    best = oo.optimize(falling, oo.MaxReturn(), [oo.MaxRisk(risks.CDaR(1), 1.8)])
    assert 1 < drawdowns(best.returns).max() <= 1.8 + 1e-7
    with pytest.warns(oo.ConstraintWarning, match="for 20% write 0.2"):
        oo.optimize(falling, oo.MaxReturn(), [oo.MaxRisk(risks.CDaR(1), 20)])


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
def test_no_risk_is_not_said_to_be_no_loss():
    objective = oo.Ratio(risks.CVaR(0.5), -0.03)
    best = oo.optimize(RETURNS, objective)
    assert best.regime == "no_downside"
    assert best.returns.min() < -0.03
    for text in (repr(best), oo.report(RETURNS, objective=objective, step=48).html):
        assert "with CVaR at 50% of zero or less" in " ".join(text.split())
        assert "never fell below" not in text
