"""Distributions from scipy.stats, behind the same interface as ours."""

import math
import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from omegaopt.distributions.base import LOWER, UPPER, Distribution, Moments
from omegaopt.distributions.quadrature import (
    FARTHEST,
    Curve,
    Tail,
    log_integral,
    log_sum,
    read_tail,
)
from omegaopt.distributions.transformed import SCORE_EDGES, log_bell
from omegaopt.errors import InputError
from omegaopt.support.arrays import Floats
from omegaopt.support.caching import cached_property

_LADDER = np.r_[2.0 ** np.arange(-2, 10), 2.0 ** np.arange(10, 331, 2)]
_ATOMS = 2**16  # summed one by one on each side of the median; the rest are integrated
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


def as_distribution(candidate: object) -> Distribution | None:
    """Return a distribution of ours or of scipy.stats as a `Distribution`, else None.

    It takes any frozen distribution, continuous or discrete, and objects such as
    ``scipy.stats.Normal()``. Results are no better than SciPy's density, which a few families
    compute only roughly.

    Whether a moment diverges is read from the slope of the log density, up to 1e99 interquartile
    ranges from the median. A tail very close to exponential, such as a Weibull's of shape 0.9999,
    counts as exponential.

    Examples
    --------
    >>> from scipy import stats
    >>> round(as_distribution(stats.t(3)).lower_moment(0, 2), 9)
    1.5
    >>> as_distribution([0.01, -0.02]) is None
    True
    """
    if isinstance(candidate, Distribution):
        return candidate
    stats = sys.modules.get("scipy.stats")
    if stats is None or not any(
        kind.__module__.startswith("scipy.stats") for kind in type(candidate).__mro__
    ):
        return None
    frozen: Any = candidate
    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        if frozen.numargs:
            raise InputError(
                f"give {frozen.name} its parameters, as in {frozen.name}({frozen.shapes})"
            )
        frozen = frozen()
    if hasattr(frozen, "dist") and hasattr(frozen, "ppf"):
        return (Discrete if isinstance(frozen.dist, stats.rv_discrete) else Continuous)(frozen)
    if not hasattr(frozen, "icdf"):
        return None
    discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(frozen).__mro__)
    return (Discrete if discrete else Continuous)(frozen)


def _call(frozen: Any, name: str, *points: Any) -> Any:
    """Call a method by its older name, silencing the overflows that far tails provoke."""
    method = getattr(frozen, name, None) or getattr(frozen, _NEWER_NAMES[name])
    with np.errstate(all="ignore"):
        return np.asarray(method(*points), dtype=float)


@dataclass(frozen=True, repr=False)
class Continuous(Distribution):
    """A continuous scipy.stats distribution, integrated in units of its own width."""

    #: SciPy's frozen distribution. Pickles hold it under this name.
    law: Any

    def __post_init__(self) -> None:
        ends = _call(self.law, "support")
        if ends.shape != (2,):
            raise InputError(
                f"{self!r} has arrays as parameters", "pass one distribution at a time"
            )
        if np.isnan(ends).any():
            raise InputError(f"{self!r} has parameters outside its family's range")

    def __repr__(self) -> str:
        if not hasattr(self.law, "dist"):
            return str(self.law)
        named = [f"{name}={value}" for name, value in self.law.kwds.items()]
        return f"{self.law.dist.name}({', '.join([*map(str, self.law.args), *named])})"

    @classmethod
    def fit(cls, sample: ArrayLike) -> Self:
        """Refuse: the family is SciPy's to fit."""
        raise InputError("fit a scipy.stats family with its own fit method, then freeze it")

    def moments(self) -> Moments:
        """Return the moments: inf where they diverge, NaN where they are undefined."""
        return self._moments

    def support(self) -> tuple[float, float]:
        """Return the ends of the range of X."""
        return self._support

    def laplace_domain(self) -> tuple[float, float]:
        """Return the rates at which the two tails decay, the upper tail's negated."""
        return 0.0 - self._tails[UPPER].rate / self._width, self._tails[LOWER].rate / self._width

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = _call(self.law, "support").tolist()
        return low, high

    @cached_property
    def _moments(self) -> Moments:
        if hasattr(self.law, "stats"):
            values = _call(self.law, "stats", "mvsk") + np.array([0, 0, 0, 3])
        else:
            names = ("mean", "variance", "skewness", "kurtosis")
            values = np.array([_call(self.law, name) for name in names])
        # Some of SciPy's moments come from truncated quadrature, or ignore the sign.
        for order in range(1, 5):
            sides = [side for side in (LOWER, UPPER) if order >= self._tail_index(side)]
            if sides and order > 2 and not math.isfinite(values[1]):
                values[order - 1] = math.nan
            elif sides:
                values[order - 1] = sum(side**order * math.inf for side in sides)
        mean, variance, skew, kurt = values.tolist()
        return Moments(mean, math.sqrt(variance), skew, kurt)

    @cached_property
    def _centre(self) -> float:
        return float(_call(self.law, "ppf", 0.5))

    @cached_property
    def _width(self) -> float:
        return float(np.ptp(_call(self.law, "ppf", np.array([0.25, 0.75])))) or 1.0

    @cached_property
    def _tails(self) -> dict[int, Tail]:
        def read(side: int) -> Tail:
            with np.errstate(all="ignore"):
                return read_tail(lambda d: self._log_density(self._centre + side * self._width * d))

        ends = zip((LOWER, UPPER), self._support, strict=True)
        return {side: read(side) if math.isinf(end) else Tail() for side, end in ends}

    @cached_property
    def _edges(self) -> Floats:
        reach = self._width * _LADDER
        edges = self._centre + np.r_[-reach, 0, reach]
        components = getattr(self.law, "components", ())
        modes = [_call(part, "ppf", scipy.special.ndtr(np.arange(-8.0, 9))) for part in components]
        return np.unique(np.clip(np.concatenate([edges, *modes]), *self._support))

    @cached_property
    def _has_pole(self) -> bool:
        """Whether the density is unbounded at an end of the support or at the median."""
        spots = np.array([*self._support, self._centre])
        steps = self._width * np.array([1, -1, 1])
        near, far = (self._log_density(spots + share * steps) for share in (1e-9, 1e-6))
        return bool((near > far + 0.01).any())

    def _log_density(self, x: Floats) -> Floats:
        return _call(self.law, "logpdf", x)

    def _extended_log_density(self, x: Floats) -> Floats:
        """Return the log density, continued past where SciPy's underflows."""
        logs = np.empty_like(x)
        near = np.ones(len(x), dtype=bool)
        for side, tail in self._tails.items():
            distance = side * (x - self._centre) / self._width
            far = distance > tail.reach
            logs[far] = tail.extend(distance[far])
            near &= ~far
        logs[near] = self._log_density(x[near])
        return logs

    def _pdf(self, x: Floats) -> Floats:
        return _call(self.law, "pdf", x)

    def _tail(self, x: Floats, side: int) -> Floats:
        values = np.array(_call(self.law, "cdf" if side == LOWER else "sf", x))
        # Many families get a small tail probability by subtraction from 1.
        if math.isinf(self._support[side == UPPER]):
            for at in np.flatnonzero(values < 1e-5):
                values[at] = self._mean(np.zeros_like, *sorted((x[at], side * math.inf)))
        return values

    def _quantile(self, levels: Floats) -> Floats:
        return np.clip(_call(self.law, "ppf", levels), *self._support)

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        if hasattr(self.law, "rvs"):
            return np.asarray(self.law.rvs(size=count, random_state=rng), dtype=float)
        return np.asarray(self.law.sample(count, rng=rng), dtype=float)

    def _tail_index(self, side: int) -> float:
        return self._tails[side].index

    def _log_laplace(self, rate: float) -> float:
        tail = self._tails[LOWER if rate > 0 else UPPER]
        edge = tail.rate / self._width * (1 - 1e-9)
        if abs(rate) > edge and tail.power < 1.001:
            return math.inf
        return super()._log_laplace(math.copysign(min(abs(rate), edge), rate))

    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        if not self._has_pole:
            return self._over_density(log_function, lower, upper)
        # Floats cannot resolve a pole, so the bulk is integrated over probability instead.
        support = np.array(self._support)
        low, high = np.where(np.isinf(support), self._at_scores(np.array([-3.0, 3.0])), support)
        ends = np.clip([lower, upper], low, high)
        below, above = _call(self.law, "cdf", ends), _call(self.law, "sf", ends)
        # At a pole, a rounding error in the end of the support would lose real probability.
        below, above = below * (ends > self._support[0]), above * (ends < self._support[1])
        scores = np.clip(
            np.where(below < 0.5, scipy.special.ndtri(below), -scipy.special.ndtri(above)), -37, 37
        )
        bulk = log_integral(
            lambda z: log_function(self._at_scores(z)) + log_bell(z), SCORE_EDGES, *scores
        )
        left = self._over_density(log_function, lower, min(upper, low))
        right = self._over_density(log_function, max(lower, high), upper)
        return log_sum(np.array([left, bulk, right]))

    def _at_scores(self, z: Floats) -> Floats:
        level = scipy.special.ndtr(-np.abs(z))
        return np.where(z < 0, _call(self.law, "ppf", level), _call(self.law, "isf", level))

    def _over_density(self, log_function: Curve, lower: float, upper: float) -> float:
        def log_integrand(x: Floats) -> Floats:
            return log_function(x) + self._extended_log_density(x)

        parts = [log_integral(log_integrand, self._edges, lower, upper)]
        for side, end in ((LOWER, lower), (UPPER, upper)):
            if end == side * math.inf and lower < upper and not self._tails[side].rate:
                # Beyond the last edge a heavy tail's integrand is a pure power.
                distances = self._width * FARTHEST * np.array([2.0**-16, 1])
                inner, outer = log_integrand(side * distances) + np.log(distances)
                decay = (inner - outer) / math.log(2**16)
                if math.isfinite(outer):
                    parts.append(outer - math.log(decay) if decay > 1e-10 else math.inf)
        return log_sum(np.array(parts))


@dataclass(frozen=True, repr=False)
class Discrete(Continuous):
    """A discrete scipy.stats distribution: exact sums, and integrals for what lies very far out."""

    @cached_property
    def _unshifted(self) -> tuple[Any, float]:
        """The distribution less its `loc`, which rounding would move off the lattice, and `loc`."""
        frozen = self.law
        if not hasattr(frozen, "dist"):
            return frozen, 0.0
        shapes, rest = (
            frozen.args[: frozen.dist.numargs],
            frozen.args[frozen.dist.numargs :],
        )
        named = dict(frozen.kwds)
        shift = named.pop("loc", rest[0] if rest else 0.0)
        return frozen.dist(*shapes, **named), float(shift)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        """Values and the logarithms of their probabilities."""
        frozen, shift = self._unshifted
        if hasattr(getattr(frozen, "dist", None), "xk"):
            return frozen.dist.xk + shift, np.log(frozen.dist.pk)
        points = round(self._centre - shift) + np.arange(-_ATOMS, _ATOMS + 1.0)
        logs = _call(frozen, "logpmf", points)
        if any(tail.rate < math.inf for tail in self._tails.values()):
            logs = np.where(logs < -600, self._extended_log_density(points + shift), logs)
        return points[logs > -np.inf] + shift, logs[logs > -np.inf]

    def _log_density(self, x: Floats) -> Floats:
        frozen, shift = self._unshifted
        share, floor = np.modf(x - shift)
        beside = _call(frozen, "logpmf", np.array([floor, floor + np.sign(share)]))
        return beside[0] + np.abs(share) * (beside[1] - beside[0])

    def _pdf(self, x: Floats) -> Floats:
        return _call(self.law, "pmf", x)

    def _tail(self, x: Floats, side: int) -> Floats:
        ends = (sorted((at, side * math.inf)) for at in x)
        return np.minimum([self._mean(np.zeros_like, *pair) for pair in ends], 1.0)

    def _log_mean(self, log_function: Curve, lower: float, upper: float) -> float:
        points, logs = self._atoms
        inside = (points > lower) & (points <= upper)
        terms = log_function(points[inside]) + logs[inside]
        parts = [log_sum(terms[terms < np.inf])]
        if not hasattr(getattr(self.law, "dist", None), "xk"):
            # Each far atom stands for the unit interval around it.
            lower, upper = self._centre + np.floor(np.array([lower, upper]) - self._centre) + 0.5
            low, high = self._centre - _ATOMS - 0.5, self._centre + _ATOMS + 0.5
            parts.append(self._over_density(log_function, lower, min(upper, low)))
            parts.append(self._over_density(log_function, max(lower, high), upper))
        return log_sum(np.array(parts))
