"""Refuse a problem that cannot fit in memory, before any time is spent on it."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from omegaopt.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")
#: Where versions 2 and 1 of Linux's control groups keep a container's limit.
_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


@cache
def machine_memory() -> float:
    """Return the bytes of this machine or its container, or infinity if it does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int((_CGROUPS / name).read_text()))
    return min(limits)


def check_fits(
    shape: tuple[int, ...],
    bytes_per_cell: float,
    remedy: str,
    nouns: tuple[str, str] = ("rows", "assets"),
) -> None:
    """Raise an `InputError` if a table of this shape needs more memory than there is."""
    if len(shape) == 2 and (needed := bytes_per_cell * shape[0] * shape[1]) > machine_memory():
        raise InputError(
            f"{shape[0]:,} {nouns[0]} by {shape[1]:,} {nouns[1]} need about {needed / 1e9:,.1f} "
            f"GB, and this machine has {machine_memory() / 1e9:,.1f} GB; {remedy}."
        )
