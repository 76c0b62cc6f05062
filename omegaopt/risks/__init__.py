"""Risks. Each is one object, which gives a measure, a minimum, a ratio, a limit and a budget.

Examples
--------
>>> CVaR(0.5)([-0.04, 0.01, -0.02, 0.03])
0.03
"""

from omegaopt.risks.base import Risk
from omegaopt.risks.cdar import CDaR
from omegaopt.risks.cvar import CVaR
from omegaopt.risks.expectile import Expectile
from omegaopt.risks.shortfall import AverageLoss, DownsideDeviation
from omegaopt.risks.volatility import Volatility

__all__ = ["AverageLoss", "CDaR", "CVaR", "DownsideDeviation", "Expectile", "Risk", "Volatility"]
