import numpy as np
import pytest
from scipy import signal

from omegaopt.measures.inference.blocks import best_block, choose_block, draw_rows


@pytest.mark.parametrize("block", [1, 2.5, 10])
def test_rows_are_uniform_and_runs_are_geometric(block):
    taken = draw_rows(np.random.default_rng(0), 50, block, 8000)
    follows = (taken[:, 1:] - taken[:, :-1]) % 50 == 1
    staying = 1 - 1 / block + 1 / block / 50
    assert follows.mean() == pytest.approx(staying, abs=0.003)
    assert (follows[:, 1:] & follows[:, :-1]).mean() == pytest.approx(staying**2, abs=0.004)
    assert np.bincount(taken.ravel()) / taken.size == pytest.approx(np.full(50, 0.02), rel=0.05)


@pytest.mark.parametrize("rho", [0.3, 0.7, -0.4])
def test_block_length_matches_the_closed_form_for_an_autoregression(rho):
    rows = 200_000
    x = signal.lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=rows))
    assert best_block(x) == pytest.approx(
        (rows * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3), rel=0.1
    )


def test_block_length_stays_within_limits():
    assert choose_block(None, [np.zeros(10)], 10) == 1
    assert choose_block(None, [np.zeros(40), np.arange(40.0)], 40) > 3
    assert choose_block(None, [np.resize([1.0, -1.0], 10)], 10) <= 2
