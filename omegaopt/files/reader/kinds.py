"""Telling prices, decimal returns and percent returns apart, and converting them."""

import numpy as np
import pandas as pd

from omegaopt.data.plausibility import moves_like_prices
from omegaopt.data.timeline.spacing import frequency_of
from omegaopt.errors import InputError
from omegaopt.files.reader.headings import names_cash, names_log_return, names_price, names_yield
from omegaopt.files.reader.impostors import without_amounts
from omegaopt.files.reader.layouts import Values
from omegaopt.files.reader.options import Doubt, Kind
from omegaopt.files.reader.prices import returns_from_prices
from omegaopt.support.arrays import Floats
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels, show_label

_ANY_KIND = (
    option("kind", "prices") + ", " + option("kind", "returns") + " or " + option("kind", "percent")
)
# Typical sizes: decimal returns stay under the first, and percentages exceed the second.
_DECIMAL_SIZE, _PERCENT_SIZE = 0.15, 0.3
_DAILY_DECIMAL_SIZE, _YEARLY_DECIMAL_SIZE = 0.05, 0.45
_CALMEST_PERCENT = 0.2  # yearly volatility, in percent, of the steadiest asset that has losses
_HIGHEST_YIELD, _HIGHEST_CASH_RETURN = 25, 0.02
_STEADY_LEVELS = [(2, "prices"), (_DECIMAL_SIZE, "low price"), (0.02, "rate or price"), (0, "rate")]
_ENOUGH_ROWS = 500
_LEVELS = {"prices", "low price", "rate or price"}
_READ_AS = {
    "prices": "Read the values as prices and converted them to simple returns.",
    "returns": "Read the values as decimal returns.",
    "log": "Read the values as log returns and converted them to simple returns.",
    "percent": "Read the values as percent returns and divided them by 100.",
}


def to_returns(values: Values, kind: Kind, notes: list[str]) -> tuple[pd.DataFrame, Kind]:
    """Convert to decimal returns. Prices keep their first row, as blanks, to show their start."""
    frame, signs = values.frame, values.percent_signs
    if len(empty := frame.columns[frame.isna().all()]):
        notes.append(f"There are no values for {list_labels(empty)}.")
    if signs.any() and kind == "prices":
        raise InputError(
            f"{list_labels(signs.index[signs])} have percent signs, so are not prices",
            "pass " + option("kind", "percent"),
        )
    is_guess = kind == "auto"
    if is_guess:
        kind = _judge(values, notes)
    if signs.drop(empty).all() and kind != "log":
        kind = "percent"
    notes.insert(0, _READ_AS[kind])
    if kind == "prices":
        cash = _cash_returns(frame)
        returns = returns_from_prices(frame.drop(columns=cash), notes)
        if cash:
            notes.append(f"Kept {list_labels(cash)} as a decimal cash return for each row.")
            returns = returns.join(frame[cash].reindex(returns.index[1:]))[frame.columns]
        return returns, kind
    if signs.any() and kind == "returns":
        notes.append(f"Divided {list_labels(signs.index[signs])} by 100 for their percent signs.")
    in_percent = signs | (kind == "percent")
    returns = frame / np.where(in_percent, 100, 1) if in_percent.any() else frame
    returns = without_amounts(returns, notes, is_guess=is_guess)
    all_logs = kind == "log" or (is_guess and names_log_return(values.field))
    if logs := [name for name in returns if all_logs or (is_guess and names_log_return(name))]:
        if kind != "log":
            notes.append(f"Converted {list_labels(logs)} from log returns, as its heading says.")
        returns = returns.copy()
        returns[logs] = np.expm1(returns[logs].clip(upper=700))
    return returns, kind


def _cash_returns(frame: pd.DataFrame) -> list[str]:
    """Name the columns, among others, that are called cash and are far too small for prices."""
    cash = [name for name in frame.columns if names_cash(name)]
    small = [name for name in cash if frame[name].abs().max() < _HIGHEST_CASH_RETURN]
    return small if len(small) < frame.shape[1] else []


def _judge(values: Values, notes: list[str]) -> Kind:
    """Choose the kind that some column points to and no column contradicts."""
    filled = values.frame.dropna(axis=1, how="all")
    signs = values.percent_signs[filled.columns]
    periods = frequency_of(filled.index) or 12
    if some_signs := signs.any() and not signs.all():
        filled = filled / np.where(signs, 100, 1)
    filled = filled.drop(columns=_cash_returns(filled))
    largest = _DAILY_DECIMAL_SIZE if periods >= 252 else _DECIMAL_SIZE
    largest = _YEARLY_DECIMAL_SIZE if periods == 1 else largest
    votes = [_judge_column(column, largest) for column in filled.to_numpy().T]
    kind = "percent" if signs.all() else _count_votes(votes, filled, values)
    _reject_yields(filled, votes, kind, periods, values.field)
    if some_signs and kind != "returns":
        kind = None
    if kind is None:
        sizes = filled.abs().median()
        cause = (
            "cannot tell whether the file holds prices, decimal returns or percent returns: "
            f"typical values run from {sizes.min():.3g} ({show_label(sizes.idxmin())}) to "
            f"{sizes.max():.3g} ({show_label(sizes.idxmax())}); "
        )
        if len(sizes) == 1 or values.field:
            raise InputError(cause + "pass " + _ANY_KIND)
        steady = [name for name, vote in zip(filled, votes, strict=True) if vote in _LEVELS]
        likely = [name for name in steady if names_price(name)] or steady or list(filled)
        raise InputError(
            cause + f"if {list_labels(filled.columns)} are one asset's fields, choose its price "
            "or return, as in " + option("column", likely[0]) + ", or else put all columns in the "
            "same units and pass " + _ANY_KIND
        )
    if kind == "returns" and values.says_percent:
        note = (
            "The heading says percent, but the values are the size of decimals and were not "
            "divided by 100; set " + option("kind", "percent") + " if the heading is right."
        )
        notes.append(Doubt(note) if _may_be_percent(filled, periods) else note)
    return kind


def _may_be_percent(filled: pd.DataFrame, periods: float) -> bool:
    """Tell whether, read as percent, the values could be cash or the calmest of bond funds."""
    volatility = filled.std().max() * periods**0.5
    return bool(volatility > _CALMEST_PERCENT or (filled.min() >= 0).all())


def _count_votes(votes: list[str], filled: pd.DataFrame, values: Values) -> Kind | None:
    # Beside percent returns, a steady cash rate can be as large as a price.
    found = {
        vote
        for vote, name in zip(votes, filled.columns, strict=True)
        if not (names_cash(name) and vote in _LEVELS and "percent" in votes)
    }
    if values.says_prices and (found <= _LEVELS | {"rate"} or (filled.min() > 1).all()):
        return "prices"
    if "prices" in found and found <= _LEVELS:
        return None if values.says_percent and filled.max().max() < _HIGHEST_YIELD else "prices"
    if "percent" in found and not found & {"prices", "returns"}:
        return "percent"
    if found & {"prices", "low price", "percent"}:
        return None
    if "returns" in found and votes.count("unclear") < len(votes) / 4:
        return "returns"
    if "quiet" in found and "unclear" not in found and filled.abs().max().max() <= _DECIMAL_SIZE:
        return "returns"
    is_percent = values.says_percent and "unclear" in found and "returns" not in found
    return "percent" if is_percent else None


def _reject_yields(
    filled: pd.DataFrame, votes: list[str], kind: Kind | None, periods: float, field: str
) -> None:
    """Refuse a yearly rate, which is steady like a price but is neither a price nor a return."""
    steady = filled.loc[:, [vote in _LEVELS for vote in votes]]
    if kind in ("percent", "returns"):
        yearly = steady.median() * periods / (100 if kind == "percent" else 1)
        suspects = steady.columns[yearly > _HIGHEST_YIELD / 100]
    else:
        low = steady.columns[steady.max() < _HIGHEST_YIELD]
        suspects = low[
            np.array([names_yield(name) or names_yield(field) for name in low], dtype=bool)
        ]
    if len(suspects):
        raise InputError(
            f"cannot tell what {list_labels(suspects)} holds: it looks like a yield, which is "
            "neither a price nor a return",
            "remove it or convert it to a return for each row, "
            "or pass " + _ANY_KIND + " to read it as it is",
        )


def _judge_column(column: Floats, largest_decimal: float) -> str:
    """Say what one column looks like; a steady positive one may be a price or an interest rate."""
    known = column[~np.isnan(column)]
    lowest, is_positive = known.min(), known > 0
    # A few zeros or negatives among prices are faults to report, not signs of returns.
    if is_positive.mean() >= 0.9 and moves_like_prices(known[is_positive][-_ENOUGH_ROWS:]):
        return next(vote for level, vote in _STEADY_LEVELS if known.max() > level)
    moves = known[known != 0]
    if not len(moves):
        return "quiet"
    size = np.median(np.abs(moves[:: 1 + len(moves) // _ENOUGH_ROWS]))
    if lowest >= 0 and size > _DECIMAL_SIZE:
        return "unclear"
    if size > _PERCENT_SIZE and lowest < -1:
        return "percent"
    if size > largest_decimal or lowest < -1:
        return "unclear"
    is_clear = size < max(_DECIMAL_SIZE / 2, largest_decimal - _DECIMAL_SIZE)
    return "returns" if lowest < 0 and is_clear else "quiet"
