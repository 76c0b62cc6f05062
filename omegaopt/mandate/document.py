"""A TOML file, its values and the files that it names, with errors that say where they lie."""

import inspect
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.files.rates import read_rate, read_yearly
from omegaopt.files.reader.figures import Wanted, read_figures
from omegaopt.files.reader.options import Doubt
from omegaopt.files.reader.source import decode
from omegaopt.support.text import list_labels

_MOST_BYTES = 16_000_000
#: A key of fifty dotted parts. Parsing takes time and memory in the square of their number.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){50}""")

_KEYS = ("coefficients", "weights", "means", "budgets")


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Parse the file."""
    text = _text_of(path)
    too_deep = InputError(f"{path} nests its lists or tables far too deeply to be a mandate.")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        # Only LF and CRLF end a line in TOML. A lone CR is from an old Mac, and would be refused.
        return tomllib.loads(re.sub(r"\r\n?", "\n", text.lstrip("\ufeff")))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Put names and percentages in quotes, as in "30%", '
            "and head a table that repeats with double brackets, as in [[group]]."
        ) from error


def _text_of(path: str | os.PathLike[str]) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is over 16 MB, the limit for a mandate", "check the path.")
    try:
        text = decode(data, None, guesses := list[str]())
    except InputError as error:
        raise InputError(f"{path} is not text", "save it as UTF-8.") from error
    if guesses:
        warn(f"{path} is not UTF-8, so its names may be misspelt; save it so.", DataWarning)
    if not text.strip():
        warn(f"{path} is empty, so it sets no rule.", DataWarning)
    return text


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the file an error lies."""
    try:
        yield
    except InputError as error:
        raise error._at(place) from None


def check_keys(
    table: Collection[str], known: Collection[str], required: Iterable[str] = ()
) -> None:
    """Refuse an unknown key, naming the nearest known one, and the lack of a required one."""
    for key in table:
        if key not in known:
            nearest = get_close_matches(key.casefold(), known, n=1)
            remedy = (
                f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known) or 'none'}."
            )
            raise InputError(f"unknown key {key!r}", remedy)
    if lacking := [key for key in required if key not in table]:
        raise InputError(f"{lacking[0]} is missing", "add it.")


def check_parameters(table: Collection[str], kind: type, but: Collection[str] = ()) -> None:
    """Check a table's keys against the parameters of a class, `but` for some."""
    known = {key: one for key, one in inspect.signature(kind).parameters.items() if key not in but}
    check_keys(table, known, [key for key, one in known.items() if one.default is one.empty])


class FromFile(NamedTuple):
    """Figures that were read from the file that a key names."""

    figures: Any


def expect(value: Any, shape: type, what: str, wanted: str) -> Any:
    """Return a value if it is of this type, which `wanted` puts in words."""
    if not isinstance(value, shape):
        raise InputError(f"{what} must be {wanted}.")
    return value


def read_number(what: str, value: Any) -> Any:
    """Read a number, a percentage or a yearly rate."""
    if isinstance(value, dict):
        raise InputError(f"{what} holds a table", 'a name with a dot needs quotes, as in "BRK.B".')
    if (number := read_yearly(str(value), what) or read_rate(str(value))) is None:
        raise InputError(f"{what} is {value!r}", 'write a number, such as 0.3, "30%" or "7%/yr".')
    return number


def read_by_asset(key: str, value: Any, read: Callable[[str, Any], Any] = read_number) -> Any:
    """Read numbers by asset, or pass on those of a file."""
    if isinstance(value, FromFile):
        return value.figures
    numbers = expect(value, dict, key, "numbers by asset, such as { AAPL = 0.5 }")
    return {asset: read(repr(asset), one) for asset, one in numbers.items()}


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
            for key in ("lower", "upper") * (name in ("bounds", "group", "linear")) + _KEYS:
                text = table.get(key) if isinstance(table, dict) else None
                if isinstance(text, str) and Path(text).suffix[1:2].isalpha():
                    yield table, key, Path(path).expanduser().parent / text


def _number(text: str) -> Any:
    return float(text) if text.lstrip("+-") == "inf" else read_number("a figure", text)
