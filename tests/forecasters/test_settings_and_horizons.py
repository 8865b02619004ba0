from dataclasses import replace

import numpy as np
import pytest

from support.worlds import edit, prepared, problem_of, small_world
from tocsin.ensemble.models import base_forecasters
from tocsin.forecasters import Forecaster, forecaster_named, registry
from tocsin.forecasters.events.archive import fit_forecaster, forecast_origins, predict_horizons
from tocsin.forecasters.events.baselines import YearRate
from tocsin.forecasters.events.logistic import EventLogistic
from tocsin.forecasters.schedule import Schedule
from tocsin.schemas.config import load_config
from tocsin.schemas.errors import InputError

QUICK = {"neural": {"steps": 30}, "trees": {"max_iter": 3}, "evolved": {"population": 8, "generations": 2}}


class Constant(Forecaster):
    def __init__(self, level: float = 0.5):
        if level > 1:
            raise ValueError("level is over 1")
        self.level = level

    def fit(self, problem, horizon):
        return {"horizon": horizon}

    def predict(self, model, problem):
        return np.full(len(problem.current([])), self.level / model["horizon"])


class Clock(YearRate):
    def predict(self, model, problem):
        return np.full(len(problem.current([])), problem.panel.origin % 12 / 12)


@pytest.fixture(autouse=True)
def plug_ins(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    registry.register("constant", Constant)
    registry.register("clock", Clock)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return problem_of(small_world(tmp_path_factory.mktemp("world"), months=84))


def at_horizons(problem, horizons):
    return replace(problem, question=replace(problem.question, horizons=tuple(horizons)))


@pytest.mark.parametrize("name", sorted(registry.EVENT_FORECASTERS.built_in))
def test_rows_can_be_forecast_in_any_number_and_order_and_origins_together_or_apart(name, problem):
    last = problem.panel.origin
    fitted = fit_forecaster(name, problem.at(last - 2), QUICK.get(name))
    together = forecast_origins(problem, {name: fitted}, range(last - 2, last + 1))
    for origin in (last - 2, last):
        then = problem.at(origin)
        rows = then.panel.current.start + np.random.default_rng(0).integers(8, size=30)
        supposed = then.with_current(then.panel.values[rows], then.panel.units[rows])
        said = predict_horizons(forecaster_named(name), fitted, supposed, [3])[3]
        wanted = together.filter(origin=origin, horizon=3)[name].to_numpy()[rows - then.panel.current.start]
        np.testing.assert_allclose(said, wanted, rtol=1e-9)


def test_many_horizons_take_five_fits_and_run_smoothly_between_them(problem):
    long = at_horizons(problem, range(1, 37))
    fitted = fit_forecaster("logistic", long)
    assert list(fitted) == [1, 3, 6, 12, 36]
    used = [[name for name, slope in zip(m["features"], m["slopes"], strict=False) if slope] for m in fitted.values()]
    assert [sum("season" in name for name in names) for names in used] == [1, 1, 1, 0, 0]
    path = forecast_origins(long, {"logistic": fitted}, [long.panel.origin])["logistic"].to_numpy().reshape(36, -1)
    steps = np.diff(path[11:], axis=0)
    assert ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)).all()
    alone = forecast_origins(problem, {"logistic": fit_forecaster("logistic", problem)}, [long.panel.origin])
    np.testing.assert_allclose(path[2], alone.filter(horizon=3)["logistic"], atol=1e-3)


def test_a_plug_in_is_fitted_at_every_horizon_and_asked_at_every_origin(problem):
    long, origins = at_horizons(problem, range(1, 13)), [problem.panel.origin - 1, problem.panel.origin]
    fitted = {name: fit_forecaster(name, long) for name in ("constant", "clock")}
    table = forecast_origins(long, fitted, origins, {"constant": {"level": 0.9}})
    np.testing.assert_allclose(table["constant"], 0.9 / table["horizon"])
    np.testing.assert_allclose(table["clock"], table["origin"] % 12 / 12)


def test_a_subclass_of_a_built_in_forecaster_has_its_own_fit_called(problem):
    class Marked(EventLogistic):
        def fit(self, problem, horizon):
            return super().fit(problem, horizon) | {"mark": horizon}

    assert [model["mark"] for model in Marked().fit_horizons(problem).values()] == [1, 3]


def test_long_horizons_do_not_wait_for_their_own_outcomes_twice(tmp_path):
    path = small_world(tmp_path, months=66)
    edit(path, "horizons = [1, 3]", 'horizons = "1-36"')
    config, _, panel = prepared(path)
    assert Schedule(config, panel).blocks(config.calendar.first_of("2020-01"))
    with pytest.raises(InputError, match="first possible at 2020-01"):
        Schedule(config, panel).blocks(config.calendar.first_of("2019-12"))


def test_settings_change_what_is_fitted(problem):
    assert len(fit_forecaster("trees", problem, {"max_iter": 3})[1]["forest"]["roots"]) == 3
    assert len(fit_forecaster("neural", problem, {"hidden_units": 2, "steps": 5})[1]["weights"]["output"]) == 2
    assert len(fit_forecaster("bayes_events", problem, {"depth": 1})[1]["features"]) == 1
    loose, tight = (np.linalg.norm(fit_forecaster("logistic", problem, {"penalty": p})[1]["slopes"]) for p in (1, 1e4))
    assert tight < loose / 10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("trees.max_dept = 2", r'forecaster_settings.trees\]: unknown key "max_dept". Did you mean "max_depth"'),
        ("trees.max_depth = 0", "max_depth: 0 cannot be used"),
        ("trees.max_depth = true", "max_depth: True cannot be used"),
        ("trees.learning_rate = nan", "learning_rate: nan cannot be used"),
        ("tree.max_depth = 2", 'not a forecaster in use.*Did you mean "trees"'),
        ("persistence.depth = 2", "It has no settings"),
        ('constant.level = "high"', "level: 'high' cannot be used"),
        ("constant.level = 2", r"forecaster_settings.constant\]: level is over 1"),
    ],
)
def test_bad_settings_are_explained(settings, message, tmp_path):
    path = tmp_path / "tocsin.toml"
    path.write_text(
        f'forecasters = ["trees", "constant"]\nforecaster_settings.{settings}\n'
        'sources = [{name = "log", kind = "events", path = "log.csv"}]\n'
        'targets = [{name = "war", source = "log", column = "events"}]\n'
    )
    with pytest.raises(InputError, match=message):
        base_forecasters(load_config(path))
