"""CSV that a spreadsheet can open safely."""

import re

import pandas as pd

from omegaopt.results.display import round_to_total

_WEIGHT_DECIMALS = 6
_FORMULA = r"'*(?:\s*[=+\-@]|[\t\r\n])"


def rounded(weights: pd.DataFrame) -> pd.DataFrame:
    """Round weights (assets by portfolios) so that each portfolio still sums to its total."""
    return weights.apply(lambda column: round_to_total(column, _WEIGHT_DECIMALS))


def as_csv(table: pd.DataFrame) -> str:
    """Write a table, with an apostrophe before any text that would run as a formula."""
    cells = table.reset_index(allow_duplicates=True).rename(columns=_inert).map(_inert)
    return cells.to_csv(index=False, lineterminator="\r\n")


def original_name(cell: str) -> str:
    """Remove the apostrophe that `as_csv` added, if it added one."""
    return cell.removeprefix("'") if re.match(_FORMULA, cell) else cell


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell
