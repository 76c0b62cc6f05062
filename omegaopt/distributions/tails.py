"""How fast a density decays, read from its logarithm far beyond any quadrature's reach."""

import math
from dataclasses import dataclass

import numpy as np

from omegaopt.distributions.quadrature import Curve
from omegaopt.support.arrays import Floats

FARTHEST = 2.0**330
"""The largest distance examined, in units of the distribution's width. Its cube is a float."""

_DISTANCES = 2.0 ** np.arange(-1, 330.1, 0.25)
_DEEPEST = 1e6  # a greater fall in log density leaves too few digits for the fit
_UNDERFLOW = 670.0
_NOISE = 1e-8


@dataclass(frozen=True)
class Tail:
    """A density that behaves like ``d^-power exp(-rate d)`` at distances d beyond `reach`.

    `rate` is 0 for a tail heavier than any exponential and inf for a lighter one.
    """

    rate: float = math.inf
    power: float = math.inf
    reach: float = math.inf
    height: float = -math.inf
    bend: float = 0.0  # the weight of a 1/d correction, which an offset from the centre causes

    @property
    def index(self) -> float:
        """The order from which moments diverge, less a margin for the error in `power`."""
        return math.inf if self.rate else (self.power - 1) * (1 - 1e-6)

    def extend(self, distance: Floats) -> Floats:
        """Return the log density at distances beyond `reach`."""
        fall = self.power * np.log(distance / self.reach) + self.rate * (distance - self.reach)
        return self.height - fall + self.bend * (self.reach / distance - 1)


def read_tail(log_density: Curve) -> Tail:
    """Classify an unbounded tail, given the log density by distance from the centre."""
    logs = _trusted_logs(log_density)
    if len(logs) < 4:
        return Tail()
    reach, height = _DISTANCES[len(logs) - 1], logs[-1]
    ratios = _DISTANCES[len(logs) - 4 : len(logs)] / reach
    steps = np.c_[np.diff(ratios), np.diff(np.log(ratios))]
    falls = -np.diff(logs[-4:])
    earlier, _ = np.linalg.solve(steps[:2], falls[:2])
    rate, power = np.linalg.solve(steps[1:], falls[1:])
    # A tail cut short by underflow is further from its limiting form.
    slack = 1e-4 if logs.max() - height > _UNDERFLOW else 3e-3
    if rate < 1e-3 or rate < earlier * (1 - slack):
        return _heavy_tail(logs)
    if rate > earlier * (1 + slack):
        return Tail()
    return Tail(float(rate / reach), float(power), reach, height)


def _heavy_tail(logs: Floats) -> Tail:
    # Points well apart keep rounding out of the power.
    picks = len(logs) - 1 - max(1, len(logs) // 32) * np.arange(3)
    reach = _DISTANCES[picks[0]]
    ratios = reach / _DISTANCES[picks[1:]]
    power, bend = np.linalg.solve(np.c_[np.log(ratios), ratios - 1], logs[picks[1:]] - logs[-1])
    return Tail(0.0, float(power), reach, logs[-1], float(bend))


def _trusted_logs(log_density: Curve) -> Floats:
    """Step outwards until the log density underflows, turns to noise or falls very far."""
    logs = np.empty(0)
    for block in np.array_split(_DISTANCES, 40):
        logs = np.r_[logs, log_density(block)]
        fall = np.fmax.accumulate(logs) - logs
        turns = np.r_[False, (np.diff(logs) >= 0) & (fall[:-1] > 100)]
        # Far out, a true density does not change the way it curves; rounding noise does.
        bends = np.diff(logs, 2)
        noisy = np.r_[[False] * 3, bends[1:] * bends[:-1] < -(_NOISE**2)]
        noisy &= _DISTANCES[: len(logs)] > 1e5
        broken = np.flatnonzero(~(fall < _DEEPEST) | turns | noisy)
        if broken.size:
            end = broken[0]
            underflowed = not np.isfinite(logs[end]) or turns[end]
            # The last values before an underflow are subnormal, and have lost digits.
            if underflowed and end and fall[end - 1] < 800:
                end = np.flatnonzero(fall[:end] < _UNDERFLOW)[-1] + 1
            return logs[:end]
    return logs
