import pytest

from omegaopt import InputError
from omegaopt.files.writing import whole_file


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


def test_replaces_only_at_the_end_and_keeps_permissions(old):
    old.chmod(0o600)
    mode = old.stat().st_mode
    with whole_file(old) as draft:
        draft.write_text("new")
        assert old.read_text() == "old"
    assert (old.read_text(), old.stat().st_mode) == ("new", mode)


def test_an_interrupt_leaves_no_trace(old):
    def write():
        with whole_file(old) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_refuses_an_input_under_another_name(old, link):
    alias = old.with_name("alias.csv")
    getattr(alias, link)(old)
    with pytest.raises(InputError, match="overwrite the input"), whole_file(alias, inputs=[old]):
        pass


@pytest.mark.parametrize("name", ["", "absent/new.csv", "old.csv/new.csv", "x" * 300])
def test_unwritable_places(old, name):
    with pytest.raises(InputError, match="Cannot write"), whole_file(old.parent / name):
        pass
