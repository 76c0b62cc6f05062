"""The probabilities nearest to given ones, in relative entropy, that meet floors on means.

Minimise sum(q ln(q / p)) subject to q @ A >= 0. The answer is q = p exp(A m), rescaled, where the
multipliers m >= 0 minimise ln(p @ exp(A m)) (Meucci 2008). That dual has a variable for each
floor, however many rows there are.
"""

import numpy as np
from scipy.optimize import minimize

from omegaopt.support.arrays import Floats

#: A floor is met to within this share of its column's standard deviation.
_ACCURACY = 1e-9
_LARGEST_MULTIPLIER = 1e4
_NEWTON_STEPS = 20


def reweighted(probabilities: Floats, columns: Floats) -> Floats | None:
    """Return the nearest probabilities under which no column's mean is below zero, if any."""
    sizes = np.sqrt(probabilities @ (columns - probabilities @ columns) ** 2)
    columns = np.asfortranarray(columns / np.maximum(sizes, 1e-6 * np.abs(columns).max() or 1.0))
    logs = np.log(probabilities)

    def tilt(multipliers: Floats) -> tuple[float, Floats]:
        exponents = logs + columns @ multipliers
        shares = np.exp(exponents - exponents.max())
        return exponents.max() + np.log(shares.sum()), shares / shares.sum()

    def dual(multipliers: Floats) -> tuple[float, Floats]:
        value, shares = tilt(multipliers)
        return value, shares @ columns

    count, options = columns.shape[1], {"ftol": 0, "gtol": 1e-7}
    bounds = [(0, _LARGEST_MULTIPLIER)] * count
    found = minimize(
        dual, np.zeros(count), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    # A line search cannot see the last digits, so Newton's method finds those.
    for _ in range(_NEWTON_STEPS):
        shares = tilt(found)[1]
        means = shares @ columns
        binding = (found > 0) | (means < 0)
        if np.abs(means[binding]).max(initial=0) < _ACCURACY / 1e3:
            break
        centred = columns[:, binding] - means[binding]
        step = np.linalg.lstsq(centred.T * shares @ centred, means[binding], rcond=1e-12)[0]
        found[binding] = (found[binding] - step).clip(0, _LARGEST_MULTIPLIER)
    return shares if means.min() > -_ACCURACY else None
