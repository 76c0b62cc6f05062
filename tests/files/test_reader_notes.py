"""Which notes are warnings too."""

from io import StringIO

import pytest

from omegaopt import DataWarning, read_returns

MONTHS = "date,A / 2024-01,80 / 2024-02,81 / 2024-03,82 / 2024-04,83 / 2024-05,84 / 2024-06,85"


def file(rows):
    return StringIO(rows.replace(" / ", "\n"))


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("A / 100 / 101 / 50.2 / 50.9 / 51", "splits: 'A' -50% at 2"),
        (
            f"{MONTHS} / 2024-09,86",
            "returns at 2024-09-30 cover up to 92 days, where others cover 3",
        ),
        (MONTHS.replace("03,82", "03,"), "returns at 2024-04-30 cover up to 61 days"),
        ("date,A / 2024-01-31,80 / 2024-02-29,81 / 2024-03-01,82", "returns at 2024-02-29 cover"),
        (f"{MONTHS} / Jly 2024,86", "no readable date: 8"),
        ("A,B / 80,#REF! / 81,#REF! / 82,#REF!", "spreadsheet errors: 'B'"),
        ("A (%) / 0.06 / -0.07 / 0.05", "heading says percent"),
        ("date;A / 2024-01;2.234 / 2024-02;2.250 / 2024-03;2.260", "Read '2.260' as 2.26"),
    ],
)
def test_a_doubt_is_a_warning_and_the_same_note(rows, doubt):
    with pytest.warns(DataWarning, match=doubt) as caught:
        notes = read_returns(file(rows)).attrs["notes"]
    [warning] = caught
    assert str(warning.message) in notes
    assert warning.filename == __file__
    assert {type(note) for note in notes} == {str}


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (f"{MONTHS} / Total,495", "not data: 8"),
        ("A,remark / 80,fine / 81,#good / 82,", "no prices or returns: 'remark'"),
        ("date,A / 2024-03-08,80 / 2024-03-11,81 / 2024-03-12,82", "few or uneven"),
        ("A (%) / 0.01 / -0.02 / 0.03", "heading says percent"),
    ],
)
def test_what_leaves_the_numbers_right_is_only_a_note(rows, note):
    assert note in " ".join(read_returns(file(rows)).attrs["notes"])


def test_a_doubt_names_its_file():
    with pytest.warns(DataWarning, match="^file 2: Left out rows"):
        read_returns([file(MONTHS), file(f"{MONTHS} / Jly 2024,86")])
