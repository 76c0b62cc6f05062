"""Write a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from omegaopt.errors import InputError


@contextmanager
def whole_file(
    path: str | os.PathLike[str], *, inputs: Iterable[str | os.PathLike[str]] = ()
) -> Iterator[Path]:
    """Lend a temporary file beside `path`, and rename it to `path` if the block succeeds.

    The temporary file has the suffix of `path`, for writers that pick a format by it. A link
    is written through, and a file that is replaced keeps its permissions.

    Raises
    ------
    InputError
        If `path` is one of `inputs` under any name, or cannot be written.
    """
    try:
        target = check_target(path, inputs)
        draft = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix}")
        draft.touch(exist_ok=False)
        try:
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error


def check_target(
    path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()
) -> Path:
    """Return the real place of `path`, or raise if writing there is sure to be refused."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Cannot write to {path!r}", "give the path of a file.")
    given = os.path.expanduser(path)
    for source in inputs:
        with suppress(OSError):  # A file that is absent cannot be the same as another.
            if os.path.samefile(given, os.path.expanduser(source)):
                raise _unwritable(path, f"that would overwrite the input {source}")
    target = Path(os.path.realpath(given))
    if os.path.exists(given) and not os.path.isfile(given):
        raise _unwritable(path, "it is a folder" if os.path.isdir(given) else "it is not a file")
    if not os.path.isdir(target.parent):
        raise _unwritable(path, f"there is no folder {Path(path).parent}")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise _unwritable(path, "permission denied")
    return target


def _unwritable(path: str | os.PathLike[str], reason: str) -> InputError:
    return InputError(f"Cannot write {path}: {reason}. Choose another path.")
