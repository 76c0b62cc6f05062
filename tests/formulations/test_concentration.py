import numpy as np
import pytest

import omegaopt as oo
from tests.support import factor_returns

RETURNS = factor_returns(80, 3, seed=1)


def test_the_optimum_matches_a_scan_of_the_circle_that_the_limit_draws():
    assert 1 / (oo.optimize(RETURNS).weights ** 2).sum() < 2.9
    best = oo.optimize(RETURNS, oo.Omega(), [oo.MinEffectiveAssets(2.9)])
    angles = np.linspace(0, 2 * np.pi, 20_000)[:, None] + np.arange(3) * 2 * np.pi / 3
    circle = 1 / 3 + np.sqrt((1 / 2.9 - 1 / 3) * 2 / 3) * np.cos(angles)
    assert best.value == pytest.approx(oo.measures.omega(RETURNS @ circle.T).max(), rel=1e-5)


@pytest.mark.parametrize("objective", [oo.Omega(), oo.Sortino(), oo.Stutzer(), oo.MinVariance()])
def test_a_count_of_all_the_assets_gives_equal_weights(objective):
    best = oo.optimize(RETURNS, objective, [oo.MinEffectiveAssets(3)])
    assert best.weights.tolist() == pytest.approx([1 / 3] * 3, abs=1e-4)


def test_more_than_all_the_assets_is_explained():
    with pytest.raises(oo.InfeasibleError, match=r"lower the count to at most 3\b"):
        oo.optimize(RETURNS, oo.Omega(), [oo.MinEffectiveAssets(5)])
