import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression

from support.worlds import edit, prepared, problem_of, small_world
from tocsin.forecasters import BASELINES, DEFAULT_FORECASTERS, Problem, forecaster_named
from tocsin.forecasters.events.archive import fit_forecaster, forecast_origins
from tocsin.forecasters.schedule import Schedule
from tocsin.learning.newton import solve_logistic
from tocsin.learning.trees import binned, from_boosting, sum_of_leaves
from tocsin.simulation import write_world

every_forecaster = pytest.mark.parametrize(
    "name", sorted({*BASELINES, *DEFAULT_FORECASTERS, "bayes_events", "spatial"})
)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return problem_of(write_world(tmp_path_factory.mktemp("world"), horizons=(1,)))


@every_forecaster
def test_a_stored_model_beats_the_base_rate_on_later_origins(name, problem):
    refit = problem.panel.origin - 24
    fitted = fit_forecaster(name, problem.at(refit))
    stored = json.loads(json.dumps(fitted[1], allow_nan=False))
    assert stored == fit_forecaster(name, problem.at(refit))[1]

    forecasts = forecast_origins(problem, {name: {1: stored}}, range(refit, refit + 24))[name].to_numpy()
    outcomes = problem.outcomes(1)[(problem.panel.origins >= refit) & (problem.panel.origins < refit + 24)]
    assert ((forecasts >= 0) & (forecasts <= 1)).all()
    assert np.mean((forecasts - outcomes) ** 2) < 0.9 * outcomes.var()


@every_forecaster
def test_with_its_past_hidden_a_target_is_forecast_from_the_events(name, problem):
    target = problem.question.target
    hidden = ((target.source, f"target:{target.name}"),)
    question = replace(problem.question, target=target.model_copy(update={"use_history": False}), hidden=hidden)
    blind, refit = Problem(question, problem.panel), problem.panel.origin - 12
    fitted = fit_forecaster(name, blind.at(refit))
    assert f"target:{target.name}" not in json.dumps(fitted)

    forecasts = forecast_origins(blind, {name: fitted}, range(refit, refit + 12))[name].to_numpy()
    outcomes = problem.outcomes(1)[(problem.panel.origins >= refit) & (problem.panel.origins < refit + 12)]
    assert np.mean((forecasts - outcomes) ** 2) < 0.9 * outcomes.var()


@every_forecaster
@pytest.mark.parametrize(("at_least", "low", "high"), [("1e9", 0, 0.02), ("0", 0.98, 1)])
def test_an_event_that_never_or_always_happened(name, at_least, low, high, tmp_path):
    path = small_world(tmp_path)
    edit(path, "at_least = 25", f"at_least = {at_least}")
    problem = problem_of(path)
    forecasts = forecast_origins(problem, {name: fit_forecaster(name, problem)}, [problem.panel.origin])[name]
    assert forecasts.is_between(low, high).all()


def test_the_baselines_are_what_they_say(problem):
    labels = problem.labels.reshape(-1, len(problem.current([])))
    fitted = {name: fit_forecaster(name, problem) for name in BASELINES}
    forecasts = forecast_origins(problem, fitted, [problem.panel.origin])
    np.testing.assert_allclose(forecasts["rate_12m"], labels[-12:].mean(axis=0), atol=1e-7)
    after = [labels[1:][labels[:-1] == state].mean() for state in (0, 1)]
    np.testing.assert_allclose(forecasts["persistence"], np.where(labels[-1] == 1, after[1], after[0]), atol=2e-3)


def test_stored_trees_forecast_as_scikit_learn_does():
    random = np.random.default_rng(0)
    values = random.normal(size=(600, 4))
    missing = random.random(values.shape) < 0.2
    outcomes = (values[:, 0] * values[:, 1] > 0) | missing[:, 2]
    values[missing] = np.nan
    bins, edges = binned(values)
    fitted = HistGradientBoostingClassifier(max_iter=15).fit(bins[:400], outcomes[:400])
    stored = json.loads(json.dumps(from_boosting(fitted, edges), allow_nan=False))
    np.testing.assert_allclose(sum_of_leaves(stored, values), fitted.decision_function(bins), atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_ridge_solver_agrees_with_scikit_learn(seed):
    random = np.random.default_rng(seed)
    values, weights, penalties = random.normal(size=(800, 5)), random.uniform(0, 6, 800), random.uniform(0.3, 50, 5)
    values[:, 4] = values[:, 3]
    outcomes = (values @ random.normal(0, 2, 5) + seed * random.logistic(size=800) > 3).astype(float)
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(values / penalties**0.5, outcomes, weights)
    design = np.column_stack([values, np.ones(800)]).astype(np.float32)
    found = solve_logistic(design, outcomes, weights, np.append(penalties, 0)).coefficients
    np.testing.assert_allclose(found, np.append(peer.coef_[0] / penalties**0.5, peer.intercept_), atol=0.01)


def test_refits_are_anchored_to_the_calendar(tmp_path):
    config, _, panel = prepared(small_world(tmp_path, settings="refit_months = 6"))
    label = config.calendar.label
    blocks = Schedule(config, panel).blocks(config.calendar.first_of("2019-02"))
    assert [(label(block.refit), label(block.first), label(block.last)) for block in blocks] == [
        ("2018-01", "2018-01", "2018-06"),
        ("2018-07", "2018-07", "2018-12"),
        ("2019-01", "2019-01", "2019-01"),
        ("2019-01", "2019-02", "2019-02"),
    ]


def test_another_package_adds_a_forecaster_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "coin_plugin.py").write_text(
        "from tocsin.forecasters.events.baselines import Persistence\n\nclass Coin(Persistence): ...\n"
    )
    metadata = tmp_path / "coin_plugin-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: coin-plugin\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[tocsin.forecasters]\ncoin = coin_plugin:Coin\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert type(forecaster_named("coin")).__name__ == "Coin"
