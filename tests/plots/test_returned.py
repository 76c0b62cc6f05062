"""The rule in `Result.plot`: one panel returns its Axes, and a sheet of panels its Figure."""

import inspect
import io

import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import omegaopt as oo
from omegaopt import plots
from omegaopt.results import Result

RETURNS = oo.datasets.stocks()[["AAPL", "IBM", "MSFT"]].iloc[-48:]
SHEETS = (oo.Comparison, oo.Backtest, oo.BacktestComparison, oo.Explanation)


@pytest.fixture(scope="module")
def results():
    race = oo.backtest(RETURNS, {"A": oo.Omega(), "B": oo.equal_weight}, window=24, step=12)
    return {
        "portfolio": oo.optimize(RETURNS),
        "comparison": oo.compare(RETURNS),
        "line": oo.frontier(RETURNS, points=3),
        "path": oo.threshold_frontier(RETURNS, oo.Omega(), [0.0, 0.005]),
        "pair": oo.weight_grid(RETURNS.iloc[:, :2], step=0.5),
        "triangle": oo.weight_grid(RETURNS, step=0.5),
        "backtest": race["A"],
        "race": race,
        "facts": race.fact_sheet(),
        "why": oo.explain(RETURNS, oo.Omega(), [oo.Bounds(0, 0.4)]),
        "one panel": oo.explain(RETURNS, weights={"IBM": 1.0}),
        "resampled": oo.resample(RETURNS, oo.Omega(), draws=3, seed=0),
        "sweep": oo.sweep(RETURNS, oo.Omega, {"threshold": [0, 0.001]}, window=24, step=12),
        "odds": oo.project(RETURNS, {"IBM": 1.0}, 2, draws=200),
        "plan": oo.allocate({"IBM": 1.0}, {"IBM": 10.0}, 100),
    }


def test_every_result_keeps_the_rule(results):
    public = [getattr(oo, name) for name in oo.__all__]
    kinds = {one for one in public if inspect.isclass(one) and issubclass(one, Result)}
    assert kinds == set(map(type, results.values()))
    for result in results.values():
        picture = result.plot()
        assert isinstance(picture, Figure if type(result) in SHEETS else Axes)
        picture.figure.savefig(io.BytesIO(), dpi=30)
        pyplot.close("all")
        ax = Figure().add_subplot()
        assert result.plot(ax=ax) is ax
        assert pyplot.get_fignums() == []


def test_every_function_keeps_the_rule(results):
    sheets = {"overview": "comparison", "backtest": "race", "explanation": "why"}
    panels = {
        "allocation": results["plan"],
        "calendar_years": results["facts"],
        "composition": results["line"],
        "drawdown": results["race"],
        "fan": results["odds"],
        "frontier": results["line"],
        "frontiers": results["comparison"],
        "contributions": results["facts"],
        "heat_map": results["sweep"],
        "loss_sources": results["why"],
        "mixes": results["pair"],
        "omega_curves": RETURNS,
        "overlay": {"Omega": results["line"]},
        "wealth": results["race"],
        "weight_ranges": results["resampled"],
        "weights": results["portfolio"].weights,
        "weights_over_time": results["backtest"],
    }
    assert plots.out_of_sample({"Omega": results["line"]}, oo.datasets.stocks()[:48]).figure
    assert {*sheets, *panels, "out_of_sample"} == set(plots.__all__)
    for name, key in sheets.items():
        draw, figure = getattr(plots, name), Figure()
        assert isinstance(draw(results[key]), Figure)
        assert draw(results[key], figure=figure) is figure
    for name, given in panels.items():
        draw, ax = getattr(plots, name), Figure().add_subplot()
        assert isinstance(draw(given), Axes)
        assert draw(given, ax=ax) is ax
        pyplot.close("all")
