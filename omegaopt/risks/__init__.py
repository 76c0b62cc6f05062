"""Risks. Each is one object, which gives a measure, a minimum, a ratio, a limit and a budget.

Examples
--------
>>> CVaR(0.5)([-0.04, 0.01, -0.02, 0.03])
0.03
"""

from omegaopt.risks.base import Risk
from omegaopt.risks.expectile import Expectile
from omegaopt.risks.moments import AverageLoss, DownsideDeviation, Volatility
from omegaopt.risks.tails import CDaR, CVaR

__all__ = ["AverageLoss", "CDaR", "CVaR", "DownsideDeviation", "Expectile", "Risk", "Volatility"]
