"""What a fund report shows: rankings, measures through time, risk and descriptive statistics."""

from omegaopt.measures.funds.descriptive import (
    PrincipalComponents,
    describe,
    principal_components,
    two_sample_tests,
)
from omegaopt.measures.funds.performance import (
    annual_return,
    annual_volatility,
    drawdowns,
    max_drawdown,
    tracking_error,
)
from omegaopt.measures.funds.ranking import Ranking, rank
from omegaopt.measures.funds.tail import conditional_value_at_risk, value_at_risk
from omegaopt.measures.funds.windows import cumulative, rolling

__all__ = [
    "PrincipalComponents",
    "Ranking",
    "annual_return",
    "annual_volatility",
    "conditional_value_at_risk",
    "cumulative",
    "describe",
    "drawdowns",
    "max_drawdown",
    "principal_components",
    "rank",
    "rolling",
    "tracking_error",
    "two_sample_tests",
    "value_at_risk",
]
