"""What the answers at one origin were made from, as references into the cache. From these they can be questioned."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import polars as pl

from tocsin.data_lake import Artifact, Lake, PublishedTarget, Record
from tocsin.drivers.answers import ANSWERS
from tocsin.drivers.explainer import PAIRS, Explainer
from tocsin.drivers.groups import Vocabulary
from tocsin.drivers.observed import observed_at
from tocsin.features.grid import Grid, learned_countries
from tocsin.features.panel import Panel
from tocsin.features.timeline import Timeline
from tocsin.forecasters.base import Question
from tocsin.schemas.config import Config
from tocsin.schemas.errors import NotKeptError
from tocsin.tasks.ingest import read_source, summary_of
from tocsin.tasks.method import Method
from tocsin.tasks.panel_view import PanelView
from tocsin.tasks.runtime.caching import digest_value

WORKINGS = "workings"
"""A run's table of `origin`, `target` and `references`. Keys vary with later data, so they are in no vintage."""


@dataclass(frozen=True, eq=False)
class Workings:
    config: Config
    """Of one track."""
    sources: Mapping[str, Artifact]
    counts: Artifact
    panel: PanelView
    models: Sequence[tuple[Question, Mapping[str, Artifact]]]
    block: Artifact
    """The archive's block of the origin."""
    label: str

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.of(self.config, {name: summary_of(source) for name, source in self.sources.items()})

    @property
    def digest(self) -> str:
        """The panel stands for the counts and the sources, as far as the origin could see them, but not for names."""
        return digest_value([self.panel, self.models, self.block, self.words, self.counts.tables.get("places")])

    def question(self, target: str) -> Question:
        return next(question for question, _ in self.models if question.target.name == target)

    def panel_at(self, lake: Lake, target: str, origin: int) -> Panel:
        return self.panel.panels(lake).to_forecast(self.question(target), range(origin, origin + 1)).panel

    def panel_from(self, lake: Lake, target: str, counts: Mapping[str, pl.DataFrame]) -> Panel:
        """The panel at the origin, had these been counted."""
        config, level, origin = self.config, self.panel.method.level, self.panel.origin
        data = {name: read_source(lake, source) for name, source in self.sources.items()}
        first = Timeline(config, {name: each.summary for name, each in data.items()}).first
        joined = level.join(
            config.for_data(), Grid(config.calendar, first, origin, learned_countries(config)), counts, data
        )
        return level.panels(joined).to_forecast(self.question(target), range(origin, origin + 1)).panel

    def explainer(self, lake: Lake, target: str, published: Mapping[str, pl.DataFrame]) -> Explainer:
        """`published` has the origin's tables of the combiner and of the network."""
        question, origin = self.question(target), self.panel.origin
        fits = next(fits for asked, fits in self.models if asked is question)
        answer = ANSWERS[question.target.kind](
            self.panel.panels(lake).to_forecast(question, range(origin, origin + 1)),
            {name: lake.read(fit, "models") for name, fit in fits.items()},
            {name: fit.meta.get("settings", {}) for name, fit in fits.items()},
            lake.read(self.block, "archive").filter(origin=origin),
            published,
        )
        counts, asked = lake.read_all(self.counts), question.target
        observed = observed_at(asked.level, asked.source, counts, question.calendar, origin, self.words.lags)
        return Explainer(answer.probed(), self.words, observed, PAIRS[question.target.level])

    def references(self) -> pl.DataFrame:
        """Rows of `WORKINGS`."""
        shared = {"counts": self.counts, "panel": self.panel.panel, "block": self.block}
        rows = [
            (
                self.panel.label,
                question.target.name,
                json.dumps({"shared": _keys(shared), "sources": _keys(self.sources), "fits": _keys(fits)}),
            )
            for question, fits in self.models
        ]
        return pl.DataFrame(rows, dict.fromkeys(("origin", "target", "references"), pl.String), orient="row")

    @classmethod
    def find(cls, record: Record, target: PublishedTarget, origin: str) -> Self:
        """Those of a published forecast, as the last run that made it left them."""
        lake = record.lake
        missing = NotKeptError(
            f"{lake}: the models of the origin {origin} are not in the cache. "
            f"`tocsin run --as-of {origin}` makes them again."
        )
        for run in reversed(record.runs):
            is_there = WORKINGS in run.tables and any(entry.origin == origin for entry in run.origins)
            if not is_there or target not in record.targets_of(run):
                continue
            if (rows := lake.table(run, WORKINGS).filter(origin=origin, target=target.name)).height:
                break
        else:
            raise missing

        def found(keys: Mapping[str, Any]) -> dict[str, Artifact]:
            artifacts = {name: artifact for name, key in keys.items() if (artifact := lake.find(*key))}
            if len(artifacts) < len(keys):
                raise missing
            return artifacts

        shared, sources, fits = map(found, json.loads(rows["references"].item()).values())
        tracks = Config.model_validate(run.settings).tracks()
        config, asked = next((track, own) for track in tracks for own in track.targets if own.name == target.name)
        view = PanelView.at(lake, shared["panel"], config.calendar.last_of(origin), origin, Method.of(config))
        return cls(
            config, sources, shared["counts"], view, [(Question.of(config, asked), fits)], shared["block"], origin
        )


def _keys(artifacts: Mapping[str, Artifact]) -> dict[str, tuple[str, str]]:
    return {name: (artifact.stage, artifact.key) for name, artifact in artifacts.items()}
