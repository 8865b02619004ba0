"""An origin's forecast depends on what was usable at that origin, and on nothing else."""

import os
import shutil
import subprocess
import sys

import polars as pl
from polars.testing import assert_frame_equal

from support.place_worlds import place_world
from support.worlds import backfill, computed_stages, edit, forecasts, lake_of, run, small_world
from tocsin import Project
from tocsin.levels import place_panels


def assert_identical(first, second):
    assert_frame_equal(first, second, check_exact=True)


def test_a_world_that_ends_at_the_origin_gives_the_same_forecasts(world, tmp_path):
    shorter = small_world(tmp_path / "shorter", months=50)
    assert run(shorter).origins[0].origin == "2019-02"
    assert_identical(forecasts(shorter, "2019-02"), forecasts(world, "2019-02"))


def test_rewriting_everything_that_was_not_yet_usable_changes_nothing(world):
    before = forecasts(world, "2019-02")
    events, context = world.parent / "events.csv", world.parent / "context.csv"
    later = pl.col("event_date") >= "2019-03"
    pl.read_csv(events).with_columns(
        fatalities=pl.when(later).then(500).otherwise("fatalities"),
        event_type=pl.when(later).then(pl.lit("A new kind")).otherwise("event_type"),
    ).write_csv(events)
    # The values for 2018 arrive twelve months after it ends.
    unpublished = pl.col("year") >= 2018
    pl.read_csv(context).with_columns(
        income=pl.when(unpublished).then(1.0).otherwise("income"), late_series=pl.when(unpublished).then(7.0)
    ).write_csv(context)

    assert computed_stages(run(world, "2019-02")) <= {"ingest", "count", "join_context", "evaluate"}
    shutil.rmtree(world.parent / "lake")
    run(world, "2019-02")
    assert_identical(forecasts(world, "2019-02"), before)


def test_a_delayed_source_is_not_seen_until_it_arrives(world):
    edit(world, 'kind = "events"', 'kind = "events"\ndelay_months = 2')
    run(world, "2019-02")
    events = world.parent / "events.csv"
    for month, is_seen in (("2019-01", False), ("2018-12", True)):
        deadly = pl.when(pl.col("event_date").str.starts_with(month)).then(500).otherwise("fatalities")
        pl.read_csv(events).with_columns(fatalities=deadly).write_csv(events)
        assert bool(run(world, "2019-02").new_origins) == is_seen


def test_a_backfill_in_another_process_agrees_with_single_runs_in_any_order(world, prefect_server, tmp_path):
    run(world, "2018-12")
    other = small_world(tmp_path / "other")
    command = [sys.executable, "-m", "tocsin", "backfill", "--from", "2018-12", "--to", "2019Q1", "--config", other]
    environment = os.environ | {"PYTHONHASHSEED": "4242", "OMP_NUM_THREADS": "2", "POLARS_MAX_THREADS": "3"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    assert done.returncode == 0, done.stderr
    for expected in (
        "SIMULATED",
        "Highest risks of armed_violence",
        "Biggest risers since the origin 2019-02",
        "Results",
    ):
        assert expected in done.stdout
    assert lake_of(other).run().new_origins == ["2018-12", "2019-01", "2019-02", "2019-03"]
    for origin in ("2018-12", "2019-02"):
        assert_identical(forecasts(other, origin), forecasts(world, origin))


def test_a_backfill_reuses_what_a_run_made(world):
    manifest = backfill(world, "2019-01", "2019-02")
    assert manifest.new_origins == ["2019-01"]
    assert not [call for call in manifest.computed if "2019-02" in call.name]


def test_later_events_in_new_places_change_no_forecast_of_a_province_or_a_cell(tmp_path, monkeypatch):
    # So few that the places are sampled, as the world's are.
    for name, rows in (("ARCHIVE_ROWS", 12), ("QUIET_TRAINING_ROWS", 8), ("EXAMPLES", 150)):
        monkeypatch.setattr(place_panels, name, rows)
    targets = [(level, kind) for level in ("province", "grid") for kind in ("event", "count")]
    shorter, longer = (place_world(tmp_path / str(months), months, targets) for months in (37, 44))
    events, later = longer.parent / "events.csv", pl.col("event_date") >= "2018-02"
    pl.read_csv(events).with_columns(
        latitude=pl.when(later).then(pl.col("latitude") + 0.6).otherwise("latitude"),
        fatalities=pl.when(later).then(500).otherwise("fatalities"),
    ).write_csv(events)
    run(shorter)
    run(longer, "2018-01")
    for table in ("forecasts", "distributions"):
        first, second = (Project(config).table(table).drop("run_id", "outcome") for config in (shorter, longer))
        assert first["target"].n_unique() == 2
        assert_identical(first, second)
