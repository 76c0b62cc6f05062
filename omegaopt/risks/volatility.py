"""Markowitz's risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from omegaopt.measures.core.excess import SampleExcess, Score
from omegaopt.numerics.functions import VarianceLoss
from omegaopt.numerics.modelling import cp
from omegaopt.risks.base import CONSTANT, Structure, StructuredRisk
from omegaopt.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Volatility(StructuredRisk):
    """The standard deviation, sqrt(sum of p (X - E[X])^2 / (1 - sum of p^2)).

    With equal probabilities that divides by T - 1 for T rows. About a benchmark, it is the
    tracking error.
    """

    _zero = CONSTANT
    _words = "volatility"

    def to_cvxpy(self, excess: Any, probabilities: Floats) -> Any:
        """State it as the length of the weighted deviations."""
        scales = np.sqrt(probabilities / (1 - probabilities @ probabilities))
        return cp.norm(cp.multiply(scales, excess - probabilities @ excess))

    def _score(self, sample: SampleExcess) -> Score:
        return sample.deviation()

    def _structure(self, probabilities: Floats) -> Structure:
        return VarianceLoss(probabilities, 1.0)
