"""Parametric laws of a return, their fits, and scenarios drawn from them."""

from omegaopt.distributions.base import Distribution, Moments
from omegaopt.distributions.mixture import NormalMixture
from omegaopt.distributions.normal import GramCharlier, Normal
from omegaopt.distributions.wrapped import as_distribution

__all__ = ["Distribution", "GramCharlier", "Moments", "Normal", "NormalMixture", "as_distribution"]
