"""Each change recomputes what depends on it, and no more."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
from polars.testing import assert_frame_equal

import tocsin
from support.worlds import computed_stages, edit, forecasts, lake_of, run, small_world

ONE_ORIGIN = {"base_forecasts", "discretize", "learn_structure", "learn_parameters", "combine", "drivers"}


def test_a_rerun_is_all_cached_and_adds_no_vintage(world):
    manifest = run(world, "2019-02")
    assert len(manifest.stages) > 15
    assert manifest.computed == []
    assert manifest.new_origins == []


def test_forecasters_that_are_turned_on_are_fitted_alone_and_then_cached(world):
    added = ["bayes_events", "evolved", "spatial"]
    edit(world, "archive_years = 1", f"archive_years = 1\nforecasters = {['logistic', *added]}")
    fits = [call.name.split()[1] for call in run(world, "2019-02").computed if call.stage == "fit_forecaster"]
    assert sorted(set(fits)) == added
    assert set(added) <= set(forecasts(world, "2019-02")["model"])
    assert run(world, "2019-02").computed == []


def test_a_new_month_of_data_computes_only_the_new_origin(world):
    run(world, "2019-06")
    manifest = run(small_world(world.parent, months=55))
    downstream = [
        call for call in manifest.computed if call.stage not in ("ingest", "count", "join_context", "evaluate")
    ]
    assert {call.stage for call in downstream} == ONE_ORIGIN | {"actors"}
    assert all(call.name.endswith(" 2019-07") for call in downstream)


def test_an_edited_input_recomputes_from_the_edit_on_and_keeps_the_old_vintage(world):
    before, first_run = forecasts(world, "2019-02"), lake_of(world).run()
    events = world.parent / "events.csv"
    revised = pl.when(pl.col("event_date").str.starts_with("2018-06")).then(90).otherwise("fatalities")
    pl.read_csv(events).with_columns(fatalities=revised).write_csv(events)

    manifest = run(world, "2019-02")

    names = {call.name: call.cached for call in manifest.stages}
    assert names["ingest context"] and names["fit trees armed_violence 2018-01"]
    assert not names["ingest events"] and not names["fit trees armed_violence 2019-01"]
    assert not forecasts(world, "2019-02").equals(before)
    assert_frame_equal(lake_of(world).table(first_run, "forecasts"), before)


def test_a_changed_setting_leaves_the_panel_cached(world):
    edit(world, "archive_years = 1", 'archive_years = 1\nforecasters = ["logistic", "trees"]')
    assert computed_stages(run(world, "2019-02")) == ONE_ORIGIN | {"evaluate"}
    assert "neural" not in forecasts(world, "2019-02")["model"]


def test_a_deleted_and_a_damaged_artifact_are_recomputed_alone(world):
    cache = world.parent / "lake" / "cache"
    shutil.rmtree(cache / "discretize")
    damaged = next((cache / "join_context").glob("*/panel.parquet"))
    damaged.write_bytes(damaged.read_bytes()[:-100])

    manifest = run(world, "2019-02")

    assert computed_stages(manifest) == {"join_context", "discretize"}
    assert manifest.new_origins == []


def test_a_changed_helper_refits_the_forecaster_that_uses_it(world, tmp_path):
    checkout, package = Path(tocsin.__file__).parents[1], tmp_path / "code" / "tocsin"
    shutil.copytree(checkout / "tocsin", package)
    for folder in ("flows", "tasks", "schemas", "data_lake"):
        shutil.copytree(checkout / folder, package / folder)
    edit(package / "learning" / "trees.py", 'forest["start"] + ', 'forest["start"] + 1 + ')
    before = forecasts(world, "2019-02")

    command = [sys.executable, "-m", "tocsin", "run", "--as-of", "2019-02", "--config", world]
    subprocess.run(command, cwd=package.parent, env=os.environ | {"PYTHONPATH": str(package.parent)}, check=True)

    manifest = lake_of(world).run()
    assert computed_stages(manifest) == ONE_ORIGIN | {"fit_forecaster", "evaluate"}
    assert {call.name.split()[1] for call in manifest.computed if call.stage == "fit_forecaster"} == {"trees"}
    changed = forecasts(world, "2019-02").filter(pl.col("probability") != before["probability"])["model"]
    assert "trees" in changed and "logistic" not in changed


CELL = """
import numpy as np
from tocsin.forecasters import Forecaster, register

def chance():
    return {chance}

class Mine(Forecaster):
    def fit(self, problem, horizon):
        return dict()

    def predict(self, model, problem):
        return np.full(len(problem.current([])), chance())

register("mine", Mine)
"""


def test_a_forecaster_that_is_changed_in_a_notebook_is_run_again(world):
    edit(world, "archive_years = 1", 'archive_years = 1\nforecasters = ["mine"]')
    for chance, is_new in ((0.1, True), (0.9, True), (0.9, False)):
        exec(CELL.format(chance=chance), {"__name__": "__main__"})
        assert bool(run(world, "2019-02", orchestrate=False).computed) == is_new
        assert set(forecasts(world, "2019-02").filter(model="mine")["probability"]) == {chance}
