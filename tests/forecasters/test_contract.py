"""Every built-in forecaster passes `check_forecaster`, and each rule catches a plug-in that breaks it."""

import numpy as np
import pytest

from support.count_worlds import QUICK
from tocsin import TocsinError
from tocsin.distributions import CountForecaster, Distributions
from tocsin.forecasters import Forecaster, check_forecaster, registry
from tocsin.forecasters.events.archive import fit_forecaster
from tocsin.forecasters.invented import invented_problems
from tocsin.schemas.source_settings import Target

SETTINGS = QUICK | {
    "neural": {"steps": 10},
    "local_neural": {"steps": 10},
    "quantile_neural": {"steps": 10},
    "trees": {"max_iter": 2},
    "evolved": {"population": 4, "generations": 1},
}
CATALOGUES = (registry.EVENT_FORECASTERS, registry.COUNT_FORECASTERS)
BUILT_IN = {name: catalogue for catalogue in CATALOGUES for name in catalogue.built_in}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_forecaster_keeps_the_contract(name):
    assert check_forecaster(BUILT_IN[name].build(name, SETTINGS.get(name))) is None


class Sound(Forecaster):
    def fit(self, problem, horizon):
        return {"rate": float(problem.examples(horizon)[1].mean()), "name": problem.features("events")[0].name}

    def predict(self, model, problem):
        return model["rate"] / (1 + self.inputs(model, problem))

    def inputs(self, model, problem):
        return np.nan_to_num(problem.current([model["name"]])[:, 0])


def changed(row_wise=False, **methods):
    return type("Mine", (Sound,), {**methods, "row_wise": row_wise})


def learning(extra):
    return changed(fit=lambda self, problem, horizon: Sound.fit(self, problem, horizon) | extra(self, problem))


def scribble(self, problem):
    return {"total": float(np.nan_to_num(problem.panel.values, copy=False).sum())}


def remember(self, problem, horizon):
    self.origin = problem.panel.origin
    return Sound.fit(self, problem, horizon)


def by_unit(self, model, problem):
    return np.array(list(dict(zip(problem.panel.units, np.ones(len(problem.panel.units)), strict=True)).values()))


def ranks(self, model, problem):
    return Sound.inputs(self, model, problem).argsort().argsort()


@pytest.mark.parametrize(
    ("forecaster", "words"),
    [
        (learning(scribble), "writes to the panel"),
        (learning(lambda self, problem: {"slopes": np.ones(2)}), "plain JSON"),
        (changed(fit=lambda *_: {1: 0.5}, predict=lambda _, model, p: np.full(8, model[1])), "text as keys"),
        (learning(lambda self, problem: {"noise": np.random.default_rng().random()}), "repeatable"),
        (changed(fit=remember, inputs=lambda self, *_: np.full(8, self.origin % 12)), "no state"),
        (changed(inputs=lambda _, m, p: np.nansum(p.current([f.name for f in p.features("events")]), 1)), "by name"),
        (changed(inputs=lambda _, model, problem: problem.current([model["name"]])[:, 0]), "are unknown"),
        (changed(inputs=by_unit), "made-up rows"),
        (changed(inputs=ranks, row_wise=True), "that row alone"),
        (changed(inputs=lambda _, m, p: np.full(len(p.current([])), p.panel.origin % 12), row_wise=True), "row alone"),
        (changed(predict=lambda *_: np.full(8, 50.0)), "from 0 to 1"),
        (changed(fit_horizons=lambda self, problem: {1: self.fit(problem, 1)}), "each of the horizons"),
        (learning(lambda self, problem: {"own": problem.features("history")[0].name}), "use_history = false"),
        (learning(lambda self, problem: {"odds": 1 / int(problem.labels.sum())}), "nothing has ever happened"),
        (dict, "must subclass"),
    ],
)
def test_a_broken_rule_is_named(forecaster, words):
    with pytest.raises(TocsinError, match=words):
        check_forecaster(forecaster)


def test_rows_may_depend_on_each_other_unless_a_forecaster_promises_otherwise():
    class Relative(CountForecaster):
        def fit(self, problem):
            return {"features": [problem.question.feature("label", "now")]}

        def predict(self, model, values, horizons):
            sizes = np.tile(np.nan_to_num(values[:, 0]) + 1, (len(horizons), 1))
            return Distributions.log_logistic(sizes / sizes.max(), sizes, 0.5)

    check_forecaster(changed(inputs=ranks))
    with pytest.raises(TocsinError, match="that row alone"):
        check_forecaster(Relative)


def test_in_a_run_no_forecaster_can_change_the_panel_for_the_others(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    problem = invented_problems(Target(name="war", source="log", column="deaths", at_least=25))["on an invented world"]
    registry.register("scribbler", learning(scribble))
    with pytest.raises(TocsinError, match=r'"scribbler" writes to the panel.*a copy'):
        fit_forecaster("scribbler", problem.at(problem.panel.origin - 1))
    problem.labels[:], problem.panel.matrix([problem.panel.features[-1].name])[:] = 7, 7
    assert np.isnan(problem.panel.values[:, -1]).any() and problem.labels.max() == 1
