"""Steps from history to the rows that are optimised: a module for each."""

from collections.abc import Callable
from typing import TypeAlias

from omegaopt.data.panel import Panel

Step: TypeAlias = Callable[[Panel], Panel]
