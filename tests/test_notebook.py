"""The tutorial's notebook, and how results behave in a real kernel."""

import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from tests.test_docs import GUIDE, ROOT, assert_shows, blocks_of

NOTEBOOK = ROOT / "examples" / "tutorial.ipynb"


def run(notebook, folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # The kernel then draws inline.
    monkeypatch.setenv("IPYTHONDIR", str(folder / "ipython"))
    NotebookClient(notebook, timeout=600).execute(cwd=str(folder))
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(cell):
    return sum("image/png" in output.get("data", ()) for output in cell.outputs)


def text_of(cell):
    shown = (one for one in cell.outputs if one.get("name") != "stderr")
    return "\n".join(one.get("text") or one.data["text/plain"] for one in shown)


def test_the_notebook_is_valid_and_holds_no_outputs():
    notebook = nbformat.read(NOTEBOOK, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_the_notebook_shows_what_the_tutorial_does(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "allocator", tmp_path / "allocator")
    cells = run(nbformat.read(NOTEBOOK, 4), tmp_path, monkeypatch)
    assert_shows("\n".join(map(text_of, cells)), "".join(blocks_of(GUIDE["tutorial"], "text")))
    assert [pictures(cell) for cell in cells] == [cell.source.count(".plot(") for cell in cells]
    assert (tmp_path / "best.xlsx").exists()


@pytest.mark.slow
def test_each_plot_is_drawn_once_and_options_complete(tmp_path, monkeypatch):
    start = """
import omegaopt as oo
from IPython.core.completer import provisionalcompleter
returns = oo.datasets.stocks().iloc[-48:, :3]
why, best = oo.explain(returns), oo.optimize(returns)
"""
    drawn = {
        "why.plot()": 1,
        "why.plot();": 1,
        "figure = why.plot()": 1,
        "figure": 1,
        "figure = why.plot()\nfigure.suptitle('Why')\nfigure": 1,
        "best.plot()": 1,
        "best.plot().figure": 1,
        "best.plot()\nwhy.plot()": 2,
    }
    complete = """
with provisionalcompleter():
    for name in ("compare", "explain", "frontier", "resample", "sweep", "Strategy"):
        typed = f"oo.{name}(returns, scen"
        print(*{one.text for one in get_ipython().Completer.completions(typed, len(typed))})
"""
    sources = map(nbformat.v4.new_code_cell, [start, *drawn, complete])
    _, *cells, last = run(nbformat.v4.new_notebook(cells=list(sources)), tmp_path, monkeypatch)
    assert {cell.source: pictures(cell) for cell in cells} == drawn
    assert text_of(last).split() == ["scenarios="] * 6
