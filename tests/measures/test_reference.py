"""Values computed elsewhere: to 20 digits, by PerformanceAnalytics and by empyrical."""

from functools import partial

import pytest

from omegaopt import distributions, measures
from tests.support import reference

pytestmark = pytest.mark.filterwarnings("ignore:the threshold .* is beyond every return")


def exactly(text, rel=1e-12):
    return pytest.approx(float(text), rel=rel, abs=0)


def law(case):
    params = dict(case["params"])
    if case["family"] == "johnson":
        return distributions.Johnson(params.pop("type"), **params)
    names = {"lognormal": "LogNormal"}
    name = names.get(case["family"], case["family"].title().replace("_", ""))
    return getattr(distributions, name)(**params)


FIGURES = {
    "omega": measures.omega,
    "psi1": measures.psi,
    "sortino": measures.sortino,
    "upside_potential": measures.upside_potential,
    "kappa3": partial(measures.kappa, order=3),
    "farinelli_tibiletti_p1.5_q2.5": partial(measures.farinelli_tibiletti, p=1.5, q=2.5),
    **{f"lpm{n}": partial(measures.lower_partial_moment, order=n) for n in (0, 0.5, 1, 2, 2.5)},
    **{f"upm{n}": partial(measures.upper_partial_moment, order=n) for n in (0, 1, 1.5, 2)},
}


@pytest.mark.parametrize(
    ("section", "rel"), [("samples", 1e-12), ("distributions", 1e-10), ("fractional_orders", 1e-10)]
)
def test_moments_and_ratios(section, rel):
    for case in reference("measures")[section]:
        x = case.get("sample") or law(case)
        for name in case.keys() - {"sample", "family", "params", "t"}:
            assert FIGURES[name](x, case["t"]) == exactly(case[name], rel), (name, case)


def test_laplace_indices():
    for case in reference("measures")["laplace_indices"]:
        x = case["sample"]
        assert measures.stutzer_index(x) == exactly(case["stutzer"])
        assert measures.hodges(x) == exactly(case["hodges"])
        assert measures.optimal_exposure(x) == exactly(case["hodges_lambda"])
        for row in case.get("nagot_bonnet", []):
            for name, normalize in (("raw", False), ("normalised", True)):
                options = {"a": row["a"], "alpha": row["alpha"], "normalize": normalize}
                assert measures.nagot_bonnet(x, **options) == exactly(row[name])
                assert measures.optimal_exposure(x, **options) == exactly(row[f"{name}_lambda"])


def test_black_scholes():
    for case in reference("measures")["black_scholes"]:
        answer = measures.black_scholes_put(case["g"], case["sigma"], case["t"], case["r"])
        for name in ("put", "market_put", "ratio", "sharpe_omega"):
            assert getattr(answer, name) == exactly(case[name])


def test_derivatives():
    columns = {"d1": "slope", "d2": "curvature", "dlog1": "log_slope", "dlog2": "log_curvature"}
    for case in reference("measures")["omega_derivatives"]:
        row = measures.omega_derivatives(law(case), [case["t"]]).iloc[0]
        for name in ("omega", "cdf", *columns):
            assert row[columns.get(name, name)] == exactly(case[name], 1e-10)


def test_crossings():
    for case in reference("measures")["crossings"]:
        a, b = law(case["a"]), law(case["b"])
        points = [float(point) for point in case["points"]]
        assert measures.crossings(a, b) == pytest.approx(points, rel=1e-10, abs=1e-14)
        preferred = measures.preference_intervals(a, b)["preferred"]
        assert preferred.tolist() == case["preferred_left_to_right"]


def test_keating_and_shadwick_normal_assets():
    *odds, conditional = reference("measures")["published"][:5]
    for case in odds:
        value = measures.omega(distributions.Normal(case["mean"], case["sd"]), case["t"], order=0)
        assert value == exactly(case["computed"])
        assert float(f"{value:.3g}") == case["printed"]
    mean = conditional["mean"]
    asset = distributions.Normal(mean, conditional["variance"] ** 0.5)
    gain = measures.upper_partial_moment(asset, mean, conditional=True)
    assert mean + gain == exactly(conditional["computed"])
