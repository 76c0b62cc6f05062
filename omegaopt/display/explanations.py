"""An explanation's tables and sentences, for the terminal, the plots and the report."""

import math

import pandas as pd

from omegaopt.display.tables import MAX_ASSETS, weights_text
from omegaopt.objectives import MinRisk, MinShortfall, Objective, Ratio, RiskBudget
from omegaopt.support.text import describe_breach, listed, percent, show_label, signed, write_figure

#: What each objective's value is called, and whether it is a return.
_VALUES = {
    "Sortino": ("the Sortino ratio", False),
    "Sharpe": ("the Sharpe ratio", False),
    "Stutzer": ("the Stutzer index", False),
    "WorstCaseOmega": ("the worst-case Omega", False),
    "MinVariance": ("the variance", False),
    "MeanVariance": ("the utility", True),
    "MinShortfall": ("the lower partial moment", False),
    "MinCVaR": ("CVaR", True),
    "MaxReturn": ("the mean return", True),
    "MaxGrowth": ("the growth rate", True),
}
_MOST_HURDLES = 10


def name_of_value(objective: Objective) -> str:
    """Name what an objective optimises, within a sentence."""
    return _value_of(objective)[0]


def write_change(objective: Objective, change: float) -> str:
    """Write the size of a change in an objective's value."""
    if _value_of(objective)[1]:
        return percent(abs(change), 2)
    if not 0 < (size := abs(change)) < math.inf:
        return "any amount" if size else "0"
    return f"{size:,.{max(1 - math.floor(math.log10(size)), 0)}f}"


def describe_step(move: pd.Series) -> str:
    """Write a limit's move, as "from 35% to 36%"."""
    start = write_figure(move["limit"], move["unit"].removesuffix(" a year"))
    return f"from {start} to {write_figure(move['moved_to'], move['unit'])}"


def describe_moves(moves: pd.DataFrame, objective: Objective) -> list[str]:
    """Say what loosening each limit would do."""
    return [
        f"{'Raising' if move['moved_to'] > move['limit'] else 'Lowering'} the "
        f"{_in_sentence(move['rule'])} {describe_step(move)} would "
        f"{'raise' if move['change'] > 0 else 'lower'} {name_of_value(objective)} by "
        f"{write_change(objective, move['change'])}."
        for _, move in moves.iterrows()
    ]


def breaches_of(rules: pd.DataFrame) -> list[str]:
    """Name each limit that is broken, within a sentence."""
    broken = rules.loc[rules["broken"], ["rule", "level", "limit", "unit"]]
    return [describe_breach(*row) for row in broken.itertuples(index=False)]


def describe_breaches(rules: pd.DataFrame) -> str:
    """Name the limits that are broken, or say that none is."""
    breaches = breaches_of(rules)
    return f"It breaks {listed(breaches)}." if breaches else "It keeps every limit."


def describe_hurdles(assets: pd.DataFrame, periods_per_year: float | None) -> str:
    """Say how far the means of the assets that are nearest to entering must rise."""
    out = assets.loc[assets["weight"] == 0, "hurdle"].sort_values(kind="stable")
    near, rest = (finite := out[out < math.inf])[:_MOST_HURDLES], len(finite) - _MOST_HURDLES
    scale, span = (periods_per_year, "yearly mean") if periods_per_year else (1, "mean per period")
    sentences = []
    if len(near):
        rises = [f"{percent(scale * rise, 2)} for {name}" for name, rise in near.items()]
        sentences.append(f"To enter, an asset's {span} must rise by {listed(rises)}.")
    if rest > 0:
        sentences.append(f"The other {rest} need more." if rest > 1 else "One other needs more.")
    if len(never := out.index[out == math.inf]):
        sentences.append(f"No rise in the mean would bring in {listed(never.tolist())}.")
    if len(unknown := out.index[out.isna()]):
        sentences.append(f"Not held: {listed(unknown.tolist())}.")
    return " ".join(sentences)


def rules_text(rules: pd.DataFrame) -> pd.DataFrame:
    """Write each limit, its level, and whether it binds."""
    rows = [
        (
            write_figure(row["limit"], row["unit"]),
            write_figure(row["level"], row["unit"]),
            "BROKEN" if row["broken"] else "binds" if row["binding"] else "slack",
        )
        for _, row in rules.iterrows()
    ]
    return pd.DataFrame(rows, rules["rule"].tolist(), ["Limit", "Level", "Status"])


def sources_text(assets: pd.DataFrame, objective: Objective) -> pd.DataFrame:
    """Write each holding's weight and share of the gains and losses, the worst loser first."""
    shares = shares_of(assets, objective)
    return weights_text(shares, shares.index[:MAX_ASSETS])


def shares_of(assets: pd.DataFrame, objective: Objective) -> pd.DataFrame:
    """Return the weight of each asset that counts, and its shares, the worst loser first."""
    if "risk" in assets and not isinstance(objective, RiskBudget):
        is_loss = math.isclose(assets["risk"].sum(), assets["loss"].sum())
        assets = assets.drop(columns=["risk"] * is_loss)
    counted = assets[assets[["weight", "gain", "loss"]].any(axis=1)]
    ranked = counted.sort_values("loss", key=abs, ascending=False, kind="stable")
    shares = {
        f"Share of {plural}": ranked[key] / total
        for key, plural in (("gain", "gains"), ("loss", "losses"), ("risk", "risk"))
        if key in ranked and (total := ranked[key].sum()) > 0
    }
    return pd.DataFrame({"Weight": ranked["weight"], **shares})


def stress_text(stress: pd.DataFrame) -> pd.DataFrame:
    """Write each stress test's dates and return."""
    return pd.DataFrame(
        {
            "From": stress["start"].map(_date),
            "To": stress["end"].map(_date),
            "Return": stress["return"].map(signed),
        }
    ).rename_axis(None)


def _value_of(objective: Objective) -> tuple[str, bool]:
    if isinstance(objective, MinShortfall) and objective.order == 1:
        return "the average loss", True
    if isinstance(objective, MinRisk):
        return objective.risk._words, True
    if isinstance(objective, Ratio):
        return f"the mean over {objective.risk._words}", False
    if isinstance(objective, RiskBudget):
        return f"{objective.risk._words} over the weights' geometric mean", False
    name = type(objective).__name__
    return _VALUES.get(name, (name, False))


def _date(label: object) -> str:
    return "-" if pd.isna(label) is True else label if isinstance(label, str) else show_label(label)


def _in_sentence(rule: str) -> str:
    return rule[0].lower() + rule[1:]
