"""The manual's code and commands run as written, and its reference is complete."""

import inspect
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest

import omegaopt as oo
from omegaopt import cli
from tests.support import factor_returns
from tests.test_interface import output_of, public_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
GUIDE = {page.stem: page for page in PAGES if page.parent.name != "reference"}
FIGURE = r"(?<![\w.#-])-?\d[\d,]*(?:\.\d+)?[%x]?(?!\w)"
ALLOCATOR = "--means expected.csv"  # Marks the commands that run on examples/allocator.
EXAMPLES = sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("examples/papers/*.py")])
pytestmark = pytest.mark.filterwarnings("ignore::omegaopt.OmegaOptWarning")


def blocks_of(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def code_of(page):
    return "\n".join(blocks_of(page, "python"))


def with_output(page, language):
    """Pair each block with the block of text, if any, that follows it."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text("utf-8"), re.S | re.M)


def assert_shows(printed, shown):
    """A page may leave lines out and wrap them in its own way, but keeps their words and order."""
    rest = " ".join(["", *printed.split(), ""])
    for line in filter(str.strip, shown.splitlines()):
        _, found, rest = rest.partition(" ".join(["", *line.split(), ""]))
        assert found, f"{line!r} is not in\n{printed}"
        rest = f" {rest}"


def prose_of(page):
    return re.sub(r"```.*?```|\]\(.*?\)", "", page.read_text("utf-8"), flags=re.S)


def section_of(page, title):
    return re.split(r"\n#+ ", prose_of(page).partition(f"# {title}\n")[2])[0]


def commands_of(page):
    return commands_in("".join(blocks_of(page, "sh")))


def commands_in(script):
    lines = script.replace("\\\n", " ").replace(" && ", "\n").splitlines()
    return [line for line in lines if line.startswith("omegaopt ")]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def downloaded(monkeypatch):
    """Stand in for yfinance, with a frame of its shape in which one fund lists late."""
    returns = factor_returns(600, 3).set_axis(["GLD", "SPY", "TLT"], axis=1) / 5
    close = 100 * (1 + returns.set_axis(pd.bdate_range("2010", periods=600, name="Date"))).cumprod()
    close.iloc[:50, 0] = None
    fields = {"Close": close, "High": close * 1.01, "Low": close * 0.99, "Open": close.shift()}
    frame = pd.concat(fields | {"Volume": close.round() * 1e4}, axis=1, names=["Price", "Ticker"])
    monkeypatch.setitem(sys.modules, "yfinance", SimpleNamespace(download=lambda *_, **__: frame))
    return returns[51:]


def test_the_recipe_for_yfinance_optimises_the_funds_returns(downloaded):
    names = {"oo": oo}
    exec(next(code for code in blocks_of(GUIDE["README"], "python") if "yfinance" in code), names)
    wanted = oo.optimize(downloaded, oo.Sortino(1.03 ** (1 / 252) - 1), [oo.Bounds(0, 0.6)])
    assert names["best"].weights.to_dict() == pytest.approx(wanted.weights.to_dict(), abs=1e-6)


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
@pytest.mark.slow
def test_code_blocks_run_and_print_what_the_page_shows(page, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    Path("mandate.toml").write_text("".join(blocks_of(page, "toml")[:1]))
    names = {"__name__": "__main__"}
    for code, shown in with_output(page, "python"):
        if "skfolio" in code:
            pytest.importorskip("skfolio")
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        assert bool(printed) == bool(shown), f"show what this prints:\n{code}"
        assert_shows(printed, shown)


@pytest.mark.parametrize("shown", ["Omega is 1.8", "Omega is 1.833", "B 2%\nA 1%"])
def test_a_wrong_figure_would_be_noticed(shown):
    with pytest.raises(AssertionError):
        assert_shows("Omega is 1.832\nA 1%\nB 2%", shown)


def test_the_tutorial_quotes_its_own_code_and_output():
    page = GUIDE["tutorial"]
    shown = re.findall(FIGURE, "".join(blocks_of(page, "text")))
    shown += [f"{100 * float(one):g}%" for one in re.findall(r"0\.\d+", code_of(page))]
    assert {one for one in re.findall(FIGURE, prose_of(page)) if not one.isdigit()} <= set(shown)


def test_the_readme_repeats_only_published_figures():
    published = re.findall(FIGURE, prose_of(GUIDE["performance"]) + prose_of(GUIDE["evidence"]))
    quoted = re.findall(FIGURE, section_of(GUIDE["README"], "Figures and limits"))
    assert quoted
    assert set(quoted) <= {one.lstrip("-") for one in published}


@pytest.mark.slow
def test_the_table_of_the_known_law():
    example = runpy.run_path(str(ROOT / "examples/known_law.py"))
    law, text = example["true_law"](), section_of(GUIDE["objectives"], "When the choice matters")
    for name, objective in example["OBJECTIVES"].items():
        returns = oo.optimize(law, objective).returns
        cells = (f"{measure(returns):.2f}" for measure in example["MEASURES"].values())
        assert f"| {name} | {' | '.join(cells)} |" in text


@pytest.mark.slow
def test_the_allocators_run_gives_the_figures_that_the_page_shows(capsys, monkeypatch):
    shutil.copytree(ROOT / "examples/allocator", ".", dirs_exist_ok=True)
    monkeypatch.setenv("COLUMNS", "80")
    for block, shown in with_output(GUIDE["command-line"], "sh"):
        if ALLOCATOR not in block:
            continue
        (command,) = commands_in(block)
        with pytest.raises(SystemExit) as stop:
            cli.main(shlex.split(command, comments=True)[1:])
        assert stop.value.code == (3 if "exits with 3" in command else 0)
        assert_shows(capsys.readouterr().out, shown)
    weights = pd.read_excel("committee.xlsx", "Assets", index_col=0, engine="openpyxl")["weight"]
    trades, held = (pd.read_csv(name, index_col=0) for name in ("trades.csv", "positions.csv"))
    prices = pd.read_csv("prices.csv", index_col=0).iloc[-1]
    after = held["Quantity"].add(trades["shares"], fill_value=0)
    reached = oo.current_weights(after, prices, 50_000 - (trades["value"] + trades["fee"]).sum())
    assert reached.to_dict() == pytest.approx(weights[weights > 0].to_dict(), abs=5e-4)
    page = Path("review.html").read_text("utf-8")
    assert "would be 1.63" in page
    assert "CVaR at 95% (12.16% against 11%)" in page


@pytest.mark.slow
def test_the_endowment_gives_the_figures_that_the_page_shows(monkeypatch):
    shutil.copytree(ROOT / "examples/endowment", ".", dirs_exist_ok=True)
    monkeypatch.setenv("COLUMNS", "80")
    for block, shown in with_output(GUIDE["planning"], "sh"):
        (command,) = commands_in(block)
        assert_shows(output_of(*shlex.split(command)[1:]), shown)
    odds = re.findall(r"^(?:Today|Proposed) +(\d+%)", GUIDE["planning"].read_text("utf-8"), re.M)
    assert "goal goes from {} to {}".format(*odds) in Path("proposal.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("page", "command"),
    [
        pytest.param(page, line, id=line)
        for page in PAGES
        for line in commands_of(page)
        if ALLOCATOR not in line and page.stem != "planning"
    ],
)
@pytest.mark.slow
def test_commands_run(page, command):
    """``prices.csv`` holds some built-in data, and ``mandate.toml`` the page's own TOML."""
    (1 + oo.datasets.stocks().iloc[-48:, :4]).cumprod().mul(100).to_csv("prices.csv")
    Path("mandate.toml").write_text("\n".join(blocks_of(page, "toml")))
    shutil.copytree(ROOT / "examples", "examples")
    words = shlex.split(command)[1:]
    printed = output_of(*words)
    saved = [words[at + 1] for at, word in enumerate(words) if word in ("-o", "--plot")]
    assert printed or saved
    assert all(Path(name).stat().st_size for name in saved)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_the_tests(page):
    fences = re.findall(r"^[ >]*(?:```|~~~).*", page.read_text("utf-8"), re.M)
    assert set(fences[::2]) <= {"```python", "```sh", "```toml", "```text"}
    assert len(blocks_of(page, "text")) == sum(
        bool(shown)
        for kind in ["python", *["sh"] * (page.stem in ("command-line", "planning"))]
        for _, shown in with_output(page, kind)
    )
    assert not re.search(r"^(import|from|>>>|\$) ", "".join(blocks_of(page, "sh")), re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_named_exist(page):
    paths = re.findall(r"\b(?:docs|examples|tests)/[\w/.-]*\w", page.read_text("utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_kind_of_fact_keeps_its_place(page):
    text = page.read_text("utf-8")
    assert page.stem == "performance" or not re.search(r"\d m?s\b", text), "a timing"
    assert page.stem == "contributing" or not re.search(r"\btests[/.]\w", text), "a test's path"
    assert not re.search(r"#[^\n]*\d\.\d\d", code_of(page)), "a figure in a comment goes unchecked"


@pytest.mark.parametrize(("module", "names"), public_names().items(), ids=list(public_names()))
def test_the_reference_has_every_public_name(module, names):
    page = ROOT / "docs" / "reference" / f"{module.rpartition('.')[2]}.md"
    listed = re.findall(r"^::: [\w.]+\.(\w+)$(?!\n +options)", page.read_text("utf-8"), re.M)
    assert set(listed) == {name for name, thing in names.items() if not inspect.ismodule(thing)}


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.slow
def test_examples_run(script, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or any(tmp_path.iterdir())
