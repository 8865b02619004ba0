"""Every figure in every kind of sentence, worked out again from the events of seeded worlds."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
import pytest

from support.sentence_audit import KINDS, READINGS, Audit
from tocsin import countries
from tocsin.drivers.groups import Vocabulary, drivers_in
from tocsin.drivers.moves import Moves
from tocsin.drivers.observed import observed_at
from tocsin.drivers.sentences import Narrator
from tocsin.drivers.surroundings import Surroundings
from tocsin.features.country_periods import CountryPeriods
from tocsin.forecasters.base import Question
from tocsin.levels import level_named
from tocsin.places import Places, natural_earth
from tocsin.schemas.config import Config
from tocsin.sources import load_source

COUNTRIES = ("BEN", "BFA", "GHA", "NER", "TGO", "GMB", "SEN")
FIRST, ORIGIN = 2008 * 12, 2020 * 12 + 6
SAYS_WHY = re.compile("still (raises|lowers|rose|fell)|Nothing here sets it apart|discount the trend")
WHOLE = {"covers": "world", "covered_from": "2008-01", "complete_through": "2020-12"}


@cache
def provinces():
    return natural_earth().table.filter(pl.col("country").is_in(COUNTRIES))


def events_of(random):
    """Provinces flare up and die down, and some never do. A tenth of the events are known only to their country."""
    rows = []
    for place, country, name in provinces()["place", "country", "name"].rows():
        start, length = random.integers(FIRST, ORIGIN + 30), random.integers(1, 60)
        for month in (
            range(start, min(start + length, ORIGIN + 5)) if random.random() < 0.5 and country != "GMB" else ()
        ):
            for _ in range(random.poisson(0.7)):
                where = (place, name) if random.random() < 0.9 else (country, None)
                kind, deaths = random.choice(list(KINDS.values())), int(random.integers(12) * (random.random() < 0.8))
                rows.append((country, *where, month, f"{month // 12}-{month % 12 + 1:02d}-15", str(kind), deaths))
    return pl.DataFrame(rows, ["country", "place", "province", "month", "day", "kind", "dead"], orient="row")


@dataclass
class World:
    """The truth, by plain addition."""

    is_local: bool
    units: list
    tally: dict
    context: dict

    def neighbours(self, unit):
        if not self.is_local:
            return list(countries.neighbours(ORIGIN).get(unit, ()))
        return [other for other in self._row(unit)["neighbours"] if other in self.units]

    def named(self, name, among):
        (unit,) = [
            each for each in among if name == (self._row(each)["name"] if self.is_local else countries.name(each))
        ]
        return unit

    def country(self, unit):
        return countries.name(unit if not self.is_local else self._row(unit)["country"])

    def of_country(self, unit):
        code = self._row(unit)["country"]
        return [code, *(place for place, row in _rows().items() if row["country"] == code)]

    def newest_context(self, unit):
        return self.context[max(key for key in self.context if key[0] == self.country(unit) and key[1] <= 2018)]

    def _row(self, unit):
        return _rows()[unit]


@cache
def _rows():
    return {row["place"]: row for row in provinces().drop("outline").iter_rows(named=True)}


def build(folder, seed, level, **asked):
    random, tally, sources = np.random.default_rng(seed), defaultdict(lambda: [0, 0]), []
    columns = {"date": "day", "country": "country", "type": "kind", "deaths": "dead", "province": "province"}
    for name, delay in (("first", 0), ("second", 1)):
        (events := events_of(random)).drop("place", "month").write_csv(folder / f"{name}.csv")
        sources.append({"name": name, "kind": "events", "columns": columns, "delay_months": delay, **WHOLE})
        for row in events.iter_rows(named=True):
            for kind in (None, row["kind"]):
                cell = tally[name, row["place" if level == "province" else "country"], row["month"], kind]
                cell[0], cell[1] = cell[0] + 1, cell[1] + row["dead"]
    years = [
        (code, year, int(random.integers(900)))
        for code in COUNTRIES
        for year in range(2008, random.integers(2016, 2021))
    ]
    pl.DataFrame(years, ["country", "year", "income"], orient="row").write_csv(folder / "people.csv")
    sources.append({"name": "people", "kind": "context", "columns": {"country": "country", "period": "year"}})
    config = Config(
        sources=[each | {"path": str(folder / f"{each['name']}.csv"), "country_codes": "iso3"} for each in sources],
        targets=[{"name": "asked", "source": "first", "column": "deaths", "level": level, **asked}],
        countries=COUNTRIES,
    )
    data = {s.name: load_source(s, [folder / f"{s.name}.csv"], config.targets_of(s)) for s in config.sources}
    grid, maker = CountryPeriods(config.calendar, FIRST, ORIGIN + 4, COUNTRIES), level_named(level)
    counts = maker.count(config, grid, data, {"places": Places.of(provinces()).table})
    question = Question.of(config, config.targets[0])
    panels = maker.panels(maker.join(config, grid, counts, data))
    words = Vocabulary.of(config, {name: each.summary for name, each in data.items()})
    panel = panels.to_forecast(question, range(ORIGIN, ORIGIN + 1)).panel
    units = panel.units[panel.current].tolist()
    given = Surroundings(
        question, words, observed_at(level, "first", counts, config.calendar, ORIGIN, words.lags, data.get), units
    )
    context = {(countries.name(code), year): value for code, year, value in years}
    return (
        World(level == "province", units, dict(tally), context),
        given,
        panels,
        drivers_in(dict(enumerate(panel.features)), question.target, words),
    )


def sentences_of(given, panels, driver, since):
    def values(origin):
        panel = panels.to_forecast(given.question, range(origin, origin + 1)).panel
        return panel.values[panel.current][:, driver.columns[0]]

    narrator, moves, flat = Narrator(given), Moves(given, since), np.zeros(len(given.places))
    if driver.topic == "season":
        return narrator.season(3, flat), moves.season(3, flat), moves.season(3, flat + 1), moves.season(3, flat - 1)
    if driver.topic == "context":
        now = values(ORIGIN)
        typical = float(np.sort(now)[(len(now) - 1) // 2])
        return narrator.context(driver, now, typical), Moves(given, ORIGIN - 12).context(
            driver, values(ORIGIN - 12), now
        )
    return narrator.of_counts(driver), moves.of_counts(driver)


def test_every_figure_can_be_worked_out_and_no_sentence_points_the_wrong_way_without_saying_why(tmp_path):
    used = set()
    for seed, since, level, asked in [
        (0, ORIGIN - 1, "country", {"at_least": 25}),
        (1, ORIGIN - 3, "country", {"kind": "count"}),
        (2, ORIGIN - 1, "province", {"at_least": 1}),
    ]:
        world, given, panels, drivers = build(tmp_path, seed, level, **asked)
        assert {driver.name for driver in drivers} - {"its country", "protests"} == {
            "recent violence",
            "longer record",
            "neighbours",
            "season",
            "income",
        }
        positions = np.arange(len(world.units))[:: 1 + len(world.units) // 25]
        for driver in drivers:
            for sentences in sentences_of(given, panels, driver, since):
                for direction in (1, -1):
                    for position, text in zip(positions, sentences(positions, 0 * positions + direction), strict=True):
                        audit = Audit(world, world.units[position], text)
                        used |= audit.used
                        assert driver.topic == "context" or direction in audit.pointing or SAYS_WHY.search(text), text
                        assert "detrended" not in audit.used or ("worse" in text) == (direction > 0), text
                        assert not ("last outlook" in text and "this time of year" in text), text
    assert used == {check.__name__ for _, check in READINGS}


def test_the_audit_catches_a_wrong_figure_and_one_that_it_cannot_read():
    world = World(False, ["NER"], {("first", "NER", ORIGIN, None): (1, 23)}, {})
    assert Audit(world, "NER", "There were 23 deaths in July 2020 (source: first).").used == {"amount"}
    for text in ("There were 24 deaths in July 2020 (source: first).", "It had 17% more deaths."):
        with pytest.raises(AssertionError):
            Audit(world, "NER", text)
