import numpy as np
import pytest

from omegaopt.formulations.stutzer import ExponentialLoss
from omegaopt.numerics.functions import PowerLoss, SmoothedHinge, VarianceLoss

rng = np.random.default_rng(0)
PROBABILITIES, EXCESS, MOVE = rng.dirichlet(np.ones(30)), *rng.normal(0, 0.05, (2, 30))


@pytest.mark.parametrize(
    "loss",
    [
        *(PowerLoss(PROBABILITIES, 20, order) for order in (1.5, 2, 3)),
        SmoothedHinge(PROBABILITIES, 20),
        VarianceLoss(PROBABILITIES, 20, reward=1),
        ExponentialLoss(PROBABILITIES, 20),
    ],
)
def test_derivatives_match_finite_differences(loss):
    slope, curvature = loss.derivatives(EXCESS)
    behind, here, ahead = (loss.total(EXCESS + step * MOVE) for step in (-1e-4, 0, 1e-4))
    curving = MOVE.copy()
    loss.centre(curving, PROBABILITIES @ MOVE)
    assert slope @ MOVE == pytest.approx((ahead - behind) / 2e-4, rel=1e-5)
    assert curvature @ curving**2 == pytest.approx((ahead - 2 * here + behind) / 1e-8, abs=1e-4)
