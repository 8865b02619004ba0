import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from support.series import PLANTED, cycle, planted
from tocsin.evolve import Settings, evolve, load_model, save_model
from tocsin.evolve.accuracy import accuracy
from tocsin.evolve.lags import Lag, ScaledSeries, from_scale, node_names, to_scale
from tocsin.evolve.linear import Autoregression
from tocsin.evolve.words import describe
from tocsin.schemas.errors import InputError

QUICK = Settings(runs=2, generations=8, population=20)
both_methods = pytest.mark.parametrize("settings", [QUICK, Settings.of("published", runs=2)], ids=lambda s: s.method)


def before(series, last):
    return {name: values[:-last] for name, values in series.items()}


def relative_errors(model, series, last):
    return dict(accuracy(model.forecast(series, last), series[model.target]).select("model", "relative_mse").rows())


@pytest.fixture(scope="module")
def model():
    return evolve({"y": cycle(0)}, "y", QUICK)


def test_the_search_finds_planted_lags():
    found = [set(evolve(planted(seed), "y", replace(QUICK, seed=seed)).winner.lags) for seed in range(10)]
    assert sum(lags >= PLANTED for lags in found) >= 8
    assert sum(len(lags - PLANTED) for lags in found) <= 5


def test_the_published_search_finds_a_single_lag():
    found = 0
    for seed in range(5):
        x, noise = np.random.default_rng(seed).normal(size=(2, 500))
        series = {"y": (np.tanh(2 * np.roll(x, 4)) + 0.3 * noise).cumsum(), "x": x.cumsum()}
        found += Lag("x", "change", 4) in evolve(series, "y", Settings.of("published", seed=seed)).winner.lags
    assert found >= 4


def test_networks_forecast_what_a_line_cannot_and_know_their_spread():
    series = planted(0, length=1200)
    model = evolve(before(series, 500), "y", replace(QUICK, runs=4))
    errors = relative_errors(model, series, 500)
    assert errors["evolved"] < 0.4 < 0.95 < errors["linear"]
    forecasts = model.forecast(series, 500).drop_nulls()
    assert 0.84 < forecasts["actual"].is_between(forecasts["q05"], forecasts["q95"]).mean() < 0.96
    assert 0.4 < forecasts["actual"].is_between(forecasts["q25"], forecasts["q75"]).mean() < 0.62
    assert "the change in x at lag 5, as a parent" in describe(model, series)


def test_ranges_follow_a_change_in_volatility():
    values = (np.random.default_rng(0).normal(size=600) * np.repeat([1, 4], 300)).cumsum() - 1000
    model = evolve({"y": values[:300]}, "y", QUICK)
    forecasts = model.forecast({"y": values}, 250)
    assert forecasts["actual"].is_between(forecasts["q05"], forecasts["q95"]).mean() > 0.75
    assert_frame_equal(model.forecast({"y": values}, 3), forecasts.tail(4))


def test_the_default_does_not_find_patterns_in_random_walks():
    ratios = []
    for seed in range(5):
        series = dict(zip("yab", np.random.default_rng(seed).normal(size=(3, 700)).cumsum(axis=1), strict=True))
        ratios.append(relative_errors(evolve(before(series, 200), "y", QUICK), series, 200)["evolved"])
    assert np.mean(ratios) < 1.02


@both_methods
def test_the_winner_forecasts_as_its_pgmpy_model_does(settings):
    from pgmpy.inference import VariableElimination

    series = planted(1)
    series["y"] += 0.3 * cycle(1, 600) - 100
    series["x"][-20::3] = series["y"][-12] = np.nan
    model = evolve(before(series, 30), "y", settings)
    network = model.winner.network
    assert network.nodes
    assert network.to_pgmpy().check_model()
    inference = VariableElimination(network.to_pgmpy())
    for row in model.forecast(series, 30).iter_rows(named=True):
        chances = inference.query(["target"], model.evidence(series, row["step"]), show_progress=False).values
        change = network.values[chances.round(12).argmax()] if model.method == "published" else chances @ network.values
        start = row["linear"] if model.winner.corrects_linear else row["previous"]
        assert row["winner"] == pytest.approx(start + change, abs=1e-9)


@both_methods
def test_a_forecast_uses_only_earlier_values(settings):
    series = planted(2)
    model = evolve(before(series, 40), "y", settings)
    altered = {name: np.append(values[:-20], values[-20:] * 3 + 7) for name, values in series.items()}
    first, second = (model.forecast(each, 40).drop("actual") for each in (series, altered))
    assert_frame_equal(first.head(21), second.head(21), check_exact=True)
    assert first["forecast"][21] != second["forecast"][21]


def test_a_seed_fixes_the_result_whatever_the_jobs():
    series, reports = planted(3), ([], [])
    alone = evolve(series, "y", QUICK, progress=lambda *report: reports[0].append(report))
    shared = evolve(series, "y", QUICK, jobs=2, progress=lambda *report: reports[1].append(report))
    assert_frame_equal(alone.forecast(series, 20), shared.forecast(series, 20), check_exact=True)
    assert reports[0] == sorted(reports[1])
    assert [report[:2] for report in reports[0]] == [(run, generation) for run in (1, 2) for generation in range(1, 9)]
    assert evolve(series, "y", replace(QUICK, seed=1)).winner.fitness != alone.winner.fitness


def test_an_interruption_stops_the_other_processes():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evolve(planted(0), "y", Settings(generations=10_000, population=100), jobs=2, progress=interrupt)


def test_the_other_processes_end_when_the_first_is_killed():
    program = (
        "from tocsin.evolve import Settings, evolve\n"
        "evolve({'y': range(99)}, 'y', Settings(generations=9999), jobs=2, progress=lambda *_: print(flush=True))"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as search:
        search.stdout.readline()
        workers = psutil.Process(search.pid).children()
        search.kill()
        # The workers hold the pipe too, so it closes only when the last has ended.
        search.communicate(timeout=60)
    assert len(workers) >= 2


@both_methods
@pytest.mark.parametrize("values", [np.full(150, 7.0), np.zeros(150), 3 + 0.1 * np.arange(150)], ids=["7", "0", "line"])
def test_a_constant_or_a_straight_line_is_continued(values, settings):
    forecasts = evolve({"y": values[:-5], "unknown": np.full(145, np.nan)}, "y", settings).forecast(
        {"y": values, "unknown": np.full(150, np.nan)}, 5
    )
    for column in ("forecast", "q05", "q95"):
        np.testing.assert_allclose(forecasts[column], values[-5] + (values[1] - values[0]) * np.arange(6), atol=1e-9)


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**60])
def test_units_do_not_matter(model, scale):
    series = {"y": cycle(0) * scale}
    expected = model.forecast({"y": cycle(0)}, 20)["forecast"] * scale
    np.testing.assert_allclose(evolve(series, "y", QUICK).forecast(series, 20)["forecast"], expected, rtol=1e-9)


def test_growth_is_modelled_in_logarithms_and_survives_a_later_zero():
    values = np.exp(0.03 * np.arange(200) + 0.01 * np.random.default_rng(0).normal(size=200).cumsum())
    model = evolve({"y": values[:-40]}, "y", QUICK)
    assert relative_errors(model, {"y": values}, 40)["evolved"] < 0.2
    assert 0 <= model.forecast({"y": np.append(values, 0)})["forecast"][0] < 1
    np.testing.assert_allclose(from_scale(to_scale(np.array([-3, 0, 2, 9.0]), 2), 2), [-3, 0, 2, 9], atol=1e-12)


def test_counts_are_never_forecast_below_zero():
    series = {"y": np.maximum(cycle(0) - 50, 0).round()}
    assert evolve(series, "y", QUICK).forecast(series, 100)["q05"].min() == 0


def test_the_autoregression_recovers_its_process():
    values = cycle(0, 3000)
    history, steps = ScaledSeries({"y": values}, {}), np.arange(11, 3000)
    lags = [Lag("y", kind, back) for kind in ("change", "level") for back in range(1, 11)]
    fitted = Autoregression.fitted(lags, history.matrix(lags, steps), history.changes["y"][steps])
    design = np.column_stack([np.ones(len(steps)), values[steps - 1], values[steps - 2]])
    assert len(fitted.lags) == 2
    np.testing.assert_allclose(
        values[steps - 1] + fitted.changes(history, steps), design @ np.linalg.lstsq(design, values[steps])[0]
    )


def test_the_scores_on_a_worked_example():
    forecasts = {"step": [3, 4, 5], "previous": [12.0, 8, 0], "actual": [8.0, 0, None]}
    forecasts |= dict.fromkeys(("forecast", "winner", "linear"), (10.0, 1, 5))
    scores = {name: rest for name, *rest in accuracy(pl.DataFrame(forecasts), np.array([10.0, 12, 8, 0])).rows()}
    assert scores["evolved"] == pytest.approx([5 / 2 / 100, 25, 5 / 80])
    assert scores["no_change"] == pytest.approx([80 / 2 / 100, 50, 1])
    assert scores["last_change"] == pytest.approx([52 / 2 / 100, 75, 52 / 80])


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_frames_are_series_too(frame, model):
    series = frame({"y": cycle(0)})
    assert_frame_equal(evolve(series, "y", QUICK).forecast(series, 5), model.forecast({"y": cycle(0)}, 5))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"z": np.ones(99)}, 'no series "y"'),
        ({"y": np.arange(12)}, "too few values"),
        ({"y": np.resize([1, np.nan], 500)}, "0 known changes"),
        ({"y": []}, "too few values"),
        ({"y": np.ones(99), "x": np.ones(98)}, "differ in length"),
        ({"y": np.ones(99), "x": ["a"] * 99}, '"x" is not a series of numbers'),
        ({"y": np.append(np.ones(99), np.inf)}, "beyond"),
        ({"y": np.ones(200)} | {f"x{i}": np.ones(200) for i in range(101)}, "fewer series"),
    ],
)
def test_unusable_series_are_refused(series, message):
    with pytest.raises(InputError, match=message):
        evolve(series, "y", QUICK)


def test_node_names_stay_distinct_and_plain():
    lags = [Lag(name, "level", 1) for name in ("цена", "объём", "a b")]
    assert node_names(lags) == ["s1_level_1", "s2_level_1", "s3_a_b_level_1"]


def test_a_saved_model_forecasts_the_same(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    later = {"y": cycle(5)}
    assert_frame_equal(
        load_model(tmp_path / "model.json").forecast(later, 30), model.forecast(later, 30), check_exact=True
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: stored.update(format=2), "Upgrade"),
        (lambda stored: stored.pop("kind"), "not a whole model"),
        (lambda stored: stored.update(members=[]), "damaged"),
        (lambda stored: stored["linear"]["slopes"].pop(), "damaged"),
        (lambda stored: stored["linear"]["lags"][0].__setitem__(2, 0), "damaged"),
        (lambda stored: stored["members"][0]["network"]["table"].pop(), "damaged"),
        (lambda stored: stored["members"][0]["network"]["cuts"].reverse(), "damaged"),
    ],
)
def test_a_damaged_model_is_refused(damage, message, model, tmp_path):
    save_model(model, path := tmp_path / "model.json")
    damage(stored := json.loads(path.read_text()))
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        load_model(path)
