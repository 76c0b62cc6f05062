"""Habits of the source that `lint-imports` cannot see."""

import ast
import importlib
import pkgutil
import re
from pathlib import Path

import typer.main

import omegaopt
from omegaopt import cli

SOURCE = Path(omegaopt.__file__).parent


def test_no_name_hides_a_module():
    hidden = []
    for found in pkgutil.walk_packages(omegaopt.__path__, "omegaopt."):
        parent, _, name = found.name.rpartition(".")
        if name != "__main__":
            module = importlib.import_module(found.name)
            if getattr(importlib.import_module(parent), name) is not module:
                hidden.append(found.name)
    assert hidden == []


def test_messages_mention_flags_as_data():
    """A bare ``missing=`` in a message would reach the command line's users as it is."""
    commands = typer.main.get_command(cli.app).commands.values()
    flags = {one.name for command in commands for one in command.params}
    # These keywords mean something else in the functions whose messages name them.
    flags -= {"threshold", "step", "assets", "title", "risk", "compound"}
    keyword = re.compile(rf"\b({'|'.join(flags)})=")
    bare = []
    for path in SOURCE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [n for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        bare += [(path.name, n.lineno) for n in texts if keyword.search(str(n.value))]
    assert bare == []
