"""A month whose events lack their tolls or their places is unknown, and not peaceful."""

import polars as pl
import pytest

from support.publishers import WORLD
from tocsin import Config
from tocsin.features.country_periods import CountryPeriods
from tocsin.features.counts import count_periods
from tocsin.features.place_counts import count_places, describe_unplaced, unplaced
from tocsin.places.gazetteer import natural_earth
from tocsin.places.placing import place_rows
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source, Target

JANUARY = 2020 * 12
GRID = CountryPeriods(Calendar(), JANUARY, JANUARY + 3)
TOLL = {"column": "deaths", "kind": "count"}


def events(spoil, countries=("Mali",)):
    """Twenty events a month in each country, from January to April. `spoil` gives the cells that differ."""
    header = ["date", "country", "deaths", "wounded", "latitude", "longitude"]
    usual = {"deaths": 2, "wounded": 3, "latitude": 14.5, "longitude": -4.2}
    rows = [
        usual | {"date": f"2020-{month:02d}-{n * 28 // 19 + 1:02d}", "country": name} | spoil(month, n, name)
        for month in range(1, 5)
        for n in range(20)
        for name in countries
    ]
    return [header, *([row[key] for key in header] for row in rows)]


def totals(data, target, country="MLI"):
    config = Config(
        sources=[Source(name="s", kind="events", path="unused")], targets=[Target(name="t", source="s", **target)]
    )
    outcomes = count_periods(config, GRID, {"s": data}).outcomes.filter(country=country)
    return {period - JANUARY + 1: value for period, value in outcomes.select("period", "value").rows()}


@pytest.mark.parametrize("column", ["deaths", "wounded"])
@pytest.mark.parametrize(("blank", "is_known"), [(20, False), (12, False), (8, True)])
def test_a_month_is_unknown_for_the_targets_that_need_its_missing_numbers(load, column, blank, is_known):
    rows = events(lambda month, n, _: {column: ""} if month == 4 and n < blank else {})
    target = TOLL | {"column": column}
    data = load("events", rows, target)
    assert set(totals(data, target)) == ({1, 2, 3, 4} if is_known else {1, 2, 3})
    assert any(f'Most events of 2020-04 give no "{column}"' in text for text in data.summary.warnings) != is_known
    of_events = TOLL | {"column": "events"}
    assert totals(load("events", rows, of_events), of_events)[4] == 20


def test_a_source_that_leaves_its_zeros_blank_is_read_as_before(load):
    data = load("events", events(lambda _, n, __: {"deaths": ""} if n % 5 else {}), TOLL)
    assert totals(data, TOLL) == dict.fromkeys(range(1, 5), 8)


def test_months_before_any_toll_was_recorded_are_unknown(load):
    data = load("events", events(lambda month, *_: {"deaths": ""} if month < 3 else {}), TOLL)
    assert totals(data, TOLL) == {3: 40, 4: 40}


def test_one_country_without_tolls_leaves_the_others_known(load):
    names = ("Mali", *(place["name"] for place in WORLD[:3]))
    rows = events(lambda month, _, name: {"deaths": ""} if (month, name) == (3, "Mali") else {}, names)
    data = load("events", rows, TOLL)
    assert (set(totals(data, TOLL)), set(totals(data, TOLL, WORLD[0]["country"]))) == ({1, 2, 4}, {1, 2, 3, 4})
    assert any("Mali in 2020-03" in text for text in data.summary.warnings)


def by_province(load, rows):
    settings = TOLL | {"level": "province"}
    data, target, places = load("events", rows, settings), Target(name="t", source="s", **settings), natural_earth()
    placed = place_rows(data.located, places)
    known = count_places(target, places, GRID, data, placed)["outcomes"].filter(country="MLI").drop_nulls("value")
    months = set(known.select(pl.col("period") - JANUARY + 1).to_series())
    return months, " ".join(describe_unplaced(target, placed, places, unplaced(target, placed, places)))


@pytest.mark.parametrize(
    "cells",
    [{"latitude": "", "longitude": ""}, {"latitude": -4.2, "longitude": 14.5}, {"latitude": 0, "longitude": 0}],
    ids=["blank", "swapped", "zero"],
)
def test_a_month_without_usable_coordinates_is_unknown_in_the_provinces(load, cells):
    months, said = by_province(load, events(lambda month, n, _: cells if month == 4 and n else {}))
    assert months == {1, 2, 3}
    assert "most events of 2020-04 cannot be placed in a province" in said


def test_a_month_without_tolls_is_unknown_in_the_provinces_too(load):
    assert by_province(load, events(lambda month, *_: {"deaths": ""} if month == 2 else {}))[0] == {1, 3, 4}


def test_a_month_that_loses_more_than_usual_is_named_with_its_own_share(load):
    rows = events(lambda month, n, _: {"latitude": ""} if month == 4 and n < 8 else {}, ["Mali"] * 3)
    months, said = by_province(load, rows)
    assert months == {1, 2, 3, 4}
    assert "40% of the events of 2020-04 cannot be placed in a province, against 10% in all months" in said
