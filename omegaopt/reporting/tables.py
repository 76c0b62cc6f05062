"""The report's tables, and those that a proposal shares."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from omegaopt.analysis import Explanation
from omegaopt.display import explanations as reasons
from omegaopt.display.tables import MAX_ASSETS, PORTFOLIO_LABELS, largest_holdings, weights_text
from omegaopt.errors import InputError, collecting
from omegaopt.files.workbook import Sheet
from omegaopt.reporting.study import CURRENT, Study, Trial
from omegaopt.support.text import chance, money, percent, ratio, signed

#: How each kind of figure is written on a page, and formatted in a workbook.
_KINDS: dict[str, tuple[Callable[[float], str], str]] = {
    "rate": (lambda rate: "-" if math.isnan(rate) else f"{rate:z.1%}", "0.0%"),
    "share": (lambda part: "-" if math.isnan(part) or not part else f"{part:z.0%}", "0%"),
    "signed": (signed, "+0.0%;-0.0%;0.0%"),
    "chance": (chance, "0%"),
    "ratio": (ratio, "0.00"),
    "correlation": (lambda link: "-" if math.isnan(link) else f"{link:z.2f}", "0.00"),
    "money": (money, "#,##0.00"),
    "text": (str, "General"),
}
_SMALLEST_P = 0.001
_ORDER = [
    "omega",
    "markowitz_same_mean",
    "sharpe",
    "min_variance",
    "sortino",
    "stutzer",
    "equal_weight",
]
_YEARLY = {
    "annual_return": ("Compound return", percent),
    "annual_volatility": ("Volatility", percent),
    "omega": ("Omega", ratio),
    "sortino": ("Sortino", ratio),
    "sharpe": ("Sharpe", ratio),
    "calmar": ("Calmar", ratio),
    "turnover": ("Turnover", percent),
    "costs": ("Costs", percent),
}


class Figures(NamedTuple):
    """A table, the kind of figure in each column, and its text if the page shows less."""

    values: pd.DataFrame
    kinds: Sequence[str]
    written: pd.DataFrame | None = None
    #: A workbook's format for each row, where rows differ in their unit.
    row_formats: Sequence[str] = ()

    def text(self) -> pd.DataFrame:
        """Write the table for a page."""
        if self.written is not None:
            return self.written
        columns = zip(self.values.items(), self.kinds, strict=True)
        return pd.concat([one.map(_KINDS[kind][0]) for (_, one), kind in columns], axis=1)

    def sheet(self) -> Sheet:
        """Format the table for a workbook."""
        formats = [[_KINDS[kind][1] for kind in self.kinds]] * len(self.values)
        formats = [[one] * len(self.kinds) for one in self.row_formats] or formats
        return Sheet(self.values, pd.DataFrame(formats))


def in_order(study: Study) -> list[str]:
    """List the comparison's portfolios: the proposed one, the current one, and then the rest."""
    return list(dict.fromkeys([study.settings.lead, *[CURRENT] * bool(study.current), *_ORDER]))


def largest_table(weights: pd.DataFrame) -> pd.DataFrame:
    """Write the largest positions of any portfolio, in the order of the first column's."""
    ranked = weights.sort_values(weights.columns[0], key=abs, ascending=False, kind="stable")
    return weights_text(ranked, largest_holdings(ranked, MAX_ASSETS))


def changes_table(pair: pd.DataFrame, most: int) -> pd.DataFrame:
    """Write today's weights beside the proposed ones, for the `most` largest changes."""
    ranked = pair.iloc[(-(pair.iloc[:, 1] - pair.iloc[:, 0]).abs()).argsort(kind="stable")]
    text = weights_text(ranked, ranked.index[ranked.any(axis=1)][:most])
    shown = text.replace("-", "0%").map(lambda cell: float(cell.removesuffix("%")) / 100)
    change = (shown.iloc[:, 1] - shown.iloc[:, 0]).map(signed).rename("Change")
    return pd.concat([text, change], axis=1)


def steps_table(changes: pd.DataFrame) -> pd.DataFrame:
    """Write each asset's mean and volatility before and after the scenario steps."""
    return changes.map(percent).rename(columns=lambda key: key.replace("_", " ").capitalize())


def limits_table(study: Study) -> pd.DataFrame:
    """Write the limits that matter to either portfolio, and where each stands."""
    places = study.proposed._notable_rules()[0].index
    if study.current is not None:
        shown = study.current._notable_rules()[0]
        places = places.union(shown.index[shown["broken"]], sort=False)
    text = reasons.rules_text(study.proposed.rules.loc[places])
    if study.current is None:
        return text
    now = reasons.rules_text(study.current.rules.loc[places]).drop(columns="Limit")
    return pd.concat(
        [
            text.set_axis(["Limit", "Proposed", "Status"], axis=1),
            now.set_axis(["Current", "Status"], axis=1),
        ],
        axis=1,
    )


def stress_table(explained: Mapping[str, Explanation]) -> Figures:
    """Give each portfolio's return in each stress test, after the dates if any test has some."""
    returns = pd.DataFrame({name: one.stress["return"] for name, one in explained.items()})
    dates = reasons.stress_text(next(iter(explained.values())).stress)[["From", "To"]]
    dates = dates.loc[:, (dates != "-").any()]
    kinds = ["text"] * dates.shape[1] + ["signed"] * len(explained)
    return Figures(pd.concat([dates, returns], axis=1).rename_axis("Test"), kinds)


def yearly_tables(study: Study) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Write yearly figures in and out of sample, if the rows' dates give a year."""

    def text(figures: pd.DataFrame) -> pd.DataFrame:
        columns = {
            label: figures[key].map(write)
            for key, (label, write) in _YEARLY.items()
            if key in figures
        }
        return pd.DataFrame(columns).rename(index=PORTFOLIO_LABELS)

    main = [*in_order(study)[: 1 + bool(study.current)], "sharpe", "equal_weight"]
    try:
        with collecting():  # The data's own section has any doubts about their frequency.
            fitted = text(study.comparison.summary(annual=True).loc[list(dict.fromkeys(main))])
            trial = study.trial
            return fitted, None if isinstance(trial, str) else text(
                trial.race.fact_sheet().figures.loc[trial.scores.index]
            )
    except InputError:
        return None, None


def fitted_table(study: Study) -> pd.DataFrame:
    """Write each portfolio's measures per period."""
    measures = study.comparison.measures.loc[in_order(study)]
    columns = {
        "Omega": measures["omega"].apply(ratio, digits=4),
        "Mean": measures["mean"].map(percent),
        "Volatility": measures["volatility"].map(percent),
        "Average loss": measures["loss"].map(percent),
        "Sortino": measures["sortino"].map(ratio),
        "Stutzer index": measures["stutzer"].map(ratio),
        "Sharpe": measures["sharpe"].map(ratio),
    }
    return pd.DataFrame(columns).rename(index=PORTFOLIO_LABELS)


def tested_table(trial: Trial, lead: str) -> pd.DataFrame:
    """Write each method's measures out of sample, and its tests against the `lead`."""
    scores = trial.scores
    interval = scores["low"].map(ratio) + " to " + scores["high"].map(ratio)
    columns = {
        "Omega": scores["omega"].map(ratio),
        "95% interval": interval.mask(scores["low"].isna(), "n/a"),
        f"p-value against {lead}": scores["p_value"].map(_p_value).mask(scores.index == lead, ""),
        "Adjusted p-value": scores["p_adjusted"].map(_p_value).mask(scores.index == lead, ""),
        "Mean": scores["mean"].map(percent),
        "Volatility": scores["volatility"].map(percent),
        "Sharpe": scores["sharpe"].map(ratio),
        "Worst drawdown": scores["max_drawdown"].map(percent),
        "Turnover": scores["turnover"].map(percent),
    }
    return pd.DataFrame(columns)


def _p_value(chance: float) -> str:
    if math.isnan(chance):
        return "n/a"
    return f"< {_SMALLEST_P}" if chance < _SMALLEST_P else f"{chance:.3f}"


def assets_table(study: Study) -> pd.DataFrame:
    """Describe each asset's returns as they were read."""
    returns = study.returns
    columns = {
        "Periods": returns.count().map("{:,}".format),
        "Missing": returns.isna().sum().map("{:,}".format),
        "Mean": returns.mean().map(percent),
        "Volatility": returns.std().map(percent),
        "Worst": returns.min().map(percent),
        "Best": returns.max().map(percent),
    }
    return pd.DataFrame(columns)
