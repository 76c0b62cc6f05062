import itertools

import numpy as np
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt.errors import BelowThresholdWarning, InputError, OverfittingWarning
from tests.support import factor_returns


@pytest.mark.parametrize(("assets", "parts"), [(2, 20), (3, 10), (3, 3), (2, 1)])
def test_grid_matches_a_plain_loop(assets, parts):
    returns = factor_returns(60, assets, seed=1)
    scan = oo.weight_grid(returns, 0.001, step=1 / parts)
    counts = [c for c in itertools.product(range(parts + 1), repeat=assets) if sum(c) == parts]
    mixes = np.array(counts) / parts
    np.testing.assert_array_equal(scan.weights, mixes)
    expected = []
    for mix in mixes:
        excess = returns @ mix - 0.001
        gain, loss = excess[excess > 0].sum() / 60, -excess[excess < 0].sum() / 60
        expected.append([gain, loss, gain / loss, excess.mean() / excess.std()])
    np.testing.assert_allclose(scan.table[["gain", "loss", "omega", "sharpe"]], expected)
    assert scan.best.weights.tolist() == mixes[np.argmax(expected, axis=0)[2]].tolist()
    assert scan.best.status == "feasible"


@pytest.mark.parametrize("columns", [["A", "B"], ["B", "A"]])
def test_among_mixes_without_loss_the_largest_gain_wins(columns):
    # The second period is 0.01 - 0.04 a, so there is no loss up to a = 25%.
    returns = pd.DataFrame({"A": [0.10, -0.03, 0.05], "B": [0.01, 0.01, 0.02]})[columns]
    with pytest.warns(OverfittingWarning):
        scan = oo.weight_grid(returns)
    assert np.isinf(scan.table["omega"]).sum() == 6
    assert (scan.best.weights["A"], scan.best.value) == (0.25, np.inf)


def test_cash_at_the_threshold_does_not_dilute_the_best_mix():
    returns = pd.DataFrame({"cash": 0.0, "fund": [0.05, -0.03, 0.01]})
    assert oo.weight_grid(returns).best.weights["fund"] == 1
    with pytest.warns(BelowThresholdWarning):
        assert oo.weight_grid(-returns).best.weights["fund"] == 1


@pytest.mark.parametrize(
    ("assets", "step", "message"),
    [
        (2, 0.3, "does not divide 1"),
        (2, 0, "does not divide 1"),
        (2, -0.5, "does not divide 1"),
        (2, 5, "does not divide 1"),
        (2, np.nan, "step"),
        (3, 1e-4, "50,015,001 mixes"),
        (1, 0.1, "two or three assets"),
        (4, 0.1, "has 4"),
    ],
)
def test_refuses(assets, step, message):
    with pytest.raises(InputError, match=message):
        oo.weight_grid(factor_returns(30, assets), step=step)
