"""From a path or an open file to unpacked bytes and decoded text, within a size limit."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias

from omegaopt.errors import InputError
from omegaopt.support.messages import option
from omegaopt.support.text import list_labels

Source: TypeAlias = str | PathLike[str] | IO[str] | IO[bytes]

MAX_BYTES = 200_000_000
MAX_CELLS = 20_000_000
ZIP_MARK = b"PK\x03\x04"
_PACKERS: dict[bytes, Callable[[BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def check_size(size: int, limit: int, unit: str) -> None:
    """Refuse a file that is too large to be a table of returns."""
    if size > limit:
        raise InputError(
            f"the file is over the limit of {limit:,} {unit} when unpacked",
            "keep fewer rows or "
            "columns, or load it with pandas and pass the returns as a DataFrame",
        )


def load(source: Source) -> bytes | str:
    """Read the content, unpacking by what it is and not by what it is called."""
    try:
        if isinstance(source, str | PathLike):
            path = Path(source).expanduser()
            check_size(path.stat().st_size, MAX_BYTES, "bytes")
            with path.open("rb") as file:
                # A read sets aside all the room that it is allowed, and a pipe has no size.
                content: bytes | str = file.read(path.stat().st_size or MAX_BYTES + 1)
        else:
            content = source.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot open the file: {error.strerror or error}", "check the path"
        ) from error
    except UnicodeError as error:
        raise InputError("cannot decode the open file", "pass its path instead") from error
    check_size(len(content), MAX_BYTES, "bytes")
    try:
        return content if isinstance(content, str) else _unpack(content)
    except _DAMAGE as error:
        raise InputError(
            f"cannot unpack the file ({error})", "download or save it again"
        ) from error


def _unpack(content: bytes) -> bytes:
    for mark, opener in _PACKERS.items():
        if content.startswith(mark):
            with opener(BytesIO(content)) as file:
                content = file.read(MAX_BYTES + 1)
            check_size(len(content), MAX_BYTES, "bytes")
            break
    return _unzip(content) if content.startswith(ZIP_MARK) else content


def _unzip(content: bytes, *, is_nested: bool = False) -> bytes:
    """Return the only file in an archive. A workbook is an archive too, and stays whole."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), MAX_BYTES, "bytes")
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
        if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names):
            return content
        if len(names) != 1 or is_nested:
            raise InputError(
                f"the archive holds {list_labels(names)}",
                "unpack it and pass the files to read, or save a spreadsheet as xlsx",
            )
        with archive.open(names[0]) as file:
            inner = file.read(MAX_BYTES)
    return _unzip(inner, is_nested=True) if inner.startswith(ZIP_MARK) else inner


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the option, a byte-order mark, UTF-8 or else the likeliest code page."""
    marked = (name for marks, name in _BYTE_ORDER_MARKS.items() if content.startswith(marks))
    known = encoding or next(marked, None)
    if not known and content[:200].count(0) > len(content[:200]) / 3:
        known = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(known or "utf-8")
    except (UnicodeError, LookupError) as error:
        if known:
            raise InputError(
                f"cannot read the file as {known} text",
                "give its encoding, as in " + option("encoding", "cp1252"),
            ) from error
    guess = _guess_code_page(content)
    notes.append(
        f"Read the text as {guess}; if names look wrong, set "
        + option("encoding")
        + " to its code page."
    )
    return content.decode(guess, errors="replace")


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits say nothing about the language, so the detector sees only the words in question.
    words = re.findall(rb"[@-\xff]+", content[:100_000])  # a second byte may be ASCII
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    # A few lone accents are too little for the detector, and are most often Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
