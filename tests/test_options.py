import inspect
import pydoc

import pytest

import omegaopt as oo
from omegaopt.optimization import Options, prepare
from omegaopt.sklearn import Optimizer
from tests.support import factor_returns
from tests.test_interface import public_names

RETURNS = factor_returns(60, 3)
CALLS = {
    "optimize": lambda **more: oo.optimize(RETURNS, **more),
    "compare": lambda **more: oo.compare(RETURNS, **more),
    "frontier": lambda **more: oo.frontier(RETURNS, **more),
    "threshold_frontier": lambda **more: oo.threshold_frontier(RETURNS, oo.Omega(), [0], **more),
    "weight_grid": lambda **more: oo.weight_grid(RETURNS, **more),
    "resample": lambda **more: oo.resample(RETURNS, oo.Omega(), **more),
    "backtest": lambda **more: oo.backtest(RETURNS, oo.Omega(), window=30, **more),
    "report": lambda **more: oo.report(RETURNS, **more),
    "Optimizer": lambda **more: Optimizer(options=more).fit(RETURNS),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_unknown_keyword_names_the_function_and_the_nearest_option(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) .*'timelimit'.*'time_limit'") as caught:
        CALLS[name](timelimit=3)
    assert isinstance(caught.value, oo.InputError)


def test_a_keyword_like_no_other_gets_the_list():
    with pytest.raises(oo.InputError, match="it takes returns, threshold, constraints, also"):
        oo.compare(RETURNS, xyz=3)


def test_optimize_spells_out_every_option():
    parameters = inspect.signature(oo.optimize).parameters.values()
    spelt = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
    assert spelt == list(Options.__annotations__)


@pytest.mark.parametrize("threshold", [0.004, RETURNS.mean(axis=1) / 2], ids=["number", "series"])
def test_a_task_solves_an_objective_at_its_own_threshold(threshold):
    task, objective = prepare(RETURNS, 0.0, [], {}), oo.Sortino(threshold)
    best = task.best(objective)
    assert best.value == pytest.approx(oo.optimize(RETURNS, objective).value, rel=1e-12)
    assert best.value == pytest.approx(oo.measures.sortino(best.returns, threshold), rel=1e-12)
    assert task.portfolio(objective, best.weights.to_numpy()).value == best.value


def test_no_public_signature_hides_its_options():
    things = [one for names in public_names().values() for one in names.values()]
    for one in things:
        if inspect.isfunction(one) or (inspect.isclass(one) and not issubclass(one, Exception)):
            kinds = [part.kind for part in inspect.signature(one).parameters.values()]
            assert inspect.Parameter.VAR_KEYWORD not in kinds, one


@pytest.mark.parametrize(
    ("function", "source"),
    [
        *((one, oo.optimize) for one in (oo.compare, oo.explain, oo.frontier, oo.resample)),
        (oo.threshold_frontier, oo.optimize),
        (oo.weight_grid, oo.optimize),
        (oo.sweep, oo.backtest),
    ],
)
def test_options_that_are_passed_on_show_their_real_defaults(function, source):
    shown, text = inspect.signature(function).parameters, pydoc.render_doc(function)
    for name, option in inspect.signature(source).parameters.items():
        if option.kind is option.KEYWORD_ONLY:
            assert shown[name] == option
            assert f"{name}: " in text
