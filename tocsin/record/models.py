"""The models behind a track's answers at one origin, as references into the cache. From these it can be questioned."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import polars as pl

from tocsin.data_lake import Artifact, Lake, Manifest
from tocsin.drivers.answers import ANSWERS
from tocsin.drivers.explainer import Explainer
from tocsin.drivers.groups import Vocabulary
from tocsin.drivers.observed import observed_at
from tocsin.features.country_periods import CountryPeriods, learned_countries
from tocsin.features.panel import Panel
from tocsin.features.timeline import Timeline
from tocsin.forecasters.base import Problem
from tocsin.levels import Panels, level_named
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.record.cached import Track, read_source, summary_of
from tocsin.schemas.config import Config
from tocsin.schemas.errors import NotKeptError

REFERENCES = "workings"
"""A run's table of `origin`, `target` and `references`. Keys vary with later data, so they are in no vintage."""


@dataclass(frozen=True, eq=False)
class FittedModels:
    track: Track
    origin: int
    fits: Mapping[str, Mapping[str, Artifact]]
    """By target and forecaster."""
    block: Artifact
    """The archive's block of the origin."""

    @property
    def label(self) -> str:
        return self.track.config.calendar.label(self.origin)

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.of(self.track.config, {name: summary_of(each) for name, each in self.track.sources.items()})

    @property
    def cached_on(self) -> object:
        """What explaining them depends on, beside the panel. That stands for the data, but not for their names."""
        return self.track.questions, self.fits, self.block, self.words, self.track.counts.tables.get("places")

    def panel_at(self, lake: Lake, target: str, origin: int) -> Panel:
        return self._problem(self.track.panels(lake), target, origin).panel

    def panel_from(self, lake: Lake, target: str, unit: str, counts: Mapping[str, pl.DataFrame]) -> Panel:
        """At least the unit's row at the origin, and the features that would differ, had these been counted."""
        config, level = self.track.config.for_data(), level_named(self.track.type.level.name)
        summaries = {name: summary_of(source) for name, source in self.track.sources.items()}
        first = Timeline(self.track.config, summaries).first
        grid = CountryPeriods(config.calendar, first, self.origin, learned_countries(self.track.config))
        if row := level.changed_row(config, grid, counts, lake.read_all(self.track.counts), summaries, unit):
            return row
        data = {name: read_source(lake, source) for name, source in self.track.sources.items()}
        return self._problem(level.panels(level.join(config, grid, counts, data)), target, self.origin).panel

    def explainer(self, lake: Lake, target: str, published: Mapping[str, pl.DataFrame]) -> Explainer:
        """`published` has the origin's tables of the combiner and of the network."""
        track, fits = self.track, self.fits[target]
        answer = ANSWERS[track.type.kind.name](
            self._problem(track.panels(lake), target, self.origin),
            {name: lake.read(fit, "models") for name, fit in fits.items()},
            {name: fit.meta.get("settings", {}) for name, fit in fits.items()},
            lake.read(self.block, "archive").filter(origin=self.origin),
            published,
        )
        level, source, counts = track.type.level, track.questions[target].target.source, lake.read_all(track.counts)
        read = cache(lambda name: read_source(lake, track.sources[name]))
        observed = observed_at(level.name, source, counts, track.config.calendar, self.origin, self.words.lags, read)
        return Explainer(answer.probed(), self.words, observed, level.shapley_pairs)

    def _problem(self, panels: Panels, target: str, origin: int) -> Problem:
        return panels.to_forecast(self.track.questions[target], range(origin, origin + 1))

    def references(self) -> pl.DataFrame:
        """Rows of `REFERENCES`."""
        track = self.track
        shared = {"shared": _keys({"counts": track.counts, "panel": track.panel, "block": self.block})}
        rows = [
            (self.label, target, json.dumps(shared | {"sources": _keys(track.sources), "fits": _keys(fits)}))
            for target, fits in self.fits.items()
        ]
        return pl.DataFrame(rows, dict.fromkeys(("origin", "target", "references"), pl.String), orient="row")

    @classmethod
    def find(cls, record: Record, target: PublishedTarget, vintage: Vintage) -> Self:
        """Those that made a vintage's forecasts of a target. A later run that published the same may have left them."""
        origin = vintage.entry.origin
        for run in reversed(record.runs):
            is_same = any(entry.origin == origin and entry.vintage == vintage.run.run_id for entry in run.origins)
            if is_same and REFERENCES in run.tables and (models := cls._left_by(record.lake, run, target.name, origin)):
                return models
        replay = f"backfill --from {origin} --to {origin} --as-published"
        remedy = f"`tocsin {replay if vintage.run.editions else f'run --as-of {origin}'}` makes them again."
        if vintage is not target.vintages[origin][-1] or target not in record.targets_of(record.last):
            remedy = f"With the target, horizons and countries of the run {vintage.run.run_id} put back, {remedy}"
        raise NotKeptError(f"{record.lake}: the models of the origin {origin} are not in the cache. {remedy}")

    @classmethod
    def _left_by(cls, lake: Lake, run: Manifest, target: str, origin: str) -> Self | None:
        rows = lake.table(run, REFERENCES).filter(origin=origin, target=target)
        if rows.is_empty():
            return None
        found: dict[str, dict[str, Artifact]] = {}
        for group, keys in json.loads(rows["references"].item()).items():
            found[group] = {name: artifact for name, key in keys.items() if (artifact := lake.find(*key))}
            if len(found[group]) < len(keys):
                return None
        tracks = Config.from_stored(run.settings).tracks()
        config = next(track for track in tracks if any(own.name == target for own in track.targets))
        track = Track(config, found["sources"], found["shared"]["counts"], found["shared"]["panel"])
        return cls(track, config.calendar.last_of(origin), {target: found["fits"]}, found["shared"]["block"])


def _keys(artifacts: Mapping[str, Artifact]) -> dict[str, tuple[str, str]]:
    return {name: (artifact.stage, artifact.key) for name, artifact in artifacts.items()}
