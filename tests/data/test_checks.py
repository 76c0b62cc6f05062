import numpy as np
import pandas as pd
import pytest

from omegaopt.data.checks import check_count, check_number
from omegaopt.data.labels import check_labels
from omegaopt.data.threshold import annual, as_threshold
from omegaopt.errors import DataWarning, InputError


@pytest.mark.parametrize("value", [True, np.True_, "0.5", None, np.nan, np.inf, 1j, [0.5], 0, 1.1])
def test_bad_number_is_told_the_range(value):
    with pytest.raises(InputError, match="step must be a finite number that is above 0 and at m"):
        check_number(value, "step", above=0, maximum=1)


@pytest.mark.parametrize("value", [True, 2.5, "3", 1])
def test_bad_count(value):
    with pytest.raises(InputError, match="points must be an integer that is at least 2"):
        check_count(value, "points", minimum=2)


def test_limits_are_inclusive():
    assert check_number(np.float32(1), "x", minimum=1, maximum=1) == check_count(np.int8(1), "n")


@pytest.mark.parametrize(
    ("label", "advice"),
    [("APPL", "did you mean 'AAPL'"), ("ibm", "did you mean 'IBM'"), (0, "choose from 'AAPL'")],
)
def test_unknown_label(label, advice):
    with pytest.raises(InputError, match=advice):
        check_labels(["IBM", label], pd.Index(["AAPL", "IBM"]), "Bounds")


@pytest.mark.parametrize(
    "threshold", ["5%", None, True, np.inf, [[0.1, 0.2]], pd.Series(["a"]), pd.Series([np.inf])]
)
def test_bad_threshold(threshold):
    with pytest.raises(InputError, match="threshold"):
        as_threshold(threshold)


def test_implausible_annual_rates():
    with pytest.raises(InputError, match="above -1"):
        annual(-1)
    with pytest.warns(DataWarning, match=r"annual\(0.05\)"):
        annual(5)
