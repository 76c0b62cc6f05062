import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from omegaopt.errors import InputError
from omegaopt.objectives import Omega
from omegaopt.results import Portfolio

RETURNS = pd.Series([0.03, -0.01, 0.02, -0.02], pd.date_range("2020-01-31", periods=4, freq="ME"))
PORTFOLIO = Portfolio(
    weights=pd.Series({"<b>A&B</b>": 0.75, 7: 0.25}),
    returns=RETURNS,
    value=5 / 3,
    bound=5 / 3,
    status="optimal",
    regime="normal",
    engine="fast",
    objective=Omega(),
    threshold=0.0,
    probabilities=None,
)


def changed(**fields):
    return dataclasses.replace(PORTFOLIO, **fields)


def test_summary_matches_sums_done_on_paper():
    row = PORTFOLIO.summary().loc["Omega"]
    expected = {
        "mean": 0.005,
        "volatility": RETURNS.std(),
        "gain": 0.0125,
        "loss": 0.0075,
        "omega": 5 / 3,
        "sortino": 0.005 / np.sqrt(0.0005 / 4),
        "sharpe": 0.005 / RETURNS.std(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_summary_uses_the_threshold_series_and_the_probabilities():
    row = changed(
        threshold=pd.Series([0.01, 0.0, 0.03, -0.03], RETURNS.index),
        probabilities=pd.Series([0.4, 0.3, 0.2, 0.1], RETURNS.index),
    ).summary()
    assert row[["mean", "gain", "loss"]].iloc[0].tolist() == pytest.approx([0.011, 0.009, 0.005])


def test_to_dict_is_strict_json():
    data = changed(value=np.inf, bound=np.nan, objective=Omega(RETURNS)).to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert (data["format_version"], data["value"], data["bound"]) == (1, "inf", None)
    assert data["weights"] == {"<b>A&B</b>": 0.75, "7": 0.25}
    assert data["objective"]["type"] == "Omega"
    assert data["returns"]["index"][0] == "2020-01-31"


def test_export_loses_no_row_and_no_asset_to_a_repeated_label():
    repeated = changed(returns=RETURNS.set_axis([0, 0, 1, 1]))
    assert repeated.to_dict()["returns"]["values"] == RETURNS.tolist()
    with pytest.raises(InputError, match="both read '1'"):
        changed(weights=pd.Series({1: 0.5, "1": 0.5})).to_dict()


def test_repr_says_what_is_not_proved():
    assert "75.0%" in repr(PORTFOLIO)
    assert "bound" not in repr(PORTFOLIO)
    text = repr(changed(status="feasible", bound=0.9, regime="below_threshold"))
    assert "0.9000" in text
    assert "rewards" in text


def test_notebook_view_escapes_names():
    html = changed(threshold=RETURNS.rename("<i>"))._repr_html_()
    assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in html
    assert "<b>" not in html
    assert "<i>" not in html


def test_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        PORTFOLIO.value = 2.0
