"""Gaussian and t copulas, and the parameters at which they give a wanted Pearson correlation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import polynomial

from omegaopt.distributions.base import Distribution
from omegaopt.distributions.transformed import log_bell
from omegaopt.support.arrays import Floats

_SCORES = np.linspace(-8.5, 8.5, 851)
_DEGREE = 80
_EDGE = 2.0**-53  # the closest that a probability can come to 1


@dataclass(frozen=True)
class Copula:
    """Marginals joined by a t copula with `df` degrees of freedom, or a Gaussian one if None."""

    marginals: Sequence[Distribution]
    df: float | None = None

    def draw(self, factor: Floats, periods: int, rng: np.random.Generator) -> Floats:
        """Draw rows from the copula whose correlation matrix is ``factor @ factor.T``."""
        scores = rng.standard_normal((periods, len(factor))) @ factor.T
        if self.df is not None:
            scores /= np.sqrt(rng.chisquare(self.df, (periods, 1)) / self.df)
        pairs = zip(self.marginals, self._levels(scores).T, strict=True)
        return np.array(
            [distribution.quantile(levels) for distribution, levels in pairs], dtype=float
        ).T

    def match(self, target: Floats) -> tuple[Floats, Floats]:
        """Return the factor whose draws' Pearson correlation is nearest `target`, and that one.

        Nearest is in least squares. Rows of unit length keep every trial a correlation matrix.
        """
        from scipy.optimize import minimize

        series = self._series()
        slopes = polynomial.polyder(series)

        def pearson(factor: Floats) -> Floats:
            matrix = np.array(polynomial.polyval(factor @ factor.T, series, tensor=False), float)
            np.fill_diagonal(matrix, 1.0)
            return matrix

        def loss(flat: Floats) -> tuple[float, Floats]:
            rows = flat.reshape(target.shape)
            lengths = np.linalg.norm(rows, axis=1, keepdims=True)
            factor = rows / lengths
            gap = pearson(factor) - target
            pull = 4 * (gap * polynomial.polyval(factor @ factor.T, slopes, tensor=False)) @ factor
            pull -= factor * (pull * factor).sum(axis=1, keepdims=True)
            return (gap**2).sum(), (pull / lengths).ravel()

        # A start of full rank lets the search leave a singular target in any direction.
        start = square_root(0.999 * target + 0.001 * np.eye(len(target)))
        options = {"ftol": 0, "gtol": 1e-10, "maxiter": 500}
        found = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options).x
        rows = found.reshape(target.shape)
        factor = square_root(_unit_rows(rows) @ _unit_rows(rows).T)
        return factor, pearson(factor)

    def _levels(self, scores: Floats) -> Floats:
        levels = (
            scipy.special.ndtr(scores) if self.df is None else scipy.special.stdtr(self.df, scores)
        )
        return np.clip(levels, _EDGE, 1 - _EDGE)

    def _series(self) -> Floats:
        """Return each pair's Pearson correlation as a power series in the copula's correlation.

        By Mehler's formula the k-th coefficient is the product of the two marginals' k-th Hermite
        coefficients. A t copula is a Gaussian one at a random scale, so that is averaged over.
        """
        scales, masses = np.ones(1), np.ones(1)
        if self.df is not None:
            nodes, masses = scipy.special.roots_hermitenorm(20)
            scales = np.sqrt(scipy.special.chdtri(self.df, scipy.special.ndtr(nodes)) / self.df)
            masses = masses / masses.sum()
        weights = np.exp(log_bell(_SCORES)) * (_SCORES[1] - _SCORES[0])
        degrees = np.arange(_DEGREE)[:, None]
        basis = scipy.special.eval_hermitenorm(degrees, _SCORES) / np.sqrt(
            scipy.special.factorial(degrees)
        )
        levels = self._levels(_SCORES / scales[:, None])
        values = np.array([distribution.quantile(levels) for distribution in self.marginals])
        values -= (values @ weights @ masses)[:, None, None]
        values /= np.sqrt(values**2 @ weights @ masses)[:, None, None]
        hermite = values @ (basis * weights).T
        return np.einsum("ask,bsk,s->kab", hermite, hermite, masses)


def square_root(correlation: Floats) -> Floats:
    """Return the symmetric root: it exists for a singular matrix, and is the same everywhere."""
    values, vectors = np.linalg.eigh(correlation)
    return _unit_rows(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def _unit_rows(rows: Floats) -> Floats:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
