"""Windows in a chain share compiled rules and conflicts, which must change no result."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import omegaopt as oo
from omegaopt import measures, task
from omegaopt.constraints.conflicts import ConflictFinder

RETURNS = oo.datasets.stocks() + 0.02  # Every window has a mean above the threshold.
ASSETS, WINDOW, THRESHOLD = RETURNS.columns, 60, 0.015
CAPS = pd.Series(np.linspace(0.2, 0.5, 7), ASSETS)

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")


def dated(seed, low, high):
    dates = RETURNS.index[::4]
    return pd.DataFrame(
        np.random.default_rng(seed).uniform(low, high, (len(dates), 7)), dates, ASSETS
    )


def swapping_universe():
    """One asset is out at a time, so the count of members never tells of a change."""
    dates = RETURNS.index[::3]
    return pd.DataFrame(np.arange(len(dates))[:, None] % 7 != np.arange(7), dates, ASSETS)


def best_omega(past, caps, betas):
    """Solve the Charnes-Cooper program in (y, scale, shortfalls), for a beta of at most 1."""
    excess, (rows, count) = past.to_numpy() - THRESHOLD, past.shape
    limits = np.block(
        [
            [-excess, np.zeros((rows, 1)), -np.eye(rows)],
            [np.eye(count), -caps.to_numpy()[:, None], np.zeros((count, rows))],
            [betas.to_numpy(), -1, np.zeros(rows)],
        ]
    )
    equal = [[*excess.mean(axis=0), 0] + [0] * rows, [1] * count + [-1] + [0] * rows]
    cost = [0] * (count + 1) + [1 / rows] * rows
    return 1 + 1 / linprog(cost, limits, np.zeros(len(limits)), equal, [1, 0]).fun


@pytest.mark.parametrize("changes", ["caps", "betas", "universe", "caps betas universe"])
def test_each_window_is_solved_under_the_limits_and_members_of_its_day(changes):
    caps = dated(0, 0.25, 0.5) if "caps" in changes else CAPS
    betas = dated(1, 0.5, 1.2) if "betas" in changes else 1.25 - CAPS
    universe = swapping_universe() if "universe" in changes else None
    rules = [oo.Bounds(0, caps), oo.Linear(betas, upper=1)]
    returns = RETURNS.iloc[:90]
    result = oo.backtest(returns, oo.Omega(THRESHOLD), rules, window=WINDOW, universe=universe)
    for at, weights in enumerate(result.weights.to_numpy()):
        past = returns.iloc[at : at + WINDOW]
        cap, beta, members = (
            one.loc[: past.index[-1]].iloc[-1] if one.ndim == 2 else one
            for one in (caps, betas, CAPS > 0 if universe is None else universe)
        )
        assert (weights <= cap * members + 1e-9).all()
        assert weights @ beta <= 1 + 1e-9
        best = best_omega(past.loc[:, members], cap[members], beta[members])
        assert measures.omega(past @ weights, THRESHOLD) == pytest.approx(best, rel=1e-8)


def test_rules_are_compiled_again_only_when_the_members_change(monkeypatch):
    compiled, original = [], task.compile_rules

    def counted(rules, panel, trading):
        compiled.append(ASSETS.difference(panel.assets).item())
        return original(rules, panel, trading)

    monkeypatch.setattr(task, "compile_rules", counted)
    universe, rules = swapping_universe(), [oo.Bounds(0, CAPS)]
    oo.backtest(RETURNS[:73], oo.Omega(THRESHOLD), rules, window=61, universe=universe)
    assert compiled == ASSETS[[6, 0, 1, 2]].tolist()  # Of twelve windows.


def test_a_repeated_conflict_is_explained_once_and_logged_with_its_own_figures(monkeypatch):
    searches, original = [], ConflictFinder._remedies

    def counted(finder, *arguments):
        searches.append(finder)
        return original(finder, *arguments)

    monkeypatch.setattr(ConflictFinder, "_remedies", counted)
    # The caps fall short of the budget, then the beta is out of reach, then the caps again.
    closes = RETURNS.index[WINDOW - 1 : WINDOW + 7]
    levels = [0.5, 0.10, 0.12, 0.5, 0.5, 0.5, 0.13, 0.5]
    caps = pd.DataFrame(dict.fromkeys(ASSETS, levels), closes)
    betas = pd.DataFrame(dict.fromkeys(ASSETS, (1, 1, 1, 1, 2, 3, 1, 1)), closes)
    rules = [oo.Bounds(0, caps), oo.Linear(betas, upper=1.5, name="Beta")]
    log = oo.backtest(RETURNS[: WINDOW + 8], oo.Omega(THRESHOLD), rules, window=WINDOW).log
    details = dict(zip(RETURNS.index.get_indexer(log["date"]) - WINDOW, log["detail"], strict=True))
    assert list(details) == [1, 2, 4, 5, 6]
    for at in (1, 2, 6):
        assert f"capped at {levels[at]:.0%} total {7 * levels[at]:.0%}" in details[at]
    for at in (4, 5):
        assert "Beta" in details[at]
        assert not re.search("cap|Bounds", details[at])
    assert "raise each cap by at least 4.286%" in details[1]
    assert not any("raise" in details[at] for at in (2, 4, 5, 6))
    assert len(searches) == 1


def test_a_conflict_that_depends_on_returns_is_logged_only_where_it_holds():
    rules = [oo.Bounds(0, 0.5), oo.MinReturn(0.046)]
    result = oo.backtest(RETURNS, oo.Omega(THRESHOLD), rules, window=WINDOW, step=4)
    means = RETURNS.rolling(WINDOW).mean().shift().loc[result.weights.index]
    highest = np.sort(means)[:, -2:].mean(axis=1)
    failed = result.log.query("event == 'failed'")
    assert 2 < len(failed) < len(means) - 2
    assert failed["date"].tolist() == means.index[highest < 0.046].tolist()
    assert failed["detail"].str.contains("MinReturn").all()


@pytest.mark.slow
def test_neither_workers_nor_a_sweep_change_a_digit_or_a_word():
    rules = [oo.Bounds(0, dated(2, 0.08, 0.35)), oo.Linear(dated(3, 0.5, 1.5), upper=1)]
    entries = {
        "omega": oo.Omega(THRESHOLD),
        "fixed rules": oo.Strategy(oo.Sortino(THRESHOLD), [oo.Bounds(0, CAPS)]),
        "in order": oo.Strategy(oo.Omega(THRESHOLD), [*rules, oo.Turnover(0.3)], step=6),
    }
    options = {"window": WINDOW, "universe": swapping_universe(), "cost": dated(4, 0, 0.01)}
    alone = oo.backtest(RETURNS, entries, rules, **options)
    assert (alone["omega"].log["event"] == "failed").sum() > 12
    for other in (
        oo.backtest(RETURNS, entries, rules, n_jobs=2, **options),
        oo.sweep(RETURNS, lambda one: one, {"one": entries}, rules, n_jobs=2, **options),
    ):
        for field in ("weights", "returns", "log"):
            assert getattr(other, field).equals(getattr(alone, field))
