"""What the stages ask of a level of target."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import polars as pl

from tocsin.features.country_periods import CountryPeriods
from tocsin.features.panel import Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.config import Config
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData, SourceSummary

Tables = Mapping[str, pl.DataFrame]
Summaries = Mapping[str, SourceSummary]


class Panels(ABC):
    """What a level's `join` stored, in the forms that the stages need. None holds anything later than it is asked for.

    Its module is all that a fit runs of a level, so the rest may change and refit nothing.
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

    def sample_of(self, block: pl.DataFrame, seed: int = 0) -> pl.DataFrame | None:
        """The rows of a block of the archive that the combiners learn from, each with its `weight`. None is all."""
        return None

    @abstractmethod
    def to_combine(self, origin: int, archive: Sequence[pl.DataFrame]) -> Panel:
        """At least the outcomes and the context of the archive's rows."""


PanelsT = TypeVar("PanelsT", bound=Panels)


class Level(ABC, Generic[PanelsT]):
    """The configuration that a level is handed has only the targets that are being learned together.

    >>> from tocsin.levels import level_named
    >>> level_named("country").forecasters(None, ("persistence", "logistic"))
    ('persistence', 'logistic')
    """

    outcome_suite: str
    panel_suite: str

    def settings(self, config: Config) -> Any:
        """The section of the configuration that decides the places, if there is one."""
        return None

    def files(self, config: Config) -> list[Path]:
        """The user's files, other than sources, that decide the places."""
        return []

    def map(self, settings: Any, files: Sequence[Path]) -> Tables:
        """Below the country: all the `places`, and if a user may redraw them, a digest of each one in `grounds`."""
        return {}

    def continuing(self, map_: Tables, published: Tables, source: str) -> Tables:
        """The map to use in a lake that has `published` other `grounds`, with their `places` and `outlines`.

        An id must stand for the same ground in every forecast, and in the outcomes that score it. So a level refuses
        the change, naming the `source`, or it gives new ground a new id and goes on counting the old.
        """
        return map_

    def left_out(self, map_: Tables, countries: Sequence[str] | None) -> list[str]:
        """Warnings of places that the user asked for one by one, and that lie outside the `countries` published."""
        return []

    def forecasters(self, config: Config, usual: tuple[str, ...]) -> tuple[str, ...]:
        """The baselines and forecasters to fit, given those of the target's kind."""
        return usual

    @abstractmethod
    def count(self, config: Config, grid: CountryPeriods, data: Mapping[str, SourceData], map_: Tables) -> Tables:
        """`outcomes`, whatever `join` needs, and below the country the `places` to publish and the `unplaced`.

        `outcomes` has `period`, `target`, `country` and `value`. Below the country it also has `place`, and a row
        without one stands for each place of its country that has no row.
        """

    @abstractmethod
    def join(self, config: Config, grid: CountryPeriods, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        """`panel`, whatever else `panels` needs, and `digests`: for each `origin`, a `digest` of all it can see.

        If fits learn from only a part of that, `digests` also has `fit_digest`.
        """

    @abstractmethod
    def panels(self, joined: Tables) -> PanelsT:
        """Reads what `join` made."""

    def changed_row(
        self, config: Config, grid: CountryPeriods, counts: Tables, real: Tables, summaries: Summaries, unit: str
    ) -> Panel | None:
        """For a what-if: the unit's last row, where `counts` would change it. With None, the whole is joined again."""
        return None

    def has_network(self, config: Config, counts: Tables) -> bool:
        """Whether the places are few enough for a network, whose cost grows with their number."""
        return True

    def agrees_with(self, target: Target, other: Target) -> bool:
        """Whether a target of this level must not contradict another, which is forecast first."""
        return False

    def agreeing(
        self, table: pl.DataFrame, question: Question, others: Sequence[tuple[Target, Tables]], panels: PanelsT
    ) -> pl.DataFrame:
        """The published forecasts, bent to agree with what those others published at the same origin."""
        return table

    def published(self, tables: Tables, panels: PanelsT) -> Tables:
        """An origin's tables as they are published. Below the country, `country` becomes `place` and its country."""
        return tables
