import re
from types import SimpleNamespace

import numpy as np
import pytest

import omegaopt as oo
from omegaopt import task
from omegaopt.solvers.methods import is_feasible
from tests.support import factor_returns


def refusal(rules, assets=6):
    with pytest.raises(oo.InfeasibleError) as caught:
        oo.optimize(factor_returns(100, assets), oo.Omega(), rules)
    return caught.value


def test_caps_that_cannot_fill_the_budget():
    message = str(refusal([oo.Bounds(0, 0.1)], assets=4))
    assert message.startswith("4 assets capped at 10% total 40%")
    assert "raise the cap to at least 25%" in message


def test_floors_that_overspend_point_to_min_position():
    message = str(refusal([oo.Bounds(0.15, 1)], assets=73))
    assert "total 1095%" in message
    assert "at most 1.369%" in message
    assert "MinPosition" in message


def test_only_the_rules_in_conflict_are_named():
    tech = oo.Group(["A0", "A1"], lower=0.7, name="tech")
    banks = oo.Group(["A2", "A3"], lower=0.45, name="banks")
    error = refusal([oo.Bounds(0, 0.5), tech, oo.Group(["A4"], upper=0.1, name="oil"), banks])
    assert error.conflict == (tech, banks)
    assert "lower the floor of Group 'tech' to at most 55%" in str(error)
    assert "lower the floor of Group 'banks' to at most 30%" in str(error)
    assert "oil" not in str(error)


def test_bounds_that_allow_shorts_are_not_blamed_for_long_only_limits():
    impossible = oo.Linear({"A1": 1}, lower=3)
    bounds = oo.Bounds(-1, 2)
    assert refusal([bounds, oo.Linear({"A0": 1}, upper=-0.5), impossible]).conflict == (
        bounds,
        impossible,
    )


def test_the_suggested_mean_is_the_highest_that_works():
    suggested = float(re.search(r"at most ([\d.]+)%", str(refusal([oo.MinReturn(0.05)])))[1]) / 100
    highest = factor_returns(100, 6).mean().max()
    assert highest * 0.999 < suggested <= highest


def test_crossed_bounds_name_the_asset():
    error = refusal([oo.Bounds(lower={"A2": 0.4}), oo.Bounds(0, 0.3)])
    assert "'A2' has a floor of 40% above its cap of 30%" in str(error)
    assert "by at least 10%" in str(error)


def test_a_second_conflict_is_mentioned():
    error = refusal([oo.MinReturn(0.05), oo.Group(["A0"], lower=1.5)])
    assert "Other constraints conflict" in str(error)


def test_a_limit_of_zero_is_suggested_as_zero():
    assert "raise the budget to at least 0%" in str(refusal([oo.Budget(-1)]))


@pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")
def test_a_custom_rule_on_the_returns_fails_in_a_backtest_as_a_built_in_one_does():
    custom = oo.Custom(lambda w, past: [past.mean().to_numpy() @ w >= 0.2])
    built_in, own = (
        oo.backtest(factor_returns(50, 3), oo.MinVariance(), [rule], window=30, step=10).log
        for rule in (oo.MinReturn(0.2), custom)
    )
    assert own["event"].tolist() == built_in["event"].tolist() == ["failed"] * 2


def test_too_few_assets_for_the_effective_number():
    message = str(refusal([oo.MinEffectiveAssets(4), oo.MaxAssets(3)], assets=20))
    assert "MinEffectiveAssets to at most 3," in message
    assert message.endswith("MaxAssets to at least 4.")


def test_a_limit_beside_an_unsettled_one_is_not_called_the_nearest(monkeypatch):
    def unsure_of_four(problem, settings):
        return None if problem.rules.max_assets == 4 else is_feasible(problem, settings)

    monkeypatch.setattr("omegaopt.task.is_feasible", unsure_of_four)
    message = str(refusal([oo.Bounds(0, 0.2), oo.MaxAssets(3)]))
    assert "MaxAssets to at least 5 (a smaller change may do)" in message
    assert message.count("smaller change") == 1


def test_limits_that_leave_no_interior_are_still_explained():
    """Two assets at two effective ones are a single point, where multipliers underflow."""
    rules = [oo.Bounds(0, 0.6), oo.MaxAssets(2), oo.MaxCVaR(0.032078464277990146, 0.9)]
    with pytest.raises(oo.InfeasibleError, match=r"MinEffectiveAssets to at most 2\.$"):
        oo.optimize(factor_returns(10, 4, 207), oo.Omega(), [*rules, oo.MinEffectiveAssets(3)])


@pytest.mark.parametrize(
    ("rule", "cited"),
    [
        (oo.MaxCVaR(np.float64(0.001)), "MaxCVaR(limit=0.001, level=0.95)"),
        (oo.MinReturn(np.float64(0.3)), "MinReturn(mean=0.3)"),
        (oo.MinOmega(90, np.float64(0.01)), "MinOmega(90, 0.01)"),
    ],
)
def test_a_limit_computed_with_numpy_is_cited_as_a_plain_number(rule, cited):
    assert cited in str(refusal([rule]))


def test_an_explanation_stops_at_the_time_limit(monkeypatch):
    """Each test of feasibility takes a second on this clock."""
    returns, solves = oo.datasets.stocks(), []
    rules = [oo.Bounds(0, 0.4), oo.MaxCVaR(0.05), oo.MaxDrawdown(0.9), oo.MaxVolatility(0.07)]

    def counted(*arguments, is_feasible=task.is_feasible):
        solves.append(1)
        return is_feasible(*arguments)

    monkeypatch.setattr(task, "is_feasible", counted)
    monkeypatch.setattr(task, "time", SimpleNamespace(monotonic=lambda: len(solves)))
    with pytest.raises(oo.InfeasibleError, match="MaxCVaR"):
        oo.optimize(returns, oo.Omega(), rules, time_limit=3)
    assert len(solves) == 3
    with pytest.raises(oo.InfeasibleError, match="at least"):
        oo.optimize(returns, oo.Omega(), rules, time_limit=1000)
    assert len(solves) > 10
