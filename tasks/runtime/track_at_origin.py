"""One track at one origin: the value that every stage after the base forecasters is given."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import polars as pl

from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.events.gather import EvidenceRules
from tocsin.forecasters.base import Question
from tocsin.kinds import Kind
from tocsin.kinds.base import CombinerInputs
from tocsin.levels import Level
from tocsin.record.models import FittedModels
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import WEIGHT, Evidence
from tocsin.schemas.periods import Calendar
from tocsin.tasks.runtime.caching import digest_value
from tocsin.tasks.runtime.code_digest import READERS, module_digest
from tocsin.tasks.runtime.level_code import LevelCode
from tocsin.tasks.runtime.panel_view import PanelView

ORIGINS_IN_MEMORY = 6


@dataclass(frozen=True, eq=False)
class TrackAtOrigin:
    """It holds references into the lake, so it is quick to send to a worker."""

    CODE_NOT_RUN: ClassVar = (*READERS, "record.models")
    """By the stages that are given one. They learn from the archive, and explain nothing."""

    models: FittedModels
    panel: PanelView
    archive: tuple[Artifact, ...]
    """The blocks of out-of-sample forecasts, the oldest first."""
    outside: pl.DataFrame = field(repr=False)
    """Outside forecasts made up to the origin."""
    targets: tuple[str, ...]
    """Those to publish. One whose source is late is left out."""
    fits: tuple[Artifact, ...]
    """Those behind the whole archive."""
    has_network: bool

    @property
    def config(self) -> Config:
        return self.models.track.config

    @property
    def origin(self) -> int:
        return self.panel.origin

    @property
    def label(self) -> str:
        return f"{self.models.track.subject} {self.panel.label}".strip()

    @property
    def calendar(self) -> Calendar:
        return self.config.calendar

    @property
    def kind(self) -> Kind:
        return self.panel.kind

    @property
    def level(self) -> Level[Any]:
        return LevelCode(self.panel.type.level.name).level

    @property
    def questions(self) -> Sequence[Question]:
        return tuple(self.models.track.questions.values())

    @property
    def rules(self) -> EvidenceRules:
        return EvidenceRules.of(self.config)

    @property
    def seed(self) -> int:
        return self.config.seed

    @cached_property
    def digest(self) -> str:
        """Of all that the network and the combiners learn from, and of the kind's and the level's code."""
        code = module_digest(self.kind.__module__, READERS), LevelCode(self.panel.type.level.name, READERS)
        return digest_value([self.panel, self.archive, self.rules, self.seed, self.outside, self.questions, code])

    def inputs(self, lake: Lake) -> CombinerInputs:
        """Several stages want them in turn, so the last few stay in memory."""
        key = lake.location, self.digest
        with _remembering:
            inputs = _remembered.pop(key, None)
        inputs = inputs or self._read_inputs(lake)
        with _remembering:
            _remembered[key] = inputs
            while len(_remembered) > ORIGINS_IN_MEMORY:
                _remembered.popitem(last=False)
        return inputs

    def read(self, lake: Lake) -> Evidence:
        return self.inputs(lake).evidence

    def _read_inputs(self, lake: Lake) -> CombinerInputs:
        *earlier, last = self.archive
        # Where places are many, a block keeps a weighted sample. Every place is needed only at the origin.
        is_sampled, now = "sample" in last.tables, lake.read(last, "archive")
        archive = [lake.read(block, "sample" if is_sampled else "archive") for block in earlier]
        archive.append(now.with_columns(pl.lit(None, pl.Float64).alias(WEIGHT)) if is_sampled else now)
        panel = self.panel.panels(lake).to_combine(self.origin, archive)
        return CombinerInputs(self.questions, panel, archive, self.rules, self.outside)


_remembered: OrderedDict[tuple[str, str], CombinerInputs] = OrderedDict()
_remembering = threading.Lock()
