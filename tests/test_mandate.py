import pytest

import omegaopt as oo
from omegaopt.constraints.weights import describe_all

STOCKS = oo.datasets.stocks()


@pytest.fixture
def read(tmp_path):
    def read(text, **context):
        (tmp_path / "mandate.toml").write_text(text, encoding="utf-8-sig")
        return oo.read_mandate(tmp_path / "mandate.toml", **context)

    return read


def test_inline_tables_and_every_spelling_of_a_number(read):
    found = read("""
        format_version = 1
        bounds = { lower = -inf, upper = "30%" }
        budget = { lower = 0.9, upper = inf }
        group = [{ assets = ["A", "B"], upper = 0.4, name = "ab" }, { assets = ["C"], lower = 0.1 }]
        linear = { coefficients = { "BRK.B" = 1.2 }, upper = 30 }
        min_return.mean = "50bp"
        leverage.limit = 1.6
        turnover.limit = "20%"
        max_assets.count = 5
        min_position.size = 0.02
        max_volatility.limit = "6%"
        tracking_error = { weights = { A = "100%" }, limit = 0.03 }
    """)
    assert found == [
        oo.Bounds(None, 0.3),
        oo.Budget(lower=0.9),
        oo.Group(["A", "B"], upper=0.4, name="ab"),
        oo.Group(["C"], lower=0.1),
        oo.Linear({"BRK.B": 1.2}, upper=30),
        oo.MinReturn(0.005),
        oo.Leverage(1.6),
        oo.Turnover(0.2),
        oo.MaxAssets(5),
        oo.MinPosition(0.02),
        oo.MaxVolatility(0.06),
        oo.TrackingError({"A": 1}, 0.03),
    ]


@pytest.mark.parametrize(("lower", "upper"), [(0, 1), (-0.05, 0.25), (0.02, 0.3)])
@pytest.mark.parametrize(("floor", "cap"), [(-0.2, 0.1), (0.1, 0.5), (0, "inf")])
def test_an_assets_own_bound_replaces_the_common_one(read, lower, upper, floor, cap):
    text = f"""
        [bounds]
        lower = {lower}
        upper = {upper}
        [bounds.assets]
        XRX = {{ lower = {floor} }}
        AAPL = {{ upper = {cap} }}
    """
    spelt_out = oo.Bounds(
        dict.fromkeys(STOCKS, lower) | {"XRX": floor},
        dict.fromkeys(STOCKS, upper) | {"AAPL": None if cap == "inf" else cap},
    )
    found = oo.optimize(STOCKS, oo.Omega(), read(text, assets=STOCKS.columns))
    assert found.value == pytest.approx(oo.optimize(STOCKS, oo.Omega(), [spelt_out]).value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[bonds]\nupper = 1", "did you mean 'bounds'"),
        ("[bounds]\nuper = 1", r"\[bounds\]: unknown key 'uper'; did you mean 'upper'"),
        ("[bounds.assets]\nA = { max = 1 }", "'A': unknown key 'max'"),
        ("[bounds.assets]\nBRK.B = { upper = 1 }", "needs quotes"),
        ("[bounds]\nupper = 0.3\nassets.A.upper = 0.5", "assets="),
        ("[bounds]\nupper = true", "write a number"),
        ("[bounds]\nupper = nan", "write a number"),
        ("[bounds]\nupper = -inf", "write a number"),
        ("[bounds]\nupper = 30%", "in quotes"),
        ("[[bounds]]\nupper = 1\n[[bounds]]\nlower = 0", "keep one"),
        ("[budget]", "empty"),
        ("leverage = 2", "limit = "),
        ("[group]\nupper = 1", "assets is missing"),
        ("[max_assets]\ncount = 2.5", "integer"),
        ("[tracking_error]\nlimit = 0.1", "exactly one"),
        ('[tracking_error]\nlimit = 0.1\ncolumn = "A"', "benchmarks="),
        ("format_version = 2", "upgrade"),
        pytest.param("a = " + "[" * 2000 + "]" * 2000, "too deeply", id="nested"),
        pytest.param("a" + ".a" * 100_000 + " = 1", "too deeply", id="dotted"),
        pytest.param("[leverage]\nlimit = " + "9" * 5000, "not valid TOML", id="digits"),
        pytest.param("[[min_omega]]\nratio = 1\n" * 10_001, "limit is 10,000", id="rules"),
        pytest.param("#" * 16_000_001, "16 MB", id="size"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(oo.InputError, match=message):
        read(text)


def test_a_percentage_without_its_sign_warns(read):
    with pytest.warns(oo.ConstraintWarning, match="3000%"):
        read("[bounds]\nupper = 30")
    assert read('[bounds]\nupper = "300%"') == [oo.Bounds(0, 3)]


def test_only_a_line_feed_ends_a_comment(read):
    assert read("[bounds]\nupper = 0.5 # once also\u2028lower = 0.1\n") == [oo.Bounds(0, 0.5)]


def test_an_assets_own_bounds_are_described_as_they_were_written(read):
    rules = read('[bounds]\nupper = "40%"\n[bounds.assets]\nIBM = { lower = "5%", upper = "8%" }')
    words = ["IBM: 5% to 8%. Each other weight: 0% to 40%", "Fully invested"]
    assert describe_all(rules, "month") == words
    assert oo.explain(STOCKS, oo.Omega(), rules).rules["rule"][0] == "Cap on IBM"
