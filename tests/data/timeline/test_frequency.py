import numpy as np
import pandas as pd
import pytest

from omegaopt.data.timeline.frequency import periods_in_year
from omegaopt.errors import InputError


def dates(freq, periods=40, start="2021-01-04", **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (dates("B"), 252),
        (dates("B").delete([5, 14, 15]), 252),
        (dates("B", 200, tz="America/New_York"), 252),
        (dates("B", 200, tz="America/New_York").astype(str), 252),
        (dates(pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")), 252),
        (dates("D"), 365),
        (dates("D", 12), 365),
        (dates("B", 400)[np.random.default_rng(0).random(400) > 0.4], 252),
        (dates("D", 400)[np.random.default_rng(0).random(400) > 0.3], 365),
        (dates("W-FRI"), 52),
        (dates("2W-FRI"), 26),
        (dates("SME"), 24),
        (dates("SMS"), 24),
        (dates("4W-FRI"), 13),
        (dates("ME", 3), 12),
        (dates("ME").strftime("%d %b %Y"), 12),
        (dates("ME").strftime("%Y%m").astype(int), 12),
        (dates("BME")[::-1], 12),
        (dates("ME").delete([3, 9]), 12),
        (pd.Index(dates("ME").date), 12),
        (dates("ME").to_period("M"), 12),
        (dates("QE").to_period("Q"), 4),
        (dates("YE"), 1),
    ],
)
def test_frequency(index, expected):
    assert periods_in_year(index) == expected


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2000, 2040),
        pd.Index(["boom", "semi-bust"]),
        dates("h", 400),
        dates("ME", 1),
        dates("D", 4),
        dates("3D"),
        dates("ME", 36).append(dates("B", 200, "2024-01-01")),
    ],
)
def test_nothing_is_assumed(index):
    with pytest.raises(InputError, match="periods_per_year="):
        periods_in_year(index)
