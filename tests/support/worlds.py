"""Small worlds on disk, and the pipeline run on them."""

import re

import polars as pl

from tocsin import Project
from tocsin.data_lake import Lake
from tocsin.features.counts import Counts
from tocsin.project.running import prepare
from tocsin.simulation import write_world


def small_world(folder, months=54, settings=""):
    """Eight countries from 2015-01, with one target and two horizons. 54 months end in 2019-06."""
    path = write_world(folder, countries=8, months=months, horizons=(1, 3))
    one_target = path.read_text().rpartition("[[targets]]")[0]
    path.write_text(re.sub(r"archive_years = .*", f"archive_years = 1\n{settings}", one_target))
    return path


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def lake_of(config):
    return Lake(config.parent / "lake")


def run(config, as_of=None, orchestrate=False):
    return Project(config).run(as_of, orchestrate=orchestrate)


def backfill(config, first, last, orchestrate=False):
    return Project(config).backfill(first, last, orchestrate=orchestrate)


def forecasts(config, origin):
    table = lake_of(config).newest("forecasts").filter(pl.col("origin") == origin).drop("run_id")
    assert table.height
    return table


def computed_stages(manifest):
    return {call.stage for call in manifest.computed}


def prepared(path):
    """The configuration, counts and panel of the first target and those that are learned with it."""
    lake = lake_of(path)
    config, made = prepare(path, lake, None)
    return config, Counts(**lake.read_all(made.counts)), made.panels(lake).to_schedule()


def problem_of(path):
    return Project(path).problem()
