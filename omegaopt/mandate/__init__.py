"""An objective, constraints and scenario steps kept in a TOML file."""

import os
from collections.abc import Hashable, Iterable

import pandas as pd

from omegaopt.constraints import Constraint
from omegaopt.data.threshold import Threshold
from omegaopt.errors import ConstraintWarning, InputError, warn
from omegaopt.mandate.document import (
    FromFile,
    check_keys,
    files_named,
    load,
    read_figure_file,
    within,
)
from omegaopt.mandate.objectives import read_objective
from omegaopt.mandate.rules import TABLES, read_rules
from omegaopt.mandate.steps import STEPS, read_steps
from omegaopt.objectives import Objective
from omegaopt.scenarios import Step

__all__ = ["STEPS", "TABLES", "Mandate", "read_mandate"]

_FORMAT_VERSION = 1


class Mandate(list[Constraint]):
    """A file's constraints, and beside them its steps, objective and threshold."""

    scenarios: tuple[Step, ...] = ()
    objective: Objective | None = None
    threshold: Threshold | None = None


def read_mandate(
    path: str | os.PathLike[str],
    *,
    assets: Iterable[Hashable] | None = None,
    benchmarks: pd.DataFrame | None = None,
) -> Mandate:
    r"""Read constraints, of every kind but `Custom`, and scenario steps from a TOML file.

    Parameters
    ----------
    path : path
        The file. An unknown table or key in it is an error.
    assets : iterable, optional
        The assets' names. Needed only if one asset's bound is looser than a bound on all.
    benchmarks : DataFrame, optional
        Returns. Needed only if a rule names its benchmark by ``column``.

    Returns
    -------
    list of Constraint
        Its attribute ``scenarios`` holds the file's steps, to pass as ``scenarios=``.
        ``objective`` and ``threshold`` are the file's, or None.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mandate.toml")
    ...     _ = path.write_text('[bounds]\nupper = "30%"\n[max_assets]\ncount = 5')
    ...     read_mandate(path)
    [Bounds(lower=0.0, upper=0.3), MaxAssets(count=5)]
    """
    document = load(path)
    with within(str(path)):
        version = document.pop("format_version", _FORMAT_VERSION)
        if str(version) != str(_FORMAT_VERSION):
            raise InputError(
                f"format_version is {version!r}, and this omegaopt reads {_FORMAT_VERSION}",
                "correct it, or upgrade omegaopt.",
            )
        check_keys(document, [*TABLES, *STEPS, "objective", "threshold", "format_version"])
        assets = None if assets is None else list(assets)
        for table, key, file in files_named(document, str(path)):
            table[key] = FromFile(read_figure_file(file, list(map(str, assets or ()))))
    found = Mandate(read_rules(document, str(path), assets, benchmarks))
    found.scenarios = read_steps(document, str(path))
    found.objective, found.threshold = read_objective(document, str(path), benchmarks)
    if not (found or found.scenarios or found.objective):
        warn(f"{path} holds no constraints.", ConstraintWarning)
    return found
