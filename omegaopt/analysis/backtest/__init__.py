"""Strategies run through history, each decision made from the rows before it."""

from omegaopt.analysis.backtest.comparison import BacktestComparison
from omegaopt.analysis.backtest.result import Backtest
from omegaopt.analysis.backtest.run import backtest
from omegaopt.analysis.backtest.strategies import equal_weight

__all__ = ["Backtest", "BacktestComparison", "backtest", "equal_weight"]
