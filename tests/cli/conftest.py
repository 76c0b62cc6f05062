import json

import pytest

from omegaopt.cli import main


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run ``omegaopt`` at 80 columns in an empty folder: status, stdout, stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def cli_json(cli):
    """Run a command that must succeed, and parse its output as strict JSON."""

    def run(*arguments):
        status, out, err = cli(*arguments, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return run
