"""The real pipeline around invented forecasts: sources are read and counted, and runs are scored and published."""

import json
import zlib
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from tocsin import Project
from tocsin.data_lake import Output, parquet
from tocsin.data_lake.digests import digest_json
from tocsin.ensemble.counts.tables import distribution_table
from tocsin.ensemble.forecast_tables import dated
from tocsin.flows import pipeline, stages
from tocsin.flows.answering import OriginArtifacts
from tocsin.forecasters.counts.forms import Distributions, Samples
from tocsin.record.cached import Track
from tocsin.schemas.periods import Calendar
from tocsin.tasks.runtime.running import result_of

COUNTRIES = ("BEN", "GHA", "TGO")
FIRST = Calendar().last_of("2018-01")
label = Calendar().label

_SOURCE = """
[[sources]]
name = "{name}"
kind = "events"
path = "{name}.csv"
country_codes = "iso3"
columns = {{ date = "date", country = "iso3", deaths = "deaths", latitude = "lat", longitude = "lon" }}
covers = {covers}
complete_through = "{last}"
"""
_TARGETS = {
    "war": 'source = "prompt"\nat_least = {at_least}',
    "late_war": 'source = "slow"\nat_least = 25',
    "late_toll": 'source = "slow"\nkind = "count"',
    "local": 'source = "prompt"\nlevel = "province"\nat_least = 25',
}


@dataclass
class World:
    """Three countries, each with a violent and a quiet province. The source `slow` is `lag` months behind."""

    folder: object
    last: int = FIRST + 14
    lag: int = 0
    at_least: int = 25
    horizons: tuple = (1, 2)
    countries: tuple = COUNTRIES
    covers: tuple = COUNTRIES
    targets: tuple = tuple(_TARGETS)
    revised: dict = field(default_factory=dict)

    def deaths(self, country, period):
        return self.revised.get((country, period), zlib.crc32(f"{country}{period}".encode()) % 60)

    def last_of(self, target):
        return self.last - self.lag * target.startswith("late")

    @property
    def project(self):
        text = f"horizons = {list(self.horizons)}\ncountries = {json.dumps(self.countries)}\n"
        for name, last in (("prompt", self.last), ("slow", self.last - self.lag)):
            rows = [
                (f"{label(period)}-15", country, self.deaths(country, period), 10.5 + row, 1.5)
                for row, country in enumerate(COUNTRIES)
                for period in range(FIRST, last + 1)
            ]
            pl.DataFrame(rows, ["date", "iso3", "deaths", "lat", "lon"], orient="row").write_csv(
                self.folder / f"{name}.csv"
            )
            text += _SOURCE.format(name=name, covers=json.dumps(self.covers), last=label(last))
        for name in self.targets:
            text += (
                f'\n[[targets]]\nname = "{name}"\ncolumn = "deaths"\n{_TARGETS[name].format(at_least=self.at_least)}\n'
            )
        (self.folder / "provinces.geojson").write_text(json.dumps(_outlines()))
        (self.folder / "tocsin.toml").write_text(text + '\n[provinces]\npath = "provinces.geojson"\n')
        return Project(self.folder / "tocsin.toml")

    def run(self, origin=None):
        return self.project.run(label(self.last if origin is None else origin), orchestrate=False)


def _outlines():
    features = [
        {
            "type": "Feature",
            "properties": {"id": f"{country}-{x}", "name": f"{country.title()} {x}", "country": country},
            "geometry": {"type": "Polygon", "coordinates": [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]]},
        }
        for y, country in enumerate(COUNTRIES, start=10)
        for x in (1, 2)
    ]
    return {"type": "FeatureCollection", "features": features}


def invent_forecasts(monkeypatch):
    """Replaces the legs from the panel to the answer, and the report. Files are read from storage every time."""
    monkeypatch.setattr(parquet, "MEMORY_BYTES", 0)
    monkeypatch.setattr("tocsin.schemas.suites.validate", lambda *_: [])
    monkeypatch.setattr("tocsin.tasks.publish.with_report", lambda lake, publication: publication)
    monkeypatch.setattr(pipeline, "count_and_join", _count)
    monkeypatch.setattr(pipeline, "forecast_with_base_models", lambda lake, plans, *_: plans)
    monkeypatch.setattr(pipeline, "answer", _answer)
    monkeypatch.setattr(pipeline, "evaluate_archives", lambda *_: [])
    monkeypatch.setattr(pipeline, "with_changes", lambda draft, *_: draft)


def _count(lake, configs, sources):
    counts = [result_of(stages.submit_count(lake, config, sources)) for config in configs]
    return [Track(config, sources.ingested, own, own) for config, own in zip(configs, counts, strict=True)]


def _answer(lake, plans, warnings):
    return [
        OriginArtifacts(label(origin), _invented(lake, plan.track, origin), None, (), targets)
        for plan in plans
        for origin, targets in plan.targets.items()
    ]


def _invented(lake, track, origin):
    """The same data and settings give the same forecasts, and a revision up to the origin gives others."""
    seen = lake.read(track.counts, "outcomes").filter(pl.col("period") <= origin).write_csv()
    key = digest_json([seen, origin, track.config.horizons, track.config.countries, repr(track.config.targets)])
    random, kind = np.random.default_rng(int(key, 16)), track.type.kind
    forecasts = pl.concat(_INVENTORS[kind.name](track, each, origin, random) for each in track.questions.values())
    weights = forecasts.select("horizon", "target").unique(maintain_order=True)
    tables = {
        kind.forecast_table: dated(forecasts, Calendar()),
        "weights": weights.with_columns(role=pl.lit("combiner"), model=pl.lit("mean"), weight=1.0),
    }
    return lake.save("combine", key, Output(tables))


def _chances(track, question, origin, random):
    places = {"country": [None], "province": [1, 2]}[track.type.level.name]
    rows = [
        (origin, horizon, question.target.name, country, model, random.random(), x and f"{country}-{x}")
        for horizon in question.horizons
        for country in track.config.countries
        for x in places
        for model in ("auto", "mean", "persistence", "rate_12m")
    ]
    columns = {"origin": pl.Int32, "horizon": pl.Int32, "target": str, "country": str, "model": str}
    table = pl.DataFrame(rows, columns | {"probability": float, "place": str}, orient="row")
    return table if places[0] else table.drop("place")


def _tolls(track, question, origin, random):
    countries, shape = track.config.countries, (len(question.horizons), len(track.config.countries))
    said = Distributions.log_logistic(random.uniform(0.5, 1, shape), random.uniform(5, 50, shape), 0.5)
    past = Samples(random.integers(0, 60, (len(countries), 12)).astype(float))
    return distribution_table(question, origin, pl.Series(countries), {"auto": said.numbers()}, past)


_INVENTORS = {"event": _chances, "count": _tolls}
