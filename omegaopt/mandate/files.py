"""Figures that a mandate keeps in files of their own, by asset or by date and asset."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.files.reader.figures import Wanted, read_figures
from omegaopt.files.reader.options import Doubt
from omegaopt.mandate.document import read_number, within
from omegaopt.support.text import list_labels

_KEYS = ("coefficients", "weights", "means", "budgets")


def read_figure_file(path: str | os.PathLike[str], assets: Collection[str] = ()) -> Any:
    """Read numbers or rates as a dict by asset, or as a DataFrame if they are dated."""
    with within(f"Cannot read {path}"):
        figures = read_figures(path, Wanted("figure", assets), notes := list[str]())
        for note in notes:
            if isinstance(note, Doubt):
                warn(f"{path}: " + note, DataWarning)
        if isinstance(figures, pd.DataFrame):
            return figures.map(_number, na_action="ignore").infer_objects()
        if not (names := pd.Index([name for name, _ in figures])).is_unique:
            raise InputError(f"{list_labels(names[names.duplicated()])} has two rows", "keep one")
        return {name: _number(text) for name, text in figures}


def files_named(document: dict[str, Any], path: str) -> Iterator[tuple[dict[str, Any], str, Path]]:
    """Find each key whose value is a file's name, which is relative to the mandate's folder."""
    for name, tables in document.items():
        for table in tables if isinstance(tables, list) else [tables]:
            for key in ("lower", "upper") if name == "bounds" else _KEYS:
                text = table.get(key) if isinstance(table, dict) else None
                if isinstance(text, str) and Path(text).suffix[1:2].isalpha():
                    yield table, key, Path(path).expanduser().parent / text


def _number(text: str) -> Any:
    return float(text) if text.lstrip("+-") == "inf" else read_number("a figure", text)
