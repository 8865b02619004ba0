"""Reads the artifacts of the early stages as the library's values. The stages and the record both need them."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from tocsin.data_lake import Artifact, Lake
from tocsin.forecasters.base import Question
from tocsin.levels import Panels, level_named
from tocsin.schemas.config import Config
from tocsin.schemas.target_type import TargetType
from tocsin.sources.data import SourceData, SourceSummary

PANELS_IN_MEMORY = 4

_reading = threading.Lock()


@dataclass(frozen=True, eq=False)
class Track:
    """Targets that are learned together, with their data."""

    config: Config
    """One of `Config.tracks`."""
    sources: Mapping[str, Artifact]
    counts: Artifact
    panel: Artifact

    @property
    def type(self) -> TargetType:
        return type_of(self.config)

    @property
    def subject(self) -> str:
        return subject_of(self.config)

    @cached_property
    def questions(self) -> dict[str, Question]:
        return {target.name: Question.of(self.config, target) for target in self.config.targets}

    def panels(self, lake: Lake) -> Panels:
        return read_panels(lake, self.panel, self.type)


def type_of(track: Config) -> TargetType:
    return TargetType.named(track.targets[0].kind, track.targets[0].level)


def subject_of(track: Config) -> str:
    """Tells a track's tasks from those of the others in the UI."""
    return "" if type_of(track).is_learned_jointly else track.targets[0].name


def summary_of(ingested: Artifact) -> SourceSummary:
    return SourceSummary.model_validate(ingested.meta["summary"])


def read_source(lake: Lake, ingested: Artifact) -> SourceData:
    """Without its `sides`, which are many and make no feature."""
    tables = {name: lake.read(ingested, name) for name in ingested.tables if name != "sides"}
    return SourceData(**tables, summary=summary_of(ingested))


def read_panels(lake: Lake, panel: Artifact, target_type: TargetType) -> Panels:
    # Under a lock, or each of the tasks that start together would make a copy.
    with _reading:
        return _read_once(lake.location, panel, target_type.level.name)


@lru_cache(maxsize=PANELS_IN_MEMORY)
def _read_once(location: str, panel: Artifact, level: str) -> Panels:
    panels: Panels = level_named(level).panels(Lake(location).read_all(panel))
    return panels
