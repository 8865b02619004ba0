"""What the stages ask of a level of target."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from tocsin.features.grid import Grid
from tocsin.features.panel import Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.config import Config
from tocsin.schemas.source_settings import Provinces, Target
from tocsin.sources import SourceData

Tables = Mapping[str, pl.DataFrame]


class Panels(ABC):
    """What a level's `join` stored, in the forms that the stages need. None holds anything later than it is asked for.

    >>> sorted(Panels.__abstractmethods__)
    ['to_combine', 'to_fit', 'to_forecast', 'to_schedule']
    """

    @abstractmethod
    def to_schedule(self) -> Panel:
        """A panel with every origin, and with labels wherever some place has them."""

    @abstractmethod
    def to_fit(self, question: Question, origin: int) -> Problem:
        """The rows to learn from at a refit."""

    @abstractmethod
    def to_forecast(self, question: Question, origins: range) -> Problem:
        """At least the rows to forecast at those origins."""

    def sample_of(self, block: pl.DataFrame) -> pl.DataFrame | None:
        """The rows of a block of the archive that the combiners learn from, each with its `weight`. None is all."""
        return None

    @abstractmethod
    def to_combine(self, origin: int, archive: Sequence[pl.DataFrame]) -> Panel:
        """At least the outcomes and the context of the archive's rows."""


class Level(ABC):
    """The configuration that a level is handed has only the targets that are being learned together.

    >>> from tocsin.levels import level_named
    >>> isinstance(level_named("country"), Level)
    True
    """

    outcome_suite: str
    panel_suite: str

    def files(self, config: Config) -> list[Path]:
        """The user's files, other than sources, that decide the places."""
        return []

    def map(self, settings: Provinces | None, files: Sequence[Path]) -> Tables:
        """Below the country: all the `places`, and if a user may redraw them, a digest of each one in `grounds`."""
        return {}

    def forecasters(self, config: Config, usual: tuple[str, ...]) -> tuple[str, ...]:
        """The baselines and forecasters to fit, given those of the target's kind."""
        return usual

    @abstractmethod
    def count(self, config: Config, grid: Grid, data: Mapping[str, SourceData], map_: Tables) -> Tables:
        """`outcomes`, whatever `join` needs, and below the country the `places` to publish and the `unplaced`.

        `outcomes` has `period`, `target`, `country` and `value`. Below the country it also has `place`, and a row
        without one stands for each place of its country that has no row.
        """

    @abstractmethod
    def join(self, config: Config, grid: Grid, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        """`panel`, whatever else `panels` needs, and `digests`: for each `origin`, a `digest` of all it can see."""

    @abstractmethod
    def panels(self, joined: Tables) -> Panels:
        """Reads what `join` made."""

    def agrees_with(self, target: Target, other: Target) -> bool:
        """Whether a target of this level must not contradict another, which is forecast first."""
        return False

    def agreeing(
        self, table: pl.DataFrame, question: Question, others: Sequence[tuple[Target, Tables]], panels: Panels
    ) -> pl.DataFrame:
        """The published forecasts, bent to agree with what those others published at the same origin."""
        return table

    def published(self, tables: Tables, panels: Panels) -> Tables:
        """An origin's tables as they are published. Below the country, `country` becomes `place` and its country."""
        return tables
