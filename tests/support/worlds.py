"""Small worlds on disk, and the pipeline run on them."""

import re

import polars as pl

from tocsin import Project
from tocsin.data_lake import Lake
from tocsin.features.build import build_panel
from tocsin.features.counts import count_periods
from tocsin.features.grid import Grid, chosen_countries
from tocsin.features.timeline import Timeline
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.config import load_config
from tocsin.simulation import write_world
from tocsin.sources import load_source, locate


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


def run(config, as_of=None, orchestrate=True):
    return Project(config).run(as_of, orchestrate=orchestrate)


def backfill(config, first, last, orchestrate=True):
    return Project(config).backfill(first, last, orchestrate=orchestrate)


def forecasts(config, origin):
    table = lake_of(config).newest("forecasts").filter(pl.col("origin") == origin).drop("run_id")
    assert table.height
    return table


def computed_stages(manifest):
    return {call.stage for call in manifest.computed}


def prepared(path):
    """The configuration, counts and panel, from the library alone."""
    config = load_config(path)
    data = {
        source.name: load_source(source, locate(source, config.folder, path.parent), config.targets_of(source))
        for source in config.sources
    }
    timeline = Timeline(config, {name: source.summary for name, source in data.items()})
    grid = Grid(config.calendar, timeline.first, timeline.last, chosen_countries(config.countries))
    counts = count_periods(config, grid, data)
    return config, counts, build_panel(config, grid, counts, data)


def problem_of(path):
    config, _, panel = prepared(path)
    return Problem(Question.of(config, config.targets[0]), panel)
