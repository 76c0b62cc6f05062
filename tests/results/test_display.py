import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omegaopt.display.tables import round_to_total, weights_text
from omegaopt.support.text import number, percent


def test_rounding_keeps_the_total_where_plain_rounding_does_not():
    weights = [0.50006, 0.29997, 0.19997]
    assert np.round(weights, 4).sum() == pytest.approx(1.0001)
    assert round_to_total(weights, 4).tolist() == [0.5, 0.3, 0.2]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.floats(-2, 2) | st.sampled_from([0.0, 0.3]), min_size=1, max_size=30))
def test_rounding_moves_no_weight_by_a_whole_unit_and_no_round_weight_at_all(weights):
    weights = np.array(weights)
    rounded = round_to_total(weights, 3)
    assert abs(rounded.sum() - weights.sum()) <= 0.0005 + 1e-12
    assert np.abs(rounded - weights).max() < 0.001
    exact = np.isin(weights, [0.0, 0.3])
    assert (rounded[exact] == weights[exact]).all()


def test_a_long_list_is_folded_and_still_sums_to_its_total():
    weights = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(100), 3).T)
    text = weights_text(weights)
    assert text.index[-1] == "80 others"
    assert text.map(lambda cell: float(cell[:-1])).sum().tolist() == pytest.approx([100] * 3)


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (percent, -0.012345, "-1.23%"),
        (percent, 1.2e-6, "0.000120%"),
        (percent, -1e-19, "0%"),
        (percent, 0.009999, "1.00%"),
        (percent, 25.0, "2500%"),
        (percent, np.nan, "n/a"),
        (number, -0.0, "0.000"),
        (number, 1234.5678, "1235"),
        (number, -np.inf, "-inf"),
    ],
)
def test_numbers_as_text(write, value, text):
    assert write(value) == text
