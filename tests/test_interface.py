"""The public interface only grows, and version-1 files keep their meaning.

``interface/snapshot.txt`` has a line for each public thing: its name, then what it offers.
To record additions, run ``python -m tests.test_interface``. It refuses to record a break.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import typing
import warnings
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import omegaopt as oo
from omegaopt import cli, mandate, measures
from omegaopt.mandate.objectives import OBJECTIVES

STORED = Path(__file__).parent / "interface"
SNAPSHOT = STORED / "snapshot.txt"
RECORD = "python -m tests.test_interface"
ASSETS = ["AAPL", "IBM", "MSFT"]
COMMAND_OPTIONS = {
    "frontier": ["--points", "3"],
    "backtest": ["--window", "36", "--step", "24"],
    "explain": ["--stress", "2020"],
    "trade": ["--prices", "AAPL=150,IBM=130,MSFT=250", "--cash", "9000"],
}
REQUIRED = " (required)"


def public_names():
    """Map each public module's name to its exported objects."""
    modules = [oo, oo.datasets, oo.distributions, oo.measures, oo.plots, oo.scenarios]
    found = {m.__name__: {name: getattr(m, name) for name in m.__all__} for m in modules}
    return found | {"omegaopt.sklearn": {"Optimizer": oo.sklearn.Optimizer}}


def arguments(function):
    """Describe each argument: ``2. name`` has a position, and ``name`` alone is keyword only."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    # A signature spells out its **options, which the source and the releases do not.
    source = inspect.unwrap(function.__init__ if inspect.isclass(function) else function)
    if inspect.isfunction(source):
        written = inspect.signature(source).parameters.values()
        parameters += [p for p in written if p.kind is p.VAR_KEYWORD and p not in parameters]
    for place, one in enumerate(parameters, 1):
        if one.kind is one.VAR_KEYWORD:
            yield "**"
            for options in typing.get_args(one.annotation):
                yield from (f"**{name}" for name in getattr(options, "__annotations__", ()))
        elif one.kind is one.VAR_POSITIONAL:
            yield f"{place}. *"
        elif not one.name.startswith("_"):
            position = "" if one.kind is one.KEYWORD_ONLY else f"{place}. "
            only = " (by position)" if one.kind is one.POSITIONAL_ONLY else ""
            default = REQUIRED if one.default is one.empty else f"={shown(one.default)}"
            yield f"{position}{one.name}{only}{default}"


def shown(default):
    if isinstance(default, tuple):
        return f"({', '.join(map(shown, default))})"
    return default.__name__ if inspect.isfunction(default) else repr(default)


def class_entries(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("omegaopt")]
    bases = [base for base in kind.__mro__[1:] if is_public_base(base)]
    yield f"{name} is", [base.__name__ for base in bases]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    # scikit-learn writes set_*_request methods into its subclasses.
    members = {m for base in ours for m in vars(base) if not m.endswith("_request")}
    protocols = ("__getitem__", "__iter__", "__len__", "_repr_html_")
    members = sorted(m for m in members | set(fields) if m[0] != "_" or m in protocols)
    yield f"{name} has", members
    # Only omegaopt builds results, so they may gain fields.
    is_result = hasattr(kind, "to_dict")
    if not is_result and any({"__init__", "__new__"} & set(vars(base)) for base in ours):
        yield f"{name}()", arguments(kind)
    for member in members:
        method = getattr(kind, member, None)
        if member[0] != "_" and (inspect.isfunction(method) or inspect.ismethod(method)):
            yield f"{name}.{member}()", arguments(method)


def is_public_base(base):
    exported = any(base.__name__ in names for names in public_names().values())
    return exported or issubclass(base, Exception) or base.__name__ in ("tuple", "BaseEstimator")


def python_entries():
    for module, names in public_names().items():
        yield f"{module} exports", names
        for name, thing in names.items():
            if inspect.isclass(thing):
                yield from class_entries(f"{module}.{name}", thing)
            elif callable(thing):
                yield f"{module}.{name}()", arguments(thing)


def sample_results():
    returns = oo.datasets.stocks()[ASSETS].iloc[-72:]
    one, other = returns["AAPL"], returns["IBM"]
    race = oo.backtest(returns, {"A": oo.Omega(), "B": oo.Sharpe()}, window=36, step=18)
    # A late listing puts an event in the log, whose keys an empty log would hide.
    late = returns.assign(IBM=other.iloc[10:])
    return {
        "optimize": oo.optimize(returns),
        "optimize with a benchmark": oo.optimize(returns[["AAPL", "MSFT"]], oo.Omega(other)),
        "compare": oo.compare(returns),
        "frontier": oo.frontier(returns, points=3),
        "threshold_frontier": oo.threshold_frontier(returns, oo.Omega(), [0.0, 0.005]),
        "weight_grid": oo.weight_grid(returns, step=0.5),
        "backtest": oo.backtest(late, oo.Omega(), window=36, step=18),
        "backtest of several": race,
        "resample": oo.resample(returns, oo.Omega(), draws=20, seed=0),
        "allocate": oo.allocate({"AAPL": 1.0}, {"AAPL": 10.0}, 100),
        "fact_sheet": race.fact_sheet(),
        "explain": oo.explain(returns, oo.Omega(), [oo.Bounds(0, 0.4)], stress={"A": "2020"}),
        "rank": measures.rank(returns, by=[measures.omega, measures.sharpe]),
        "describe": measures.describe(returns),
        "principal_components": measures.principal_components(returns),
        "two_sample_tests": measures.two_sample_tests(one, other),
        "omega_derivatives": measures.omega_derivatives(one, [0.0]),
        "preference_intervals": measures.preference_intervals(one, other),
    }


def is_chosen_by_omegaopt(label):
    """Tell a label that omegaopt chose from an asset, a strategy, a date or a row number."""
    return isinstance(label, str) and label not in [*ASSETS, "A", "B"] and not label[:1].isdigit()


def table_entries(name, result):
    tables = {name: result}
    if not isinstance(result, pd.DataFrame):
        tables = {f"{name}.{m}": getattr(result, m) for m in dir(result) if m[0] != "_"}
    if hasattr(result, "summary"):
        tables[f"{name}.summary"] = result.summary()
    for place, table in tables.items():
        table = table() if place.endswith(".table") and callable(table) else table
        if isinstance(table, pd.DataFrame):
            for side, axis in {"columns": table.columns, "rows": table.index}.items():
                labels = [part for label in axis for part in pd.Index([label]).to_frame().iloc[0]]
                yield f"{side} of {place}", filter(is_chosen_by_omegaopt, labels)


def json_entries(place, value):
    if isinstance(value, list):
        for item in value:
            yield from json_entries(f"{place}[]", item)
    elif isinstance(value, dict):
        keys = {key: key if is_chosen_by_omegaopt(key) else "<label>" for key in value}
        tags = ("type", "format_version")
        yield place, [f"{k}={value[k]}" if k in tags else key for k, key in keys.items()]
        for key, item in value.items():
            yield from json_entries(f"{place}.{keys[key]}", item)


def result_entries():
    for name, result in sample_results().items():
        yield from table_entries(name, result)
        if hasattr(result, "to_dict") and not isinstance(result, pd.DataFrame):
            yield from json_entries(f"JSON of {name}", result.to_dict())


def output_of(*words):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        cli.main([str(word) for word in words])
    assert stop.value.code == 0, err.getvalue()
    return out.buffer.getvalue().decode()


def flags(command):
    for one in command.params:
        default = one.default if isinstance(one.default, str | int | float) else None
        value = "" if getattr(one, "is_flag", False) else f"={default}"
        repeats = " (repeats)" if one.multiple or one.nargs == -1 else ""
        for flag in [*one.opts, *one.secondary_opts]:
            yield f"{flag}{repeats}{REQUIRED if one.required else value}"


def command_entries():
    program = typer.main.get_command(cli.app)
    yield "$ omegaopt", [*program.commands, *flags(program)]
    yield "$ omegaopt --objective", OBJECTIVES
    for name, command in program.commands.items():
        yield f"$ omegaopt {name}", flags(command)
        if not any("--json" in one.opts for one in command.params):
            continue
        words = [name, "--assets", ",".join(ASSETS), "--start", "2016"]
        words += COMMAND_OPTIONS.get(name, [])
        exported = json.loads(output_of(*words, "--json"))
        yield from json_entries(f"$ omegaopt {name} --json", exported)
        tables = list(sys.modules[f"omegaopt.cli.commands.{name}"]._TABLES)
        yield f"$ omegaopt {name} --export", [f"default={tables[0]}", *tables]
        for table in tables:
            header = output_of(*words, "--export", table, "-o", "-").splitlines()[0]
            yield f"$ omegaopt {name} --export {table}", header.split(",")


def mandate_entries():
    yield "mandate tables", mandate.TABLES
    yield "mandate steps", mandate.STEPS
    yield (
        "mandate tables that repeat",
        [name for name, one in mandate.TABLES.items() if one.repeats],
    )
    for name, kind in mandate.TABLES.items():
        yield f"mandate [{name}]", [*(key + REQUIRED for key in kind.required), *kind.optional]


def current_interface():
    found = defaultdict(dict)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oo.OmegaOptWarning)
        for entries in (python_entries, result_entries, command_entries, mandate_entries):
            for owner, items in entries():
                found[owner].update(dict.fromkeys(items))
    return {owner: list(items) for owner, items in found.items() if items or "()" in owner}


def recorded_interface():
    lines = SNAPSHOT.read_text("utf-8").splitlines()
    pairs = (line.partition(":") for line in lines if not line.startswith("#"))
    return {owner: items.strip().split(" | ") if items else [] for owner, _, items in pairs}


def differences(old, new):
    """Return what would break a user's program, and what is only new."""
    broken, added = [], []
    for owner in {**old, **new}:
        before, after = old.get(owner, []), new.get(owner, [])
        gone = [item for item in before if item not in after]
        fresh = [item for item in after if item not in before]
        if owner not in new:
            broken.append(f"{owner} is gone")
        elif gone:
            instead = f", and now has {', '.join(fresh)}" if fresh else ""
            broken.append(f"{owner} lost {', '.join(gone)}{instead}")
        elif owner in old and (needed := [item for item in fresh if item.endswith(REQUIRED)]):
            broken.append(f"{owner} now needs {', '.join(needed)}")
        elif fresh or owner not in old:
            added.append(f"{owner}: {', '.join(fresh)}")
    return broken, added


@pytest.fixture(scope="module")
def changes():
    return differences(recorded_interface(), current_interface())


def test_nothing_is_removed_or_changed(changes):
    if broken := changes[0]:
        pytest.fail("\n".join(["This breaks users' programs:", *broken]), pytrace=False)


def test_additions_are_recorded(changes):
    if added := changes[1]:
        pytest.fail("\n".join([f"Record these additions with `{RECORD}`:", *added]), pytrace=False)


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda x, level=1, *, seed=None: 0, False),
        (lambda x, level=1, extra=2: 0, False),
        (lambda x: 0, True),
        (lambda y, level=1: 0, True),
        (lambda x, level=2: 0, True),
        (lambda x, *, level=1: 0, True),
        (lambda x, /, level=1: 0, True),
        (lambda x, extra=2, level=1: 0, True),
        (lambda x, level=1, *, seed: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(later, breaks):
    old = {"f()": list(arguments(lambda x, level=1: 0))}
    broken, added = differences(old, {"f()": list(arguments(later))})
    assert (bool(broken), bool(added)) == (breaks, not breaks)


def test_a_version_1_mandate_keeps_its_meaning():
    benchmarks = oo.datasets.benchmarks()
    *rules, tracking = oo.read_mandate(STORED / "mandate-v1.toml", benchmarks=benchmarks)
    assert rules == [
        oo.Bounds(-0.1, {"AAPL": 0.4}),
        oo.Budget(lower=0.9, upper=1.0),
        oo.Group(["AMZN", "GOOGL"], 0.05, 0.35, "internet"),
        oo.Linear({"AAPL": 1.2, "IBM": 0.8}, upper=0.5, name="beta"),
        oo.MinReturn(0.0025),
        oo.MaxVolatility(0.08),
        oo.Leverage(1.3),
        oo.Turnover(1.5),
        oo.MaxAssets(5),
        oo.MinPosition(0.02),
        oo.TrackingError({"AAPL": 0.5, "MSFT": 0.5}, 0.06),
    ]
    assert tracking.limit == 0.05
    pd.testing.assert_series_equal(tracking.benchmark, benchmarks["Nasdaq"])


def assert_holds(now, stored, place):
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in now, f"{place} lost {key}"
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(stored, list):
        assert len(now) == len(stored), place
        assert_holds(dict(enumerate(now)), dict(enumerate(stored)), place)
    elif isinstance(stored, float):
        assert now == pytest.approx(stored, rel=1e-6, abs=1e-9), place
    else:
        assert now == stored, place


def test_a_version_1_result_reads_as_today_s_does():
    stored = json.loads((STORED / "portfolio-v1.json").read_text("utf-8"))
    returns = oo.datasets.stocks()[ASSETS].loc["2021"]
    best = oo.optimize(returns, oo.Omega(0.005), [oo.Bounds(0, 0.5)])
    assert_holds(best.to_dict(), stored, "Portfolio")


def test_version_1_weights_open_as_holdings(tmp_path):
    frozen = tmp_path / "frozen.toml"
    frozen.write_text("[turnover]\nlimit = 0\n")
    held = STORED / "weights-v1.csv"
    out = output_of("optimize", "--holdings", held, "--constraints", frozen, "--json")
    assert_holds(json.loads(out)["weights"], pd.read_csv(held, index_col=0).weight.to_dict(), "")


if __name__ == "__main__":
    interface = current_interface()
    if lost := differences(recorded_interface(), interface)[0]:
        sys.exit("\n".join(["Not recorded. For a deliberate break, edit the snapshot:", *lost]))
    rows = [f"{owner}: {' | '.join(items)}".rstrip() for owner, items in interface.items()]
    heading = f"# The public interface. To record additions: {RECORD}"
    SNAPSHOT.write_text("\n".join([heading, *rows, ""]), "utf-8")
