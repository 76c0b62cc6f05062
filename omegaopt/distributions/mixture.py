"""Mixtures of normal distributions, and Pearson's fit of two to five moments."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from omegaopt.data.checks import check_number
from omegaopt.distributions.base import Distribution, Moments
from omegaopt.distributions.checks import as_sample, as_series, check_moments, sample_moments
from omegaopt.distributions.normal import Normal, invert
from omegaopt.distributions.quadrature import Curve, log_sum
from omegaopt.errors import DistributionWarning, InputError, warn
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property


@dataclass(frozen=True)
class NormalMixture(Distribution):
    """A draw from ``Normal(means[i], sds[i])`` with probability ``weights[i]``.

    Partial moments are the weighted sums of the components' partial moments. The weights are at
    least 0 and sum to 1.

    Examples
    --------
    >>> round(NormalMixture([0.3, 0.7], [-1, 3], [2, 1]).moments().skew, 4)
    -1.0723
    """

    weights: Sequence[float]
    means: Sequence[float]
    sds: Sequence[float]

    def __post_init__(self) -> None:
        names = ("weights", "means", "sds")
        weights, means, sds = (as_series(getattr(self, name), name) for name in names)
        if not len(weights) == len(means) == len(sds):
            raise InputError(
                "weights, means and sds must have one length, "
                f"not {len(weights)}, {len(means)} and {len(sds)}"
            )
        if abs(weights.sum() - 1) > 1e-9 or weights.min() < 0:
            raise InputError(f"weights must be at least 0 and sum to 1, not {weights.tolist()}")
        check_number(sds.min(), "each of sds", above=0)
        for name, values in zip(names, (weights / math.fsum(weights), means, sds), strict=True):
            object.__setattr__(self, name, tuple(values.tolist()))

    @classmethod
    def from_moments(
        cls,
        mean: float,
        sd: float,
        skew: float,
        kurt: float,
        fifth: float,
        sixth: float | None = None,
    ) -> Self:
        """Find two normals whose mixture has five given moments.

        If there are none, that is an `InputError`.

        Parameters
        ----------
        mean, sd, skew, kurt : float
            The first four moments; `kurt` is 3 for a normal.
        fifth : float
            ``E[((X - mean) / sd)^5]``.
        sixth : float, optional
            ``E[((X - mean) / sd)^6]``. Of several mixtures that fit, the closest to it is
            returned. Without it, the one with the lowest is, with a warning.

        Examples
        --------
        >>> distribution = NormalMixture.from_moments(0, 1, -0.5, 4, -5)
        >>> round(distribution.moments().kurt, 9)
        4.0
        """
        check_moments(mean, sd, skew, kurt)
        check_number(fifth, "fifth")
        target = 0.0 if sixth is None else check_number(sixth, "sixth", above=0)
        if max(abs(skew), abs(fifth)) < 1e-12 and kurt >= 3:
            candidates = _concentric(kurt, target)
        else:
            candidates = _pearson(skew, kurt - 3, fifth - 10 * skew)
        wanted = [skew, kurt, fifth]
        fits = [
            cls(weights, (mean + sd * offsets).tolist(), (sd * np.sqrt(variances)).tolist())
            for weights, offsets, variances in candidates
            if variances.min() > 0
        ]
        fits = [fit for fit in fits if np.allclose(fit._shape[:3], wanted, rtol=1e-6, atol=1e-6)]
        if not fits:
            raise InputError(
                f"no mixture of two normals has skew {skew:g}, kurt {kurt:g} and fifth moment "
                f"{fifth:g}",
                "use Johnson, which matches any possible four moments",
            )
        if sixth is None and len(fits) > 1:
            choices = ", ".join(f"{fit._shape[3]:.6g}" for fit in fits)
            warn(
                f"{len(fits)} mixtures fit, with sixth moments {choices}; this is the one with "
                "the lowest. Pass sixth to choose",
                DistributionWarning,
            )
        return min(fits, key=lambda fit: abs(fit._shape[3] - target))

    @classmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Match two normals to five sample moments (divisor n), and choose by the sixth."""
        return cls.from_moments(*sample_moments(as_sample(sample, 3), 6))

    def moments(self) -> Moments:
        """Return the mean, standard deviation, skewness and kurtosis."""
        mean = math.fsum(np.multiply(self.weights, self.means))
        return Moments(mean, math.sqrt(self._central(2)), *self._shape[:2])

    def _central(self, order: int) -> float:
        offsets = np.array(self.means) - np.dot(self.weights, self.means)
        previous, current = np.ones_like(offsets), offsets
        for n in range(1, order):
            previous, current = current, offsets * current + n * np.square(self.sds) * previous
        return float(np.dot(self.weights, current))

    @cached_property
    def _shape(self) -> list[float]:
        """Standardised moments of orders 3 to 6."""
        return [self._central(n) / self._central(2) ** (n / 2) for n in range(3, 7)]

    @cached_property
    def _parts(self) -> list[tuple[float, Normal]]:
        rows = zip(self.weights, self.means, self.sds, strict=True)
        return [(weight, Normal(mean, sd)) for weight, mean, sd in rows if weight]

    def _pdf(self, x: Floats) -> Floats:
        return np.sum([weight * part._pdf(x) for weight, part in self._parts], axis=0)

    def _tail(self, x: Floats, side: int) -> Floats:
        return np.sum([weight * part._tail(x, side) for weight, part in self._parts], axis=0)

    def _moment(self, thresholds: Floats, order: float, side: int) -> Floats:
        return np.sum([w * part._moment(thresholds, order, side) for w, part in self._parts], 0)

    def _quantile(self, levels: Floats) -> Floats:
        bounds = np.array([part._quantile(levels) for _, part in self._parts])
        margin = max(self.sds)
        return invert(self, levels, bounds.min(axis=0) - margin, bounds.max(axis=0) + margin)

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        return rng.normal(np.take(self.means, chosen), np.take(self.sds, chosen))

    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        logs = [math.log(w) + part._log_mean(log_function, lower, upper) for w, part in self._parts]
        return log_sum(np.array(logs))

    def _log_laplace(self, rate: float) -> float:
        weights, logs = np.array([(w, part._log_laplace(rate)) for w, part in self._parts]).T
        if np.abs(logs).max() < 1:
            return math.log1p(weights @ np.expm1(logs))
        return log_sum(np.log(weights) + logs)


_Candidates = Iterator[tuple[list[float], Floats, Floats]]


def _pearson(a: float, b: float, c: float) -> _Candidates:
    """Yield weights, means and variances for unit variance and cumulants a, b, c of orders 3-5."""
    nonic = [
        *(24, 0, 84 * b, 36 * a**2, 90 * b**2 + 72 * a * c, 444 * a**2 * b - 18 * c**2),
        *(288 * a**4 - 108 * a * b * c + 27 * b**3, -(63 * b**2 + 72 * a * c) * a**2),
        *(-96 * a**4 * b, -24 * a**6),
    ]
    if max(abs(a), abs(c)) < 1e-12:
        # Symmetry makes the wanted root a double one, at which the general formula is 0/0.
        products, totals = np.array([-math.sqrt(-b / 2)]), np.zeros(1)
    else:
        roots = np.roots(nonic)
        v = products = np.unique(roots.real[(roots.real < 0) & (abs(roots.imag) < 1e-6)])
        with np.errstate(all="ignore"):
            totals = (-8 * a * v**3 + 3 * c * v**2 + 6 * a * b * v + 2 * a**3) / (
                v * (2 * v**3 + 3 * b * v + 4 * a**2)
            )
    for product, total in zip(products, totals, strict=True):
        if math.isfinite(total):
            offsets = np.sort(np.roots([1, -total, product]).real)
            first = offsets[1] / (offsets[1] - offsets[0])
            yield (
                [first, 1 - first],
                offsets,
                1 + offsets * (2 * total - a / product) / 3 - offsets**2,
            )


def _concentric(kurt: float, sixth: float) -> _Candidates:
    """Yield the mixture of two normals with one mean; only the sixth moment pins it down."""
    if kurt == 3:
        yield [1.0], np.zeros(1), np.ones(1)
        return
    if sixth <= 15 * (kurt / 3) ** 2:
        raise InputError(
            f"five moments do not fix a symmetric mixture with kurt {kurt:g}",
            f"it needs a sixth moment above {15 * (kurt / 3) ** 2:g}",
        )
    # The components' variances have mean 1, mean square kurt / 3 and mean cube sixth / 15.
    spread = kurt / 3 - 1
    gaps = np.sort(np.roots([1, -(sixth / 15 - 1 - 3 * spread) / spread, -spread]).real)
    first = gaps[1] / (gaps[1] - gaps[0])
    yield [first, 1 - first], np.zeros(2), 1 + gaps
