"""Refuse a problem that cannot fit in memory, before any time is spent on it."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from omegaopt.errors import InputError


@cache
def machine_memory() -> float:
    """Return the bytes of this machine or its container, or infinity if it does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def check_fits(shape: tuple[int, ...], bytes_per_return: float, remedy: str) -> None:
    """Raise an `InputError` if a table of this shape needs more memory than there is."""
    if len(shape) == 2 and (needed := bytes_per_return * shape[0] * shape[1]) > machine_memory():
        raise InputError(
            f"{shape[0]:,} rows by {shape[1]:,} assets need about {needed / 1e9:,.1f} GB, and this "
            f"machine has {machine_memory() / 1e9:,.1f} GB; {remedy}."
        )
