"""Short histories, extended from the longer ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from omegaopt.data.labels import check_labels
from omegaopt.data.missing import FEWEST_TO_FILL
from omegaopt.data.panel import Panel
from omegaopt.data.timeline.dates import time_order
from omegaopt.errors import InputError
from omegaopt.scenarios.base import Stage, Step, as_names
from omegaopt.support.arrays import Floats, Indices, Mask
from omegaopt.support.text import list_labels, listed

#: With fewer shared rows than this for each longer history, their main components stand for them.
_ROWS_PER_REGRESSOR = 2
#: The chance of admitting, at each step of the selection, a regressor that explains nothing.
_FALSE_ADMISSION = 0.05
#: The overlap supports regressors whose `extrapolation` totals at most this. Beyond it, selection
#: better recovered returns that were hidden from real panels.
_SUPPORTED = 3


@dataclass(frozen=True, eq=False)
class Backfill(Step):
    """Fill each gap by regression on the longer histories, plus a recycled residual (Page 2013).

    No row is lost, and observed returns stay as they are. The residuals keep an asset's own risk
    and skew, and assets with the same gaps take theirs from the same dates. An asset needs 12 rows
    in common with the longer ones. The step takes the place of ``missing=``, except that
    ``"drop_assets"`` drops an asset with fewer than 12 returns.

    All the longer histories are used if the shared rows pin their slopes down. They do not if they
    are few, or if a column such as bills once stood far from its level in them. Then the regression
    is on the longer histories' common movement, and on each one that clearly adds to it.

    Parameters
    ----------
    proxies : name, list or mapping, optional
        The columns to regress on, in place of that choice: for all the short histories, or by
        short history, as in ``{"Fund": ["Equity", "Bonds"]}``.
    """

    proxies: Any = None

    _stage = Stage.REPAIR

    def _check(self) -> None:
        if isinstance(self.proxies, Mapping):
            self._keep(
                "proxies", {one: as_names(own, "Backfill") for one, own in self.proxies.items()}
            )
        elif self.proxies is not None:
            self._keep("proxies", as_names(self.proxies, "Backfill"))

    def _apply(self, panel: Panel) -> Panel:
        order, proxies = time_order(panel.index), self._proxies_by_asset(panel)
        values, probabilities = panel.values[order], panel.probabilities[order]
        missing = np.isnan(values)
        # Assets with the same gaps and proxies share a regression. Those with fewest gaps go first.
        groups: dict[tuple[bytes, Any], list[int]] = {}
        for at in np.argsort(missing.sum(axis=0), kind="stable"):
            key = missing[:, at].tobytes(), proxies.get(panel.assets[at])
            groups.setdefault(key, []).append(at)
        for (_, named), members in groups.items():
            short: Indices = np.array(members)
            if not (gaps := missing[:, short[0]]).any():
                continue
            lacking = np.isnan(values)
            longer = panel.assets.isin(named) if named else _regressors(lacking, gaps)
            if named and (not longer.any() or lacking[np.ix_(gaps, longer)].any()):
                raise InputError(
                    f"The proxies for {list_labels(panel.assets[short])}, {list_labels(named)}, do "
                    "not cover all the gaps",
                    "name longer histories.",
                )
            shared = ~gaps & ~lacking[:, longer].any(axis=1) & (probabilities > 0)
            if not longer.any() or shared.sum() < FEWEST_TO_FILL:
                raise InputError(
                    f"There is too little overlap to backfill {list_labels(panel.assets[short])}: "
                    f"{shared.sum() * longer.any()} rows are shared with assets that cover the "
                    f"gaps, and {FEWEST_TO_FILL} are needed. Leave them out, or add history."
                )
            known, weights = values[shared], probabilities[shared] / probabilities[shared].sum()
            overlap = _Overlap.of(known[:, longer], values[np.ix_(gaps, longer)], weights)
            values[np.ix_(gaps, short)] = _extended(known[:, short], overlap, bool(named))
        return panel.with_values(values[np.argsort(order)])

    def _proxies_by_asset(self, panel: Panel) -> dict[Any, tuple[Any, ...]]:
        given = self.proxies or {}
        if not isinstance(given, dict):
            given = {name: given for name in panel.assets if name not in given}
        named = {*given, *(proxy for own in given.values() for proxy in own)}
        check_labels(named, panel.all_assets, "Backfill")
        return given

    def _describe(self, period: str) -> str:
        if isinstance(self.proxies, dict) and self.proxies:
            own = "; ".join(f"{name} on {listed(on)}" for name, on in self.proxies.items())
            return f"Short histories are extended by regression on longer ones: {own}"
        longer = listed(self.proxies) if self.proxies else "the longer ones"
        return f"Short histories are extended by regression on {longer}"


class _Overlap(NamedTuple):
    """Regressors, less their mean in the shared rows: in those rows, and in the rows to fill."""

    shared: Floats
    earlier: Floats
    weights: Floats

    @classmethod
    def of(cls, shared: Floats, earlier: Floats, weights: Floats) -> "_Overlap":
        centre, size = weights @ shared, np.abs(shared).max() or 1.0
        return cls((shared - centre) / size, (earlier - centre) / size, weights)

    def mixed(self, loadings: Floats) -> "_Overlap":
        """Return other regressors, each a mix of these."""
        return _Overlap(self.shared @ loadings, self.earlier @ loadings, self.weights)

    def components(self) -> "_Overlap":
        """Return the principal components, with unit variance in the shared rows."""
        roots = np.sqrt(self.weights)[:, np.newaxis]
        _, sizes, right = np.linalg.svd(roots * self.shared, full_matrices=False)
        rank = int(np.count_nonzero(sizes > 1e-10))
        if rank * _ROWS_PER_REGRESSOR > len(roots):
            rank = len(roots) // (2 * _ROWS_PER_REGRESSOR)
        return self.mixed(right[:rank].T / sizes[:rank])

    def slopes(self, series: Floats) -> Floats:
        """Regress on components."""
        return self.shared.T * self.weights @ series

    def extrapolation(self) -> Floats:
        """Measure the noise that each regressor's slope would bring, if it has unit variance.

        A slope's error has variance s^2 / n, for a residual variance s^2 and n shared rows. The
        first term is what that adds to the variance of the whole history's mean, in units of
        s^2 / n. The second is what it adds to the variance of a return, in units of s^2 / 2.
        """
        rows, filled = len(self.shared), len(self.earlier)
        share = filled / (rows + filled)
        drift, spread = self.earlier.mean(axis=0), (self.earlier**2).mean(axis=0)
        return (share * drift) ** 2 + 2 * share * spread / rows


def _regressors(missing: Mask, gaps: Mask) -> Mask:
    """Take the complete columns, or failing those the longest that covers the gaps."""
    lacking = np.where(missing[gaps].any(axis=0), np.inf, missing.sum(axis=0))
    return np.asarray((lacking == lacking.min()) & np.isfinite(lacking))


def _extended(short: Floats, overlap: _Overlap, is_named: bool) -> Floats:
    """Return the short columns in the rows to fill."""
    every = overlap.components()
    if is_named or every.extrapolation().sum() <= _SUPPORTED:
        return _regressed(short, every)
    return np.hstack([_regressed(one[:, np.newaxis], _selected(one, overlap)) for one in short.T])


def _selected(short: Floats, overlap: _Overlap) -> _Overlap:
    """Start from the regressors' average, and add those that a forward selection admits.

    The further a regressor must be extrapolated, the stronger the evidence that it needs.
    """
    (rows, count), weights = overlap.shared.shape, overlap.weights
    loadings = np.full((count, 1), 1 / count)
    if overlap.mixed(loadings).components().extrapolation().sum() > _SUPPORTED:
        loadings = loadings[:, :0]
    short, variances = short - weights @ short, weights @ overlap.shared**2
    while loadings.shape[1] < rows // (2 * _ROWS_PER_REGRESSOR):
        model = overlap.mixed(loadings).components()
        residual, explained = (
            short - model.shared @ model.slopes(short),
            model.slopes(overlap.shared),
        )
        shared, earlier = (
            own - part @ explained for own, part in zip(overlap[:2], model[:2], strict=True)
        )
        left, unexplained = weights @ shared**2, weights @ residual**2
        if unexplained <= 1e-20 * (weights @ short**2):
            break
        sizes = np.where(left > 1e-12 * variances + 1e-20, np.sqrt(left), np.inf)
        fresh = _Overlap(shared / sizes, earlier / sizes, weights)
        fit, freedom = fresh.slopes(residual) ** 2 / unexplained, rows - loadings.shape[1] - 2
        chances = 2 * scipy.special.stdtr(
            freedom, -np.sqrt(freedom * fit / np.maximum(1 - fit, 1e-16))
        )
        doubts = count * chances * np.maximum(fresh.extrapolation(), 1)
        if doubts.min() > _FALSE_ADMISSION:
            break
        loadings = np.column_stack([loadings, np.arange(count) == doubts.argmin()])
    return overlap.mixed(loadings).components()


def _regressed(short: Floats, model: _Overlap) -> Floats:
    means = model.weights @ short
    slopes, filled = model.slopes(short - means), len(model.earlier)
    residuals = short - means - model.shared @ slopes
    # Whole rounds of them, and then an even spread, so that no stretch of time stands for all.
    rounds, rest = divmod(filled, len(short))
    spread = (2 * np.arange(rest) + 1) * len(short) // max(2 * rest, 1)
    recycled = residuals[np.append(np.tile(np.arange(len(short)), rounds), spread)]
    if len(recycled) >= FEWEST_TO_FILL:  # They must add risk, and nothing to the mean.
        recycled -= recycled.mean(axis=0)
    return means + model.earlier @ slopes + recycled
