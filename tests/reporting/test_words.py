import pytest

import omegaopt as oo
from omegaopt.constraints.weights import describe_all


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (oo.Bounds(-0.1, 0.3), "Each weight: -10% to 30%"),
        (oo.Bounds(None, None), "Each weight: no limit"),
        (oo.Bounds(upper={"A": 0.2}), "A: 0% to 20%. Each other weight: 0% to 100%"),
        (oo.Budget(0), "Weights sum to 0%"),
        (oo.Budget(lower=0.9, upper=1), "Weights sum to 90% to 100%"),
        (oo.Group(["A", "B"], upper=0.5), "A + B: at most 50%"),
        (oo.Linear({"A": 1.2}, lower=0.8, name="Beta"), "Beta: at least 0.8"),
        (oo.MinReturn(0.01), "A mean of at least 1% a month"),
        (oo.Leverage(1.6), "Long plus short positions of at most 160%"),
        (oo.MaxAssets(3), "At most 3 of the assets"),
        (oo.MinPosition(0.05), "No position smaller than 5%"),
        (oo.MaxVolatility(0.04), "Volatility of at most 4% a month"),
        (oo.TrackingError({"A": 1}, 0.02), "Tracking error of at most 2% a month"),
        (oo.Custom(lambda weights: []), "A custom rule"),
    ],
)
def test_each_constraint_is_put_in_words(rule, expected):
    assert describe_all([rule], "month")[0] == expected


def test_implied_rules_are_stated():
    assert describe_all([], "month") == ["No short positions", "Fully invested"]
