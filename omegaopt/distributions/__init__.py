"""Parametric distributions of a return, their fits, and scenarios drawn from them."""

from omegaopt.distributions.base import Distribution, Moments
from omegaopt.distributions.johnson import Johnson
from omegaopt.distributions.mixture import NormalMixture
from omegaopt.distributions.normal import GramCharlier, Normal
from omegaopt.distributions.positive import LogNormal, Weibull
from omegaopt.distributions.simulation import scenarios, wealth_paths
from omegaopt.distributions.wrapped import as_distribution

__all__ = [
    "Distribution",
    "GramCharlier",
    "Johnson",
    "LogNormal",
    "Moments",
    "Normal",
    "NormalMixture",
    "Weibull",
    "as_distribution",
    "scenarios",
    "wealth_paths",
]
