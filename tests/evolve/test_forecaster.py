import json
from dataclasses import replace

import numpy as np
import pytest

from support.worlds import edit, problem_of, small_world
from tocsin.forecasters import DEFAULT_FORECASTERS, forecaster_named
from tocsin.simulation import write_world

EVOLVED = forecaster_named("evolved")


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return problem_of(write_world(tmp_path_factory.mktemp("world"), horizons=(1,)))


def test_it_is_off_by_default():
    assert "evolved" not in DEFAULT_FORECASTERS


def test_a_stored_network_beats_the_base_rate_on_later_origins(problem):
    refit = problem.panel.origin - 24
    model = json.loads(json.dumps(EVOLVED.fit(problem.at(refit), 1), allow_nan=False))
    assert model == EVOLVED.fit(problem.at(refit), 1)
    forecasts = np.concatenate([EVOLVED.predict(model, problem.at(origin)) for origin in range(refit, refit + 24)])
    outcomes = problem.outcomes(1)[(problem.panel.origins >= refit) & (problem.panel.origins < refit + 24)]
    assert ((forecasts > 0) & (forecasts < 1)).all()
    assert np.mean((forecasts - outcomes) ** 2) < 0.9 * outcomes.var()


def test_a_lag_is_the_same_country_at_an_earlier_origin(problem):
    model = EVOLVED.fit(problem, 1)
    now, lagged = (model | {"inputs": [[name, lag] for name, _ in model["inputs"]]} for lag in (0, 3))
    earlier = EVOLVED.predict(now, problem.at(problem.panel.origin - 3))
    np.testing.assert_array_equal(EVOLVED.predict(lagged, problem), earlier)
    assert (EVOLVED.predict(now, problem) != earlier).any()


def test_hidden_variables_are_not_used(problem):
    used = {name for name, _ in EVOLVED.fit(problem, 1)["inputs"]}
    hidden = tuple((feature.source, feature.variable) for feature in problem.panel.features if feature.name in used)
    model = EVOLVED.fit(replace(problem, question=replace(problem.question, hidden=hidden)), 1)
    assert used
    assert used.isdisjoint(name for name, _ in model.get("inputs", []))


@pytest.mark.parametrize(("at_least", "expected"), [("1e9", 0), ("0", 1)])
def test_a_constant_outcome_gets_its_base_rate(at_least, expected, tmp_path):
    edit(path := small_world(tmp_path), "at_least = 25", f"at_least = {at_least}")
    problem = problem_of(path)
    np.testing.assert_allclose(EVOLVED.predict(EVOLVED.fit(problem, 1), problem), expected, atol=0.02)
