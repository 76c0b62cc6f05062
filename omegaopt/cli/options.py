"""Options that the commands share, and how their text becomes library arguments."""

import math
import re
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from omegaopt import datasets
from omegaopt.cli.output import notice
from omegaopt.constraints import Bounds, Constraint
from omegaopt.data.reader import read_returns
from omegaopt.data.threshold import Threshold, annual
from omegaopt.errors import InputError

_PER_YEAR = re.compile(r"\s*/\s*(yr|year|y)\s*$", re.IGNORECASE)


class Kind(StrEnum):
    """What a file holds."""

    AUTO = "auto"
    RETURNS = "returns"
    PERCENT = "percent"
    PRICES = "prices"


class Missing(StrEnum):
    """What to do about gaps in the data."""

    OVERLAP = "overlap"
    DROP_ASSETS = "drop_assets"
    RAISE = "raise"


FileArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="FILE",
        help="CSV of returns or prices, one column per asset. Default: seven built-in shares.",
        show_default=False,
    ),
]
ThresholdOption = Annotated[
    str,
    typer.Option(
        "--threshold",
        metavar="X",
        help="Divides gains from losses: 0.005 or 0.5% a period, or 6%/yr.",
    ),
]
MaxWeightOption = Annotated[
    str | None, typer.Option("--max-weight", metavar="X", help="Cap on each asset: 0.3 or 30%.")
]
KindOption = Annotated[
    Kind,
    typer.Option(
        "--kind", metavar="KIND", help="What FILE holds: returns, percent, prices or auto."
    ),
]
MissingOption = Annotated[
    Missing,
    typer.Option(
        "--missing",
        metavar="POLICY",
        help="For gaps in the data: overlap (use the shared rows), drop_assets or raise.",
    ),
]
PeriodsOption = Annotated[
    float | None,
    typer.Option(
        "--periods-per-year", metavar="N", help="For a yearly threshold when FILE has no dates."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a picture: .png, .svg or .pdf.")
]


def load_returns(file: Path | None, kind: Kind) -> pd.DataFrame:
    """Read the file, or the built-in data, and pass on what the reader assumed."""
    if file is None:
        returns = datasets.stocks()
        notice("No file given, so this uses the built-in monthly share returns.")
        return returns
    returns = read_returns(file, kind=kind.value)
    for note in returns.attrs.get("notes", ()):
        notice(note)
    return returns


def parse_threshold(text: str) -> Threshold:
    """Read ``0.005``, ``0.5%`` or ``6%/yr``."""
    amount, yearly = _PER_YEAR.subn("", text)
    rate = _rate(amount)
    if rate is None:
        raise InputError(f"Cannot read --threshold {text!r}; write it as 0.005, 0.5% or 6%/yr.")
    if yearly and abs(rate) >= 1 and "%" not in amount:
        raise InputError(
            f"--threshold {text} means {rate:.0%} a year; for percent, write {rate:g}%/yr."
        )
    return annual(rate) if yearly else rate


def parse_cap(text: str | None) -> list[Constraint]:
    """Turn ``--max-weight`` into constraints."""
    if text is None:
        return []
    cap = _rate(text)
    if cap is None or not 0 < cap <= 1:
        raise InputError(
            f"--max-weight {text!r} is not a share of the portfolio above 0 and up to 1; write it "
            "as 0.3 or 30%."
        )
    return [Bounds(0.0, cap)]


def _rate(text: str) -> float | None:
    text = text.strip()
    try:
        # Decimal, so that 0.7% is the same float as 0.007.
        rate = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
    except ArithmeticError:
        return None
    return rate if math.isfinite(rate) else None
