"""Bad input and failed checks stop a run with a clear message, and leave the record as it was."""

import numpy as np
import polars as pl
import pytest

from support.worlds import edit, lake_of, run, small_world
from tocsin.cli import main
from tocsin.forecasters import Forecaster, register


def refusal(world, *arguments, how="--no-orchestrate"):
    lake = lake_of(world)
    runs, record = lake.runs(), lake.newest("forecasts")
    with pytest.raises(SystemExit) as stop:
        main([*(arguments or ["run"]), how, "--config", str(world)])
    assert lake.runs() == runs
    assert lake.newest("forecasts").equals(record)
    return stop.value.code


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('path = "events.csv"', 'path = "evnts.csv"', ["evnts.csv"]),
        ("horizons =", "horizon =", ["tocsin.toml", 'unknown key "horizon"', 'Did you mean "horizons"?']),
        ("at_least", "atleast", ['targets "armed_violence"', 'Did you mean "at_least"?']),
        ("countries = [", 'countries = ["Nigeira", ', ['"Nigeira" is an unknown country', 'Did you mean "Nigeria"?']),
        ("archive_years = 1", 'forecasters = ["tres"]', ['Did you mean "trees"?']),
        ('period = "month"', 'period = "quarter"', ['this lake has period = "month"']),
        ('fixed = ["rough_terrain"]', 'fixed = ["rough_terain"]', ["rough_terain", 'Did you mean "rough_terrain"?']),
    ],
)
def test_a_faulty_configuration(world, old, new, words):
    edit(world, old, new)
    message = refusal(world)
    assert all(word in message for word in words), message


def test_a_source_with_no_rows(world):
    events = world.parent / "events.csv"
    events.write_text(events.read_text().splitlines()[0] + "\n")
    message = refusal(world)
    assert "events.csv" in message and "no data" in message.lower()


def test_many_rows_of_an_unknown_country(world):
    events = world.parent / "events.csv"
    lost = pl.when(pl.int_range(pl.len()) % 3 == 0).then(pl.lit("ZZZ")).otherwise("iso3")
    pl.read_csv(events).with_columns(iso3=lost).write_csv(events)
    message = refusal(world)
    assert all(word in message for word in ("events.csv", "ZZZ", "max_set_aside")), message


def test_too_short_a_history(world):
    small_world(world.parent, months=10)
    assert "too short" in refusal(world)


def test_too_early_an_origin_is_told_the_earliest_that_works(world):
    assert "first possible at 2017-04" in refusal(world, "run", "--as-of", "2017-03")
    assert "too short" in refusal(world, "run", "--as-of", "1950-01")
    assert run(world, "2017-04").new_origins == ["2017-04"]


def test_an_origin_beyond_the_data(world):
    message = refusal(world, "backfill", "--from", "2019Q1", "--to", "2019Q3")
    assert "2019-09 is beyond the data" in message and "Choose 2019-06 or earlier" in message


def test_a_span_that_is_not_one(world):
    assert "ends before it starts" in refusal(world, "backfill", "--from", "2019Q2", "--to", "2019Q1")
    assert "not a month" in refusal(world, "run", "--as-of", "2019-13")


class Overconfident(Forecaster):
    def fit(self, problem, horizon):
        return {}

    def predict(self, model, problem):
        return np.full(len(problem.current([])), 1.25)


def test_a_failed_quality_check_publishes_nothing_and_says_what_failed(world):
    register("overconfident", Overconfident)
    edit(world, "archive_years = 1", 'archive_years = 1\nforecasters = ["logistic", "overconfident"]')
    message = refusal(world, how="--orchestrate")
    assert all(word in message for word in ("base forecasts", "expect_column_values_to_be_between", "1.25")), message
