"""Everything that the network and the combiners are trained on at one origin, as references into the lake."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import polars as pl

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.events.gather import EvidenceRules
from tocsin.forecasters.base import Question
from tocsin.kinds.base import Past
from tocsin.schemas.evidence import WEIGHT, Evidence
from tocsin.schemas.periods import Calendar
from tocsin.tasks.panel_view import PanelView
from tocsin.tasks.runtime.caching import digest_value

ORIGINS_IN_MEMORY = 6


@dataclass(frozen=True, eq=False)
class History:
    panel: PanelView
    archive: tuple[Artifact, ...]
    rules: EvidenceRules
    seed: int
    outside: pl.DataFrame | None = field(default=None, repr=False)
    """Outside forecasts made up to the origin."""
    questions: tuple[Question, ...] = ()
    subject: str = ""
    """Tells its tasks from those of other targets in the UI."""

    @property
    def label(self) -> str:
        return f"{self.subject} {self.panel.label}".strip()

    @property
    def calendar(self) -> Calendar:
        return Calendar("month" if self.rules.periods_per_year == 12 else "quarter")

    @cached_property
    def digest(self) -> str:
        return digest_value([self.panel, self.archive, self.rules, self.seed, self.outside, self.questions])

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and self.digest == other.digest

    def past(self, lake: Lake) -> Past:
        return _read_once(lake.location, self)

    def read(self, lake: Lake) -> Evidence:
        return self.past(lake).evidence


@lru_cache(maxsize=ORIGINS_IN_MEMORY)
def _read_once(location: str, history: History) -> Past:
    lake = Lake(location)
    panels, origin = history.panel.panels(lake), history.panel.origin
    *earlier, last = history.archive
    archive = [lake.read(block, "sample" if "sample" in block.tables else "archive") for block in earlier]
    now = lake.read(last, "archive")
    archive.append(now.with_columns(pl.lit(None, pl.Float64).alias(WEIGHT)) if "sample" in last.tables else now)
    panel = panels.to_combine(origin, archive)
    return Past(history.questions, panel, archive, history.rules, history.outside)
