"""A TOML file, with errors that say where in it they lie."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from omegaopt.errors import DataWarning, InputError, warn
from omegaopt.files.reader.source import decode

_MOST_BYTES = 16_000_000
#: A key of fifty dotted parts. Parsing takes time and memory in the square of their number.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){50}""")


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


def check_keys(table: Mapping[str, object], known: Collection[str]) -> None:
    """Refuse an unknown key, and name the nearest known one."""
    for key in table:
        if key not in known:
            nearest = get_close_matches(key.casefold(), known, n=1)
            remedy = (
                f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known) or 'none'}."
            )
            raise InputError(f"unknown key {key!r}", f"{remedy}")


class FromFile(NamedTuple):
    """Figures that were read from the file that a key names."""

    figures: Any


def expect(value: Any, shape: type, what: str, wanted: str) -> Any:
    """Return a value if it is of this type, which `wanted` puts in words."""
    if not isinstance(value, shape):
        raise InputError(f"{what} must be {wanted}.")
    return value
