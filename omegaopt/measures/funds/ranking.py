"""Funds in order by several measures, and how far those orders agree."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from omegaopt.data.missing import FEWEST_ROWS
from omegaopt.data.supplied import takes_frequency
from omegaopt.data.table import as_finite_table, as_table
from omegaopt.data.threshold import Threshold
from omegaopt.data.timeline.frequency import check_periods_per_year
from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.measures.core.scoring import is_risk
from omegaopt.measures.funds.common import Measure, MeasureCall, name_of
from omegaopt.measures.ratios import omega, sharpe
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, show_label, table_text


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """Funds ranked by several measures. `rank` makes one; so does any table of scores.

    Attributes
    ----------
    scores : DataFrame
        Funds by measures.
    lowest_first : collection of str
        The measures for which less is better.
    periods : Series or None
        How many returns each fund was scored on.

    Examples
    --------
    >>> scores = pd.DataFrame({"omega": [3, 2, 1], "risk": [1, 3, 2]}, index=["A", "B", "C"])
    >>> Ranking(scores, lowest_first=["risk"]).agreement.tolist()
    [1, 0, 0]
    """

    scores: pd.DataFrame
    lowest_first: Collection[str] = ()
    periods: pd.Series | None = None

    def __post_init__(self) -> None:
        table = as_table(self.scores, "scores")
        names = _as_names(self.lowest_first)
        if unknown := [name for name in names if name not in table.columns]:
            raise InputError(
                f"lowest_first names {list_labels(unknown)}, which nothing is ranked by",
                f"choose from {list_labels(table.columns)}",
            )
        scores = pd.DataFrame(table.values, table.rows, table.columns, copy=True)
        object.__setattr__(self, "scores", scores)
        object.__setattr__(self, "lowest_first", names)

    @property
    def ranks(self) -> pd.DataFrame:
        """Funds by measures, 1 for the best. Ties share their mean rank, and NaN has none."""
        signs = [1 if name in self.lowest_first else -1 for name in self.scores]
        return (self.scores * signs).rank()

    @property
    def order(self) -> pd.DataFrame:
        """Places by measures: the fund in each place. Ties keep their order, and NaN is last."""
        funds = self.scores.index.to_numpy()[self._positions]
        return pd.DataFrame(funds, self._places, self.scores.columns)

    @property
    def agreement(self) -> pd.Series:
        """For each place, 1 if every measure scores the same fund there, and else 0."""
        positions = self._positions
        scored = self.scores.notna().all(axis=1).to_numpy()[positions[:, 0]]
        same = (positions == positions[:, :1]).all(axis=1) & scored
        return pd.Series(same.astype(int), self._places, name="agreement")

    @property
    def kendall(self) -> pd.DataFrame:
        """Kendall's tau-b for each pair of measures, over the funds that both score."""
        from scipy.stats import kendalltau

        return self._correlate(kendalltau)

    @property
    def spearman(self) -> pd.DataFrame:
        """Spearman's correlation of mid-ranks, over the funds that both measures score."""
        from scipy.stats import spearmanr

        return self._correlate(spearmanr)

    def summary(self) -> pd.DataFrame:
        """Tabulate each place: every measure's fund and score, then the agreement indicator."""
        values = np.take_along_axis(self.scores.to_numpy(), self._positions, axis=0)
        columns: dict[str, Any] = {}
        for (name, funds), scores in zip(self.order.items(), values.T, strict=True):
            columns |= {f"by_{name}": funds, name: scores}
        return pd.DataFrame(columns).join(self.agreement)

    def __repr__(self) -> str:
        return "\n\n".join([table_text(self._shown(), None, wrap=False), *self._key])

    def _repr_html_(self) -> str:
        return self._shown().to_html() + "".join(f"<p>{note}</p>" for note in self._key)

    @property
    def _key(self) -> list[str]:
        return [] if self.periods is None else ["In brackets: each fund's number of periods."]

    def _shown(self) -> pd.DataFrame:
        """Follow each fund's name with its number of periods."""
        table = self.summary()
        table[self.scores.columns] = table[self.scores.columns].map("{:.4g}".format)
        if self.periods is not None:
            funds = np.array([f"{name} ({count})" for name, count in self.periods.items()])
            for name, places in zip(self.scores, self._positions.T, strict=True):
                table[f"by_{name}"] = funds[places]
        return table

    @property
    def _positions(self) -> Any:
        return np.argsort(self.ranks.to_numpy(), axis=0, kind="stable")

    @property
    def _places(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.scores) + 1, name="place")

    def _correlate(self, correlation: Callable[..., Any]) -> pd.DataFrame:
        ranks = self.ranks
        matrix = np.full((ranks.shape[1],) * 2, np.nan)
        for i, j in combinations_with_replacement(range(len(matrix)), 2):
            pair = ranks.iloc[:, [i, j]].dropna().to_numpy().T
            if pair.size and np.ptp(pair, axis=1).all():
                matrix[i, j] = matrix[j, i] = 1.0 if i == j else correlation(*pair).statistic
        return pd.DataFrame(matrix, ranks.columns, ranks.columns)


@takes_frequency
def rank(
    x: Any,
    by: Measure | Sequence[Measure] | Mapping[str, Measure] = (omega, sharpe),
    threshold: Threshold = 0.0,
    *,
    lowest_first: Collection[str] = (),
    shared_dates: bool = False,
    periods_per_year: float | None = None,
) -> Ranking:
    """Rank funds by each of several measures, best first.

    Parameters
    ----------
    x : DataFrame
        Returns, one column per fund. Each fund is scored on the rows that it has, with a warning
        if those differ.
    by : function, list of functions or dict of them by name
        Measures, as for `rolling`. By default `omega` and `sharpe`.
    threshold : float, Series or annual(rate)
        For each measure that takes one; it is also the benchmark of `tracking_error`.
    lowest_first : collection of str
        Names of your own measures for which less is better. The risk measures here rank
        lowest first by themselves.
    shared_dates : bool
        Score every fund on the rows that they all have.
    periods_per_year : float, optional
        In place of the frequency of the dates.

    Examples
    --------
    >>> ranking = rank({"steady": [0.02, -0.01, 0.02], "lucky": [0.3, -0.01, -0.01]})
    >>> ranking.order.loc[1].to_dict()
    {'omega': 'lucky', 'sharpe': 'steady'}
    """
    table, measures = as_finite_table(x), _by_name(by)
    frame = pd.DataFrame(table.values, table.rows, table.columns, copy=False)
    periods = check_periods_per_year(periods_per_year)
    if shared_dates:
        frame = on_shared_dates(frame)
    else:
        _warn_of_unequal_histories(frame)
    scores = {
        name: MeasureCall(measure, periods)(frame, threshold) for name, measure in measures.items()
    }
    risks = [name for name, measure in measures.items() if is_risk(measure)]
    lowest = (*risks, *_as_names(lowest_first))
    return Ranking(pd.DataFrame(scores, table.columns), lowest, frame.count().rename("periods"))


def _warn_of_unequal_histories(funds: pd.DataFrame) -> None:
    counts, shared = funds.count(), len(funds.dropna())
    if counts.max() > shared:
        warn(
            f"the funds have different histories, from {counts.min()} periods "
            f"({show_label(counts.idxmin())}) to {counts.max()}, so a fund may lead only because "
            f"of its dates; to use the {shared} that they share, pass "
            + option("shared_dates", True),
            DataWarning,
        )


def on_shared_dates(funds: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that every fund has."""
    shared = funds.notna().all(axis=1)
    if shared.sum() < FEWEST_ROWS:
        shortest = list_labels(funds.count().nsmallest(3).index)
        raise InputError(
            f"the funds share {shared.sum()} dates", f"leave out the shortest histories, {shortest}"
        )
    return funds[shared]


def _as_names(names: Collection[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def _by_name(by: Measure | Sequence[Measure] | Mapping[str, Measure]) -> Mapping[str, Measure]:
    if isinstance(by, Mapping):
        named = by
    else:
        listed: Sequence[Any] = by if isinstance(by, list | tuple) else [by]
        named = {name_of(measure): measure for measure in listed}
        if len(named) < len(listed) and all(map(callable, listed)):
            raise InputError("two measures have the same name", "give `by` as a dict to name each")
    if not named:
        raise InputError("there is nothing to rank by", "give at least one measure")
    return named
