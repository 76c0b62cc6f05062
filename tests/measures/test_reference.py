"""Values computed elsewhere: to 20 digits, by PerformanceAnalytics and by empyrical."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

from omegaopt import measures
from omegaopt.measures import formulas
from omegaopt.measures.excess import SampleExcess
from tests.support import shared_path

pytestmark = pytest.mark.filterwarnings("ignore:the threshold .* is beyond every return")


def reference(name):
    return json.loads(shared_path(f"reference/{name}.json").read_text())


def exactly(text):
    return pytest.approx(float(text), rel=1e-12, abs=0)


def test_exact_sums():
    for case in reference("measures")["samples"]:
        x, t = case["sample"], case["t"]
        for order in range(3):
            assert measures.lower_partial_moment(x, t, order) == exactly(case[f"lpm{order}"])
            assert measures.upper_partial_moment(x, t, order) == exactly(case[f"upm{order}"])
        assert measures.omega(x, t) == exactly(case["omega"])
        assert measures.sortino(x, t) == exactly(case["sortino"])
        upside = formulas.farinelli_tibiletti(SampleExcess(np.array(x, float) - t), 1, 2)
        assert upside == exactly(case["upside_potential"])


def test_laplace_indices():
    for case in reference("measures")["laplace_indices"]:
        x = np.array(case["sample"], float)
        assert measures.stutzer_index(x) == exactly(case["stutzer"])
        assert measures.hodges(x) == exactly(case["hodges"])
        assert formulas.hodges_rate(SampleExcess(x)) == exactly(case["hodges_lambda"])


R_FUNCTIONS = {
    "BernardoLedoitRatio": measures.omega,
    "Omega": measures.omega,
    "OmegaSharpeRatio": partial(measures.kappa, order=1),
    "SortinoRatio": measures.sortino,
    "Kappa(l=2)": partial(measures.kappa, order=2),
    "DownsideDeviation": measures.downside_deviation,
    "SemiDeviation": lambda x, _: measures.downside_deviation(x, x.mean()),
    "DownsidePotential": measures.lower_partial_moment,
    "UpsideRisk": lambda x, t: measures.upper_partial_moment(x, t, 2) ** 0.5,
    "UpsideRisk(stat=potential)": measures.upper_partial_moment,
}


@pytest.mark.parametrize("name", R_FUNCTIONS)
def test_performance_analytics(name):
    cases = reference("peers")["performanceanalytics"]["cases"]
    cases = [case for case in cases if case["function"] == name and case["agrees"]]
    assert cases
    for case in cases:
        x = pd.read_csv(shared_path(case["data"]), index_col=0, parse_dates=True)[case["column"]]
        x = x if case["rows"] == "all non-missing" else x.loc[case["rows"]]
        value = R_FUNCTIONS[name](x, case["threshold"])
        assert value == pytest.approx(float(case["expected"]), abs=case["abs_tol"]), case


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("omega_ratio", measures.omega),
        ("sortino_ratio", measures.sortino),
        ("downside_risk", measures.downside_deviation),
    ],
)
def test_empyrical(name, measure):
    peer = reference("peers")["empyrical"]
    # empyrical gives NaN where there is no loss or under two rows; it also annualises.
    cases = [c for c in peer["cases"] if c["function"] == name and c["expected"] != "nan"]
    assert cases
    for case in cases:
        threshold = case.get("per_period_threshold", case["required_return"])
        value = measure(peer["inputs"][case["input"]], threshold)
        value *= case.get("periods_per_year", 1) ** 0.5
        assert value == pytest.approx(float(case["expected"]), abs=peer["abs_tol"]), case
