"""What forecasters and combiners are given below the country, on arrays."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support.place_worlds import place_world
from tocsin import Project, TocsinError
from tocsin.forecasters import Forecaster, check_forecaster, forecaster_named
from tocsin.forecasters.counts.own_record import OwnRecord
from tocsin.forecasters.events.archive import predict_horizons
from tocsin.levels import place_panels


class LastYear(Forecaster):
    def fit(self, problem, horizon):
        return {}

    def predict(self, model, problem):
        return np.mean([problem.panel.later(problem.labels, -lag) for lag in range(1, 13)], 0)[problem.panel.current]


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return Project(place_world(tmp_path_factory.mktemp("places"), targets=[("province", "event")])).problem()


def test_a_forecast_may_look_back_at_a_places_own_rows(problem):
    panel = problem.panel
    rows = np.arange(panel.current.start, panel.current.stop)
    asked = np.append(rows[::-1], rows[:3])
    said = predict_horizons(LastYear(), {1: {}}, problem.with_current(panel.values[asked], panel.units[asked]), [1])
    assert 0 < said[1].mean() < 1
    np.testing.assert_allclose(said[1], problem.series[problem.series_rows[asked], -13:-1].mean(axis=1))


def test_looking_where_a_sample_has_no_rows_is_refused(problem):
    with pytest.raises(TocsinError, match=r"sample of the rows.*`history`"):
        problem.panel.later(problem.labels, -1)
    with pytest.raises(TocsinError, match="cannot look 13 away"):
        (past := problem.with_past()).panel.later(past.labels, -13)
    with pytest.raises(ValueError, match="read-only"):
        problem.series[0] = 1


def test_a_plug_in_can_be_checked_on_places(problem):
    check_forecaster(forecaster_named("local_logistic"), problem)
    with pytest.raises(TocsinError, match="sample of the rows"):
        check_forecaster(forecaster_named("neural"), problem)
    with pytest.raises(TocsinError, match='kind = "count"'):
        check_forecaster(OwnRecord, problem)


def test_the_sample_of_places_follows_the_seed(problem, monkeypatch):
    monkeypatch.setattr(place_panels, "ARCHIVE_ROWS", 8)
    panels, origins = problem.past_of.__self__, range(problem.panel.origin - 5, problem.panel.origin)
    first, other = (panels.to_forecast(replace(problem.question, seed=seed), origins).panel for seed in (0, 1))
    assert first.units.tolist() != other.units.tolist()
    block = pl.DataFrame({"origin": other.origins, "country": other.units})
    assert panels.sample_of(block, 1).height == block.height > panels.sample_of(block, 0).height
