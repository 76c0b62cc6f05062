import html
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.reporting import page, words
from omegaopt.reporting.study import Journal, ReportSettings, conduct

STOCKS = oo.datasets.stocks()
SHORT = STOCKS.tail(20)
RULES = (oo.Bounds(0, 0.4),)


@pytest.fixture(autouse=True)
def _blank_pictures(monkeypatch):
    """Drawing takes most of the time, and the browser test covers it."""
    monkeypatch.setattr(
        "omegaopt.reporting.pictures._picture", lambda draw: {"title": "", "source": ""}
    )


def text(markup, section):
    inside = re.search(rf'<section id="{section}">(.*?)</section>', markup, re.S)[1]
    return " ".join(html.unescape(re.sub("<.*?>", " ", inside)).split())


def noisy_report(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return oo.report(*arguments, **options).html, [str(one.message) for one in caught]


def omega(excess):
    return excess.clip(lower=0).sum() / -excess.clip(upper=0).sum()


@pytest.fixture(scope="module")
def study():
    settings = ReportSettings(
        oo.Omega(0.005), None, None, 0.005, RULES, (), 60, 48, 0.002, 1, "overlap", None, 10.0
    )
    return conduct(STOCKS, settings, Journal())


def test_figures_match_separate_calculations(study):
    markup = page.render(study, Journal(), "Title", [], None)
    best = oo.optimize(STOCKS, oo.Omega(0.005), RULES).weights
    held = oo.backtest(STOCKS, oo.Omega(0.005), RULES, window=60, step=48, cost=0.002).returns
    answer = text(markup, "answer")
    assert f"{best.idxmax()} {best.max():.1%}" in answer
    assert f"gained {omega(STOCKS @ best - 0.005):.2f} above" in answer
    low, high = study.trial.scores.loc["Omega", ["low", "high"]]
    assert low < omega(held - 0.005) < high
    assert f"Omega of {omega(held - 0.005):.2f} (95% interval {low:.2f} to {high:.2f})" in answer
    assert "Every 48 months" in text(markup, "backtest")
    assert f"AAPL 213 0 {STOCKS.AAPL.mean():.2%} {STOCKS.AAPL.std():.2%}" in text(markup, "data")


def test_the_sweep_passes_through_the_reported_portfolio(study):
    at = study.sweep.table["threshold"] == 0.005
    np.testing.assert_allclose(
        study.sweep.weights[at].iloc[0], study.comparison.weights["omega"], atol=1e-6
    )


@pytest.mark.parametrize(
    ("rival", "p_value", "headline", "detail"),
    [
        (0.5, 0.01, "Omega beat Markowitz", "0.500, worse by more than luck"),
        (9.0, 0.01, "Markowitz beat Omega", "9.00, better by more than luck"),
        (0.5, 0.30, "neither", "0.500, a gap that may well be luck"),
        (np.inf, np.nan, "cannot tell", "∞, a gap that could not be tested"),
    ],
)
def test_the_verdict_follows_the_evidence(study, rival, p_value, headline, detail):
    scores = study.trial.scores.copy()
    scores.loc["Sharpe", ["omega", "p_value"]] = rival, p_value
    changed = replace(study, trial=replace(study.trial, scores=scores))
    assert headline in words.headline(changed)
    assert f"Sharpe portfolio had {detail}" in words.out_of_sample(changed)


def test_sections_that_cannot_be_computed_say_why():
    markup, _ = noisy_report(SHORT, None, 0.0, [oo.Bounds(None, None)])
    assert "The frontier has no end" in text(markup, "frontiers")
    assert "has 20 periods, and a test needs at least 24" in text(markup, "backtest")
    assert "in sample only" in text(markup, "answer")


@pytest.mark.parametrize(
    ("threshold", "alert"), [(0.1, "Omega then favours risk"), (-0.15, "never fell below")]
)
def test_unusual_regimes_lead_the_page_and_every_warning_is_listed(threshold, alert):
    markup, raised = noisy_report(SHORT, None, threshold)
    assert alert in text(markup, "answer")
    assert raised
    assert all(message in text(markup, "warnings") for message in raised)


def test_a_benchmark_is_named_and_a_gap_is_reported_once():
    returns = SHORT.drop(columns="XRX")
    returns.iloc[0, 0] = np.nan
    markup, raised = noisy_report(returns, None, SHORT["XRX"])
    assert "is the return of XRX" in markup
    assert sum("dropped those rows" in message for message in raised) == 1
    assert "use 19 months and 6 assets" in text(markup, "data")


def test_turnover_limits_only_the_backtest():
    markup, _ = noisy_report(SHORT, None, oo.annual(0.06), [oo.Turnover(0.2)])
    assert "at most 20% a rebalance" in text(markup, "answer")
    assert "0.4868% a month (6% a year)" in markup


def test_a_file_gives_its_notes_and_is_never_overwritten(tmp_path):
    source, target = tmp_path / "prices.csv", tmp_path / "report.html"
    (100 * (1 + SHORT).cumprod()).to_csv(source)
    before = source.read_bytes()
    result = oo.report(source, target, notes=["For the <board>"])
    assert target.read_text(encoding="utf-8") == result.html
    notes = oo.read_returns(source).attrs["notes"]
    assert notes
    for expected in (*notes, "For the <board>", "prices.csv"):
        assert expected in text(result.html, "data")
    with pytest.raises(oo.InputError, match="overwrite the input"):
        result.save(source)
    assert source.read_bytes() == before
    assert html.unescape(re.search('srcdoc="(.*?)"', result._repr_html_(), re.S)[1]) == result.html


@pytest.mark.parametrize(
    "option",
    [{"window": 0}, {"step": 0}, {"step": "often"}, {"cost": -1}, {"n_jobs": 0}, {"missing": "?"}],
)
def test_bad_arguments_are_raised_not_printed_on_the_page(option):
    with pytest.raises(oo.InputError, match=next(iter(option))):
        oo.report(SHORT, **option)


def test_rows_without_dates_are_called_periods():
    markup, _ = noisy_report(pd.DataFrame(SHORT.to_numpy()))
    assert "20 periods of returns on 7 assets, rows 0 to 19" in text(markup, "data")


def test_a_committees_page_has_the_figures_of_explain():
    held, crisis = {"IBM": 0.6, "XRX": 0.4}, {"Crisis": ("2008-09", "2009-02")}
    objective, rules = oo.Kappa(0.005), [oo.Bounds(0, 0.3), oo.Turnover(1.2)]
    made = oo.report(
        STOCKS, None, 0, rules, objective=objective, holdings=held, stress=crisis, step=200
    )
    why = oo.explain(STOCKS, objective, rules, holdings=held, stress=crisis)
    now = oo.explain(STOCKS, objective, rules, weights=held, stress=crisis)
    assert made.title == "Kappa against Markowitz"
    assert "neither Kappa nor Markowitz" in text(made.html, "answer")
    assert f"IBM {why.portfolio.weights['IBM']:.1%} 60.0%" in text(made.html, "answer")
    assert "breaks the cap on IBM (60% against 30%)" in text(made.html, "current")
    assert "trading 120.0% of wealth" in text(made.html, "current")
    assert f"would raise Kappa by {why.moves['change'][0]:#.2g}" in text(made.html, "limits")
    assert "Cap on turnover 120% 120% binds 0% slack" in text(made.html, "limits")
    returns = " ".join(f"{one.stress['return'].item():+.1%}" for one in (why, now))
    assert f"Crisis 2008-09-30 2009-02-28 {returns}" in text(made.html, "stress")
    yearly = oo.measures.annual_return(now.portfolio.returns)
    assert f"Current {yearly:.2%}" in text(made.html, "yearly")
    assert "p-value against Kappa" in text(made.html, "backtest")


@pytest.mark.parametrize(
    ("objective", "threshold", "title", "level"),
    [
        (oo.Sortino(), 0.004, "Sortino against Markowitz", "0.4%"),
        (oo.Sharpe(0.004), 0, "Markowitz against Omega", "0.4%"),
        (oo.MinVariance(), 0.004, "Least variance against Markowitz", "0.4%"),
        (oo.MinCVaR(), 0, "Least CVaR against Markowitz", "0%"),
    ],
)
def test_any_objective_can_lead_the_page(objective, threshold, title, level):
    markup, _ = noisy_report(STOCKS[:40], None, threshold, objective=objective, step=40)
    assert f"<h1>{title}</h1>" in markup
    assert f"from losses, is {level} a month" in markup


def test_two_thresholds_are_refused():
    with pytest.raises(oo.InputError, match="different thresholds"):
        oo.report(SHORT, None, 0.002, objective=oo.Sortino(0.004))
