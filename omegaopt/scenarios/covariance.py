"""Rows that are moved, as little as they can be, to a stated or estimated covariance."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.checks import describe
from omegaopt.data.panel import Panel
from omegaopt.data.table import as_table, is_unlabelled
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.scenarios.base import Stage, Step
from omegaopt.scenarios.changes import Intent
from omegaopt.scenarios.rows import moments, risky_columns
from omegaopt.support.arrays import Floats
from omegaopt.support.text import list_labels

#: An eigenvalue or a singular value under this share of the largest is zero.
_RANK = 1e-12
#: A table that rescales the typical volatility by more than this is probably in other units.
_OTHER_UNITS = 2


@dataclass(frozen=True, eq=False)
class Covariance(Step):
    """Move the rows as little as possible so that they have this covariance, and the same means.

    Omega sees only rows, so this is how an estimate reaches it. The move is linear, so history
    keeps its tails and its order. It needs more rows than assets. The covariance has divisor n - 1,
    or with probabilities p, ``1 - sum(p^2)``.

    Parameters
    ----------
    target : DataFrame or estimator
        A covariance per period, with a row and a column for each asset. Or an estimator with `fit`
        and ``covariance_``, such as scikit-learn's ``LedoitWolf()``. A copy of it is fitted to the
        assets that are not constant, afresh in each window of a backtest.
    """

    target: Any

    _stage = Stage.RISK

    def _check(self) -> None:
        if isinstance(self.target, type):
            raise InputError(f"Covariance got the class {self.target.__name__}", "add ().")
        if hasattr(self.target, "fit"):
            return
        if not isinstance(self.target, pd.DataFrame | np.ndarray | list | dict):
            raise InputError(
                "Covariance needs a table, or an estimator with fit and covariance_, not "
                f"{describe(self.target)}."
            )
        self._keep("target", pd.DataFrame(*as_table(self.target, "the covariance")[:3], copy=True))

    @property
    def _is_undated_belief(self) -> bool:
        return isinstance(self.target, pd.DataFrame)

    def _apply(self, panel: Panel) -> Panel:
        risky, target = risky_columns(panel.possible(panel.values)), self._target(panel)
        if (np.diagonal(target)[~risky] > 0).any():
            raise InputError(
                f"The returns of {list_labels(panel.assets[~risky])} are constant, so they cannot "
                "be moved to a variance above zero",
                "give them none.",
            )
        values = with_covariance(panel.values, panel.probabilities, target)
        if panel.possible(values).min() < -1 <= panel.lowest:
            warn("Covariance took some returns below -100%; check its units.", DataWarning)
        return panel.with_values(values)

    def _target(self, panel: Panel) -> Floats:
        if isinstance(self.target, pd.DataFrame):
            return _checked(_by_asset(self.target, panel))
        risky = risky_columns(values := panel.possible(panel.values))
        rows = _equally_weighted(values[:, risky], panel.possible(panel.probabilities))
        estimator = copy.deepcopy(self.target)
        try:
            estimator.fit(pd.DataFrame(rows, columns=panel.assets[risky].map(str)))
            target = np.zeros((len(risky),) * 2)
            target[np.ix_(risky, risky)] = estimator.covariance_
        except Exception as error:
            raise InputError(
                f"{type(estimator).__name__} gave no covariance_ ({type(error).__name__}: {error})"
            ) from error
        return _checked(target)

    def _intends(self, panel: Panel) -> Intent:
        if not isinstance(self.target, pd.DataFrame):
            return Intent()
        before = moments(panel.values, panel.probabilities)[1]
        factors = np.sqrt(np.diagonal(self._target(panel))[before > 0]) / before[before > 0]
        return Intent(volatilities=bool(1 / _OTHER_UNITS < np.median(factors) < _OTHER_UNITS))

    def _describe(self, period: str) -> str:
        is_stated = isinstance(self.target, pd.DataFrame)
        whose = "a stated covariance" if is_stated else f"{type(self.target).__name__}'s covariance"
        return f"The rows are moved to {whose}"


def with_covariance(values: Floats, probabilities: Floats, target: Floats) -> Floats:
    """Return the nearest rows, in mean square, with the same means and this covariance.

    For the centred rows X and the target's root R, that is W R, where W is the orthogonal factor
    of X R: the orthogonal Procrustes problem.
    """
    levels, vectors = np.linalg.eigh(target)
    root = (vectors * np.sqrt(levels.clip(0)))[:, levels > _RANK * levels[-1]]
    means = probabilities @ values
    scales = np.sqrt(probabilities / (1 - probabilities @ probabilities))[:, np.newaxis]
    sizes, turn = np.linalg.svd(scales * (values - means) @ root, full_matrices=False)[1:]
    if len(sizes) < root.shape[1] or (sizes < _RANK * sizes.max(initial=0)).any():
        raise InputError(
            "The rows vary in fewer directions than the covariance does",
            "use more rows than assets and no twins, or draw more with Blur first.",
        )
    return means + (values - means) @ (root @ turn.T / sizes) @ (turn @ root.T)


def _by_asset(table: pd.DataFrame, panel: Panel) -> Floats:
    if is_unlabelled(table.columns) and not is_unlabelled(panel.all_assets):
        raise InputError("The covariance has no names", "give a DataFrame, labelled by asset.")
    if lacking := [one for one in panel.assets if one not in table.index or one not in table]:
        raise InputError(f"The covariance has no row and column for {list_labels(lacking)}.")
    return table.loc[panel.assets, panel.assets].to_numpy()


def _checked(target: Floats) -> Floats:
    size = np.abs(target).max()
    if target.shape[0] != target.shape[1] or not np.abs(target - target.T).max() <= 1e-8 * size:
        raise InputError("The covariance must be symmetric, with a finite number in each cell.")
    if (least := np.linalg.eigvalsh(target)[0]) < -1e-10 * size:
        raise InputError(f"No returns have this covariance: it has the eigenvalue {least:.3g}.")
    return (target + target.T) / 2


def _equally_weighted(values: Floats, probabilities: Floats) -> Floats:
    """Return rows with the same mean and covariance, for an estimator that takes no weights."""
    if not np.ptp(probabilities):
        return values
    roots, means = np.sqrt(probabilities), probabilities @ values
    scaled = (values - means) * roots[:, np.newaxis] * len(values) ** 0.5
    # A reflection takes the roots to equal ones, and so gives the scaled rows a mean of zero.
    normal = roots + len(values) ** -0.5
    return means + scaled - 2 * np.outer(normal, normal @ scaled) / (normal @ normal)
