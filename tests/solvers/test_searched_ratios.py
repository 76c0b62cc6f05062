"""`WorstCaseOmega` and `FarinelliTibiletti`, against a fine grid over three assets."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import omegaopt as oo
from tests.support import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.BelowThresholdWarning")
STEPS = 200
GRID = (
    np.array([(a, b, STEPS - a - b) for a in range(STEPS + 1) for b in range(STEPS + 1 - a)])
    / STEPS
)
ROWS = 30
GROUPS = np.arange(ROWS) % 3


@np.errstate(divide="ignore")
def omega(excess, weights=1):
    return (weights * excess.clip(0)).sum(0) / (weights * (-excess).clip(0)).sum(0)


def by_group(excess):
    return np.min([omega(excess[group == GROUPS]) for group in range(3)], axis=0)


def in_box(excess):
    return omega(np.sort(excess, axis=0), np.repeat([1.2, 0.8], ROWS // 2)[:, None])


def check(best, score, excess, grid=GRID):
    scanned = score(excess @ grid.T).max()
    assert best.value == pytest.approx(
        score(excess @ best.weights.to_numpy()[:, None])[0], rel=1e-5
    )
    assert best.bound >= best.value >= scanned * (1 - 1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("threshold", [-0.01, 0.02])
@pytest.mark.parametrize(
    ("options", "score"), [({"groups": GROUPS}, by_group), ({"radius": 0.2}, in_box)]
)
def test_worst_case_omega_beats_the_grid(options, score, threshold, seed):
    returns = factor_returns(ROWS, 3, seed)
    best = oo.optimize(returns, oo.WorstCaseOmega(threshold, **options))
    check(best, score, returns.to_numpy() - threshold)
    assert best.regime == ("normal" if best.value > 1 else "below_threshold")
    assert best.status == "optimal" or best.regime == "below_threshold"


@pytest.mark.parametrize("radius", [0, 0.3, 1.5])
def test_the_worst_probabilities_match_a_linear_program(radius):
    nominal = np.random.default_rng(0).dirichlet(np.ones(ROWS))
    objective = oo.WorstCaseOmega(-0.002, radius=radius)
    best = oo.optimize(factor_returns(ROWS, 3), objective, probabilities=nominal)
    excess = best.returns.to_numpy() + 0.002
    balance = excess.clip(0) - best.value * (-excess).clip(0)
    limits = np.column_stack([nominal * max(1 - radius, 0), nominal * (1 + radius)])
    worst = linprog(balance, A_eq=np.ones((1, ROWS)), b_eq=[1], bounds=limits)
    assert worst.fun == pytest.approx(0, abs=1e-12)


def test_one_group_is_plain_omega():
    returns = factor_returns(80, 8)
    best = oo.optimize(returns, oo.WorstCaseOmega(groups=["all"] * 80))
    assert best.value == pytest.approx(oo.optimize(returns).value, rel=1e-8)


def test_groups_follow_their_rows():
    returns = factor_returns(ROWS, 3)
    returns.iloc[:4, 0] = np.nan
    expected = oo.optimize(returns[4:], oo.WorstCaseOmega(-0.01, GROUPS[4:])).value
    for groups in (GROUPS, pd.Series(GROUPS)[::-1]):
        with pytest.warns(oo.DataWarning):
            assert oo.optimize(returns, oo.WorstCaseOmega(-0.01, groups)).value == pytest.approx(
                expected
            )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"groups": GROUPS, "radius": 0.1}, "exactly one"),
        ({"radius": -0.1}, "radius"),
        ({"groups": "bull"}, "one label for each row"),
        ({"groups": GROUPS[1:]}, "29 labels for 30 rows"),
        ({"groups": pd.Series(GROUPS)[1:]}, "no label for rows 0"),
    ],
)
def test_bad_sets_are_refused(options, message):
    with pytest.raises(oo.InputError, match=message):
        oo.optimize(factor_returns(ROWS, 3), oo.WorstCaseOmega(**options))


@pytest.mark.parametrize("threshold", [0, 0.02])
@pytest.mark.parametrize(("p", "q"), [(1, 2), (2, 1), (3, 2), (0.5, 2), (1, 0.6)])
def test_farinelli_tibiletti_beats_the_grid(p, q, threshold):
    def score(excess):
        return (excess.clip(0) ** p).mean(0) ** (1 / p) / ((-excess).clip(0) ** q).mean(0) ** (
            1 / q
        )

    returns = factor_returns(ROWS, 3, seed=7)
    best = oo.optimize(returns, oo.FarinelliTibiletti(threshold, p, q), [oo.Bounds(0, 0.8)])
    check(best, score, returns.to_numpy() - threshold, GRID[GRID.max(1) <= 0.8])
    assert best.status == "feasible"


@pytest.mark.parametrize("rules", [[], [oo.MaxAssets(2)]])
def test_upside_potential_is_never_below_its_neighbours(rules):
    returns = factor_returns(60, 5, seed=2)
    best = oo.optimize(returns, oo.FarinelliTibiletti(), rules, time_limit=2)
    for other in (oo.Omega(), oo.Sortino()):
        rival = oo.measures.upside_potential(oo.optimize(returns, other, rules).returns)
        assert best.value >= rival * (1 - 1e-9)


def test_orders_of_one_are_omega_and_proved():
    returns = factor_returns(60, 5)
    best = oo.optimize(returns, oo.FarinelliTibiletti(p=1, q=1))
    assert (best.value, best.status) == (oo.optimize(returns).value, "optimal")


@pytest.mark.filterwarnings("ignore::omegaopt.DataWarning")
@pytest.mark.parametrize("cost", [0, 0.005])
@pytest.mark.parametrize("objective", [oo.FarinelliTibiletti(0.5), oo.WorstCaseOmega(0.5, GROUPS)])
def test_a_threshold_above_every_return_scores_zero(objective, cost):
    assert oo.optimize(factor_returns(ROWS, 3), objective, cost=cost).value == 0


def every_group_can_reach(value, returns, groups, floor):
    """Omega is at least `value` where the mean covers `value - 1` times the losses."""
    rows, assets = returns.shape
    members = np.equal.outer(np.unique(groups), groups)
    losses = np.hstack([-returns, -np.eye(rows)])
    balances = np.hstack([-(members @ returns), (value - 1) * members])
    return linprog(
        np.zeros(assets + rows),
        np.vstack([losses, balances]),
        np.zeros(rows + len(members)),
        [[1] * assets + [0] * rows],
        [1],
        [(floor, 1)] * assets + [(0, None)] * rows,
    ).success


@pytest.mark.parametrize(("seed", "floor"), [(31, -0.3), (43, -0.3), (93, 0)])
def test_worst_case_omega_settles_where_a_group_can_avoid_all_loss(seed, floor):
    returns, groups = factor_returns(12, 6, seed).to_numpy(), np.arange(12) % 3
    best = oo.optimize(returns, oo.WorstCaseOmega(groups=groups), [oo.Bounds(floor, 1)])
    assert best.status == "optimal"
    assert every_group_can_reach(best.value * 0.9999, 100 * returns, groups, floor)
    assert not every_group_can_reach(best.value * 1.0001, 100 * returns, groups, floor)
