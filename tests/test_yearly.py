"""Yearly figures mean what they say, and figures in the wrong units draw a warning."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import measures as m
from tests.support import SHARED, factor_returns, shared_path
from tests.test_interface import output_of

STOCKS, NASDAQ = oo.datasets.stocks(), oo.datasets.benchmarks()["Nasdaq"]
DAILY = (factor_returns(600, 3) / 5).set_axis(pd.bdate_range("2019-01-01", periods=600))
PANELS = sorted(path.name for path in SHARED.glob("data/*.csv*")) or ["edhec.csv"]


def panel(name):
    """A real panel's returns, and the periods in its year."""
    table = pd.read_csv(shared_path(f"data/{name}"), index_col=0)
    returns = table.pct_change(fill_method=None) if table.min().min() > 0 else table
    given = 52 if table.index.dtype.kind == "i" else None
    return returns, oo.data.timeline.frequency.periods_in_year(table.index, given)


def monthly(rate):
    return (1 + rate) ** (1 / 12) - 1


@pytest.mark.parametrize(
    ("yearly", "plain"),
    [
        (oo.MinReturn(oo.annual(0.38)), oo.MinReturn(monthly(0.38))),
        (oo.MinReturn(oo.annual(0.22, NASDAQ)), oo.MinReturn(monthly(0.22) + NASDAQ.mean())),
        (oo.MaxVolatility(oo.annual(0.2)), oo.MaxVolatility(0.2 / 12**0.5)),
        (oo.TrackingError(NASDAQ, oo.annual(0.1)), oo.TrackingError(NASDAQ, 0.1 / 12**0.5)),
    ],
)
def test_a_yearly_limit_binds_as_its_value_per_period_does(yearly, plain):
    found, expected = (oo.optimize(STOCKS, oo.Omega(), [rule]).value for rule in (yearly, plain))
    assert found == pytest.approx(expected, rel=1e-9)
    assert found < oo.optimize(STOCKS).value - 1e-3


@pytest.mark.filterwarnings("ignore::omegaopt.ConstraintWarning")
def test_a_backtest_converts_limits_at_the_frequency_of_its_history():
    rules = [oo.MaxVolatility(oo.annual(0.07))]
    log = oo.backtest(DAILY[:40], oo.equal_weight, rules, window=3).log
    volatility = DAILY[:40].mean(axis=1).rolling(3).std().shift() * 252**0.5
    assert 0 < len(log) < 37
    assert log["date"].tolist() == volatility.index[volatility > 0.07].tolist()


def test_a_series_of_yearly_rates_and_a_margin_over_a_series():
    yields = pd.Series(np.linspace(0.01, 0.05, len(STOCKS)), STOCKS.index)
    pd.testing.assert_series_equal(
        m.omega(STOCKS, oo.annual(yields)), m.omega(STOCKS, monthly(yields))
    )
    best = oo.optimize(STOCKS, oo.Omega(oo.annual(0.03, over=NASDAQ)))
    assert best.threshold.tolist() == pytest.approx((NASDAQ + monthly(0.03)).tolist())
    assert "Nasdaq plus 3% a year" in repr(best)
    assert json.dumps(best.to_dict(), allow_nan=False)
    daily_yields = pd.Series(0.04, pd.bdate_range("2004", "2023"))
    assert oo.optimize(
        STOCKS, oo.Omega(oo.annual(daily_yields))
    ).threshold.tolist() == pytest.approx([monthly(0.04)] * len(STOCKS))


def test_a_conflict_is_explained_by_the_year():
    least = oo.optimize(STOCKS, oo.MinVariance()).summary(annual=True)["annual_volatility"].item()
    with pytest.raises(oo.InfeasibleError, match=f"least {np.ceil(least * 1e4) / 100:g}% a year"):
        oo.optimize(STOCKS, oo.Omega(), [oo.MaxVolatility(oo.annual(0.08))])


def test_limits_with_no_yearly_form_say_so(tmp_path):
    (tmp_path / "m.toml").write_text('[turnover]\nlimit = "50%/yr"')
    for call in (lambda: oo.Turnover(oo.annual(0.5)), lambda: oo.read_mandate(tmp_path / "m.toml")):
        with pytest.raises(oo.InputError, match="no yearly form"):
            call()
    with pytest.raises(oo.InputError, match="one number"):
        oo.MaxVolatility(oo.annual(0.1, over=NASDAQ))


def test_every_summary_agrees_with_the_measures():
    line, race = oo.frontier(STOCKS, points=3), {"a": oo.Omega(), "b": oo.equal_weight}
    sweep = oo.threshold_frontier(STOCKS, oo.Omega(), [0, 0])
    results = [
        oo.optimize(STOCKS),
        oo.compare(STOCKS),
        oo.backtest(STOCKS, race, window=99, step=57),
    ]
    pairs = [(one, pd.DataFrame(one.returns)) for one in (*results, results[-1]["a"])]
    for result, returns in [*pairs, *((one, STOCKS @ one.weights.T) for one in (line, sweep))]:
        expected = {
            "annual_return": (1 + returns).prod() ** (12 / len(returns)) - 1,
            "annual_volatility": returns.std() * 12**0.5,
            "sharpe": m.sharpe(returns) * 12**0.5,
            "sortino": m.sortino(returns) * 12**0.5,
            "omega": m.omega(returns),
        }
        table = result.summary(annual=True)
        np.testing.assert_allclose(table[list(expected)], pd.DataFrame(expected))
        assert "mean" not in table
    test, table = results[-1]["a"], results[-1].summary(annual=True)
    assert table["turnover"]["a"] == pytest.approx(test.turnover.sum() / 9.5)
    assert table["sharpe_low"]["a"] == pytest.approx(
        results[-1].summary()["sharpe_low"]["a"] * 12**0.5
    )


def test_undated_rows_need_their_frequency():
    with pytest.raises(oo.InputError, match="periods_per_year="):
        oo.optimize(STOCKS.to_numpy()).summary(annual=True)
    expected = oo.optimize(STOCKS).summary(annual=True)
    pd.testing.assert_frame_equal(
        oo.optimize(STOCKS.to_numpy(), periods_per_year=12).summary(annual=True), expected
    )
    pd.testing.assert_frame_equal(
        oo.optimize(STOCKS.to_numpy()).summary(annual=True, periods_per_year=12), expected
    )


def test_mandates_and_flags(tmp_path):
    (tmp_path / "m.toml").write_text(
        '[max_volatility]\nlimit = "19%/yr"\n[min_return]\nmean = "5%/yr"'
    )
    assert oo.read_mandate(tmp_path / "m.toml") == [
        oo.MaxVolatility(oo.annual(0.19)),
        oo.MinReturn(oo.annual(0.05)),
    ]
    for words in (["--constraints", tmp_path / "m.toml"], ["--max-volatility", "19%/yr"]):
        found = json.loads(output_of("optimize", *words, "--annual", "--json"))
        assert found["annual"]["Omega"]["annual_volatility"] == pytest.approx(0.19)
    found = json.loads(
        output_of("measures", "--benchmark", "Nasdaq", "--threshold", "3%/yr", "--json")
    )
    assert found["measures"]["IBM"]["omega"] == pytest.approx(
        m.omega(STOCKS["IBM"] - NASDAQ, monthly(0.03))
    )


@pytest.mark.parametrize("command", ["compare", "optimize", "frontier", "measures", "backtest"])
def test_every_command_takes_annual(command):
    words = [command, "--start", "2019", "--assets", "AAPL,IBM", "--annual"]
    words += ["--step", "12", "--objective", "omega"] * (command == "backtest")
    shown = output_of(*words)
    assert "Per year" in shown
    assert "Per period" not in shown
    table = pd.read_csv(io.StringIO(output_of(*words, "--export", "measures", "-o", "-")))
    assert table["annual_volatility"].between(0.15, 0.4).all()


ROLLING = {rows: ((1 + STOCKS).rolling(rows).apply(np.prod) - 1).dropna() for rows in (3, 12)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.sharpe(DAILY, 0.005), "251% a year"),
        (lambda: oo.optimize(STOCKS, oo.MinShortfall(0.05)), r"80% a year.*annual\(0.05\)"),
        (lambda: oo.backtest(DAILY, oo.MinShortfall(0.005), window=500, step=50), "251% a year"),
        (lambda: m.omega(STOCKS, 0.03 + NASDAQ.abs() / 100), r"annual\(series\)"),
        (lambda: oo.optimize(STOCKS, constraints=[oo.MaxVolatility(0.08)]), "allows 28% a year"),
        (lambda: oo.optimize(STOCKS / 4, constraints=[oo.MaxVolatility(0.04)]), "14% a year"),
        (lambda: oo.optimize(STOCKS, constraints=[oo.TrackingError(NASDAQ, 0.05)]), "17% a year"),
        (
            lambda: oo.optimize(DAILY, constraints=[oo.MaxCVaR(0.15)]),
            r"one trading day.*Horizon\(252",
        ),
        (lambda: m.omega(ROLLING[12], oo.annual(0.05)), "overlap"),
        (lambda: m.annual_volatility(ROLLING[3]), "overlap"),
        (
            lambda: oo.optimize(ROLLING[12], oo.MinVariance(), [oo.MinReturn(oo.annual(0))]),
            "overlap",
        ),
        (lambda: m.sortino(100 * STOCKS, 0.005), "percent"),
        (lambda: m.value_at_risk(100 * STOCKS), "percent"),
        (lambda: m.sharpe(0.05 * (1 + DAILY).cumprod()), "look like prices"),
        (lambda: oo.annual(pd.Series([4.5, 5.0])), "percent"),
    ],
)
def test_doubtful_figures_warn_once(call, message):
    with pytest.warns(oo.OmegaOptWarning, match=message) as caught:
        call()
    assert len(caught) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", PANELS)
def test_ordinary_data_draws_no_warning(name):
    returns, periods = panel(name)
    options = {} if returns.index.dtype.kind != "i" else {"periods_per_year": periods}
    alone = [returns[name] for name in returns.columns[:40]]
    for data in (returns, *alone, *(column.dropna()[-60:] for column in alone)):
        m.sortino(data, oo.annual(0.05), **options)
        m.annual_volatility(data, **options)
        m.max_drawdown(data)
    m.omega(returns, 1.1 ** (1 / periods) - 1, **options)
    for column in alone:
        m.omega(returns.dropna(), column, **options)
    complete = returns.dropna().iloc[:, :20]
    limit = complete.mean(axis=1).std()
    tail = m.conditional_value_at_risk(complete.mean(axis=1))
    rules = [oo.MaxVolatility(1.2 * limit), oo.MaxCVaR(2 * tail)]
    oo.optimize(complete, oo.MinShortfall(oo.annual(0.05)), rules, **options)
