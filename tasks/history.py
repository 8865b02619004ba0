"""Everything that the network and the combiners are trained on at one origin, as references into the lake."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import polars as pl

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.gather import EvidenceRules, gather_evidence
from tocsin.schemas.evidence import Evidence
from tocsin.tasks.caching import digest_value
from tocsin.tasks.panel_view import PanelView

ORIGINS_IN_MEMORY = 6


@dataclass(frozen=True, eq=False)
class History:
    panel: PanelView
    archive: tuple[Artifact, ...]
    rules: EvidenceRules
    seed: int
    outside: pl.DataFrame | None = field(default=None, repr=False)
    """Outside forecasts made up to the origin."""

    @property
    def label(self) -> str:
        return self.panel.label

    @cached_property
    def digest(self) -> str:
        return digest_value([self.panel, self.archive, self.rules, self.seed, self.outside])

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and self.digest == other.digest

    def read(self, lake: Lake) -> Evidence:
        return _read_once(lake.location, self)


@lru_cache(maxsize=ORIGINS_IN_MEMORY)
def _read_once(location: str, history: History) -> Evidence:
    lake = Lake(location)
    archive = [lake.read(block, "archive") for block in history.archive]
    return gather_evidence(history.panel.read(lake), archive, history.rules, history.outside)
