import json

import numpy as np

from support.worlds import edit, small_world
from tocsin import Project
from tocsin.data_lake import Lake
from tocsin.ensemble.events.fitted_auto import FittedAuto
from tocsin.forecasters import Forecaster, registry
from tocsin.record.reading import Record


class Level(Forecaster):
    def __init__(self, level: float):
        self.level = level

    def fit(self, problem, horizon):
        return {}

    def predict(self, model, problem):
        return np.full(len(problem.current([])), self.level)


def test_a_setting_reaches_its_forecaster_and_refits_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    registry.register("level", Level)
    path = small_world(tmp_path, settings='forecasters = ["logistic", "level"]\nforecaster_settings.level.level = 0.25')
    first = Project(path).run(as_of="2017-04", orchestrate=False)
    edit(path, "level = 0.25", "level = 0.75")
    project = Project(path)
    second = project.run(as_of="2017-04", orchestrate=False)
    fits = [sum(call.stage == "fit_forecaster" for call in run.computed) for run in (first, second)]
    assert fits == [4, 1]
    assert project.forecasts(model="level")["probability"].unique().to_list() == [0.75]

    said = project.forecasts().pivot("model", index=("horizon", "country"), values="probability")
    auto = FittedAuto.from_json(json.loads(Record(Lake(tmp_path / "lake")).table("combiners")["model"].item()))
    np.testing.assert_allclose(auto.predict(said.to_dict(), said["horizon"]), said["auto"], atol=1e-6)
