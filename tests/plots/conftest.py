import matplotlib as mpl
import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def _no_display():
    mpl.use("agg")
    yield
    pyplot.close("all")
