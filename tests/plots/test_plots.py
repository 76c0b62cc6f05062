import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import omegaopt as oo
from omegaopt import plots
from omegaopt.errors import InputError, OmegaOptWarning
from tests.support import factor_returns

AWKWARD = ["US$ \\oops A$", "_hidden", "A very long fund name that goes on, class B"]
RETURNS = factor_returns(80, 3, seed=1).set_axis(AWKWARD, axis=1)


@pytest.fixture(scope="module")
def comparison():
    return oo.compare(RETURNS, 0.002)


def drawn(ax):
    """Lay out the axes, which is when bad mathematics in a label raises."""
    ax.figure.canvas.figure.draw_without_rendering()
    return ax


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("risk", "inner"), [("loss", 0), ("volatility", 1)])
def test_each_frontier_is_the_inner_one_in_its_own_plane(risk, inner):
    result = oo.compare(factor_returns(80, 8, seed=1), 0.002)
    ax = drawn(plots.frontiers(result, risk))
    own, other = ax.lines[inner].get_xydata(), ax.lines[1 - inner].get_xydata()
    other = other[other[:, 1] >= own[0, 1]]
    gap = other[:, 0] / np.interp(other[:, 1], own[:, 1], own[:, 0]) - 1
    assert gap.min() > -2e-3  # chords of a convex curve lie a little outside it
    assert gap.max() > 2e-3
    assert ax.lines[2].get_xydata().tolist() == [
        result.measures.loc["omega", [risk, "mean"]].tolist()
    ]
    assert all(label.get_text().endswith("%") for label in ax.get_xticklabels())


def test_results_draw_on_the_axes_given_and_open_no_figure(comparison):
    for result in (comparison, comparison.portfolios["omega"], comparison.frontiers["omega"]):
        ax = Figure().add_subplot()
        assert result.plot(ax) is ax
        assert drawn(ax).has_data()
    assert pyplot.get_fignums() == []


def test_overview_has_four_panels_with_a_threshold_series():
    figure = oo.compare(RETURNS, (RETURNS.iloc[:, 0] / 5).rename(AWKWARD[0])).plot()
    assert len(figure.axes) == 4
    assert "Margin" in drawn(figure.axes[3]).get_xlabel()


def test_names_are_drawn_as_plain_text_and_none_is_hidden(comparison):
    for ax in (plots.omega_curves(RETURNS), plots.composition(comparison.frontiers["omega"])):
        assert {r"US\$ \oops A\$", " _hidden"} < set(legend_of(drawn(ax)))


def test_a_hundred_assets_do_not_overlap():
    weights = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(100), 7).T)
    for held in (weights, weights[0]):
        ax = plots.weights(held)
        ax.figure.canvas.draw()
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert len(boxes) == 16
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_composition_stacks_all_longs_and_all_shorts():
    line = oo.frontier(factor_returns(80, 20), oo.Sharpe(), [oo.Bounds(-0.1, 0.3)], points=4)
    ax = drawn(plots.composition(line))
    assert ax.dataLim.ymax == pytest.approx(line.weights.clip(lower=0).sum(axis=1).max())
    assert ax.dataLim.ymin == pytest.approx(line.weights.clip(upper=0).sum(axis=1).min())
    assert legend_of(ax)[0] == "6 others (pale)"


def test_threshold_frontier_marks_the_regimes():
    with pytest.warns(OmegaOptWarning):
        line = oo.threshold_frontier(RETURNS, oo.Omega(), [0.04, 0.03, 0.0, -0.09])
    assert [mark.get_xdata()[0] for mark in drawn(line.plot()).lines] == [-0.09, 0.03]


def test_omega_curves_leave_out_zero_and_infinity():
    ax = plots.omega_curves(pd.Series([-0.01, 0.03]), [-0.02, 0.0, 0.01, 0.04])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [np.nan, 3, 1, np.nan])
    assert ax.get_yscale() == "log"


def test_scan_of_two_and_of_three_assets():
    pair = oo.weight_grid(RETURNS.iloc[:, :2])
    np.testing.assert_array_equal(drawn(pair.plot()).lines[0].get_ydata(), pair.table["omega"])
    triple = oo.weight_grid(RETURNS, step=0.1)
    dots = drawn(triple.plot()).collections[0]
    np.testing.assert_array_equal(dots.get_array(), triple.table["omega"])


@pytest.mark.parametrize("assets", [2, 3])
def test_scan_shows_mixes_without_loss(assets):
    with pytest.warns(OmegaOptWarning):
        scan = oo.weight_grid(RETURNS.iloc[:, :assets], -0.09)
    assert "No loss: infinite Omega" in legend_of(drawn(scan.plot()))


def test_the_wrong_input_is_named(comparison):
    with pytest.raises(InputError, match="'loss' or 'volatility'"):
        plots.frontiers(comparison, "cvar")
    with pytest.raises(InputError, match="weight_grid"):
        plots.mixes(comparison.frontiers["omega"])
    with pytest.raises(InputError, match="mixes"):
        plots.composition(oo.weight_grid(RETURNS, step=0.5))
    with pytest.raises(InputError, match=r"\.weights"):
        plots.weights(comparison)


@pytest.mark.parametrize("risk", ["loss", "volatility"])
def test_overlay_measures_every_frontier_alike(risk):
    lines = {
        kind.__name__: oo.frontier(RETURNS, kind(0.002), points=3)
        for kind in (oo.Sortino, oo.Sharpe)
    }
    ax = drawn(plots.overlay(lines, risk))
    assert legend_of(ax) == ["Sortino", "Sharpe", "Optimum"]
    for line, curve, mark in zip(lines.values(), ax.lines[:4:2], ax.lines[1::2], strict=True):
        earned = RETURNS @ pd.concat([line.weights.T, line.best.weights], axis=1)
        x = (0.002 - earned).clip(lower=0).mean() if risk == "loss" else earned.std()
        points = np.vstack([curve.get_xydata(), mark.get_xydata()])
        np.testing.assert_allclose(points, np.column_stack([x, earned.mean()]))


def test_overlay_refuses_losses_below_different_thresholds():
    lines = {
        "Omega": oo.frontier(RETURNS, oo.Omega(0.002), points=2),
        "Markowitz": oo.frontier(RETURNS, oo.MinVariance(), points=2),
    }
    with pytest.raises(InputError, match="'Markowitz' are below another threshold"):
        plots.overlay(lines)
    assert plots.overlay(lines, "volatility").has_data()
    with pytest.raises(InputError, match="by name"):
        plots.overlay(list(lines.values()))


def test_an_asset_keeps_its_colour_from_one_composition_to_the_next():
    stocks = oo.datasets.stocks()
    lines = oo.frontier(stocks, points=3), oo.threshold_frontier(stocks, oo.Omega(), [0, 0.01])
    many, few = (
        {band.get_label(): band.get_facecolor().tolist() for band in ax.collections}
        for ax in map(plots.composition, lines)
    )
    assert "IBM" in many.keys() - few.keys()
    assert all(many[asset] == few[asset] for asset in ("AAPL", "AMZN", "GOOGL"))
