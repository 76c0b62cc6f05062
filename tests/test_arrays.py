import numpy as np
import pytest

from omegaopt.support.arrays import all_of, any_of, largest_size

VECTORS = [[], [0.0], [0.0, -0.0], [1.0, -3.0], [0.0, 2.0], [1.0, np.nan, 5.0], [-np.inf, 1.0]]


@pytest.mark.parametrize("values", [*VECTORS, [[1.0, 2.0], [3.0, 0.0]], [[1.0, 2.0]], 0.0, 2.0])
def test_the_quick_tests_of_truth_agree_with_numpy(values):
    for array in (np.array(values), np.array(values) > 0):
        assert (any_of(array), all_of(array)) == (array.any(), array.all())


@pytest.mark.parametrize("values", VECTORS)
def test_the_largest_size_agrees_with_numpy(values):
    np.testing.assert_equal(largest_size(np.array(values)), np.abs(values).max(initial=0))
