"""What the stages ask of a kind of target."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from tocsin.desk.tables import BESIDE_TABLE, DATED_TABLE, UNAIDED_TABLE, WEIGHTS_TABLE
from tocsin.ensemble.events.gather import EvidenceRules, gather_evidence
from tocsin.features.panel import Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import ROW_KEY, Evidence
from tocsin.schemas.kinds import KindSpec

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class CombinerInputs:
    """Everything that a combination may learn from at the last origin of `panel`."""

    questions: Sequence[Question]
    panel: Panel
    archive: Sequence[pl.DataFrame]
    """The blocks of out-of-sample forecasts, the oldest first. The last holds the origin's."""
    rules: EvidenceRules
    outside: pl.DataFrame | None = None
    """Outside forecasts. A row without an answer is a question on which Tocsin's side is wanted, to score one."""

    @cached_property
    def evidence(self) -> Evidence:
        """An archive of probabilities, joined to its outcomes and context."""
        chances = None if self.outside is None else self.outside.drop_nulls("probability")
        return gather_evidence(self.panel, self.archive, self.rules, chances)

    @property
    def asked(self) -> pl.DataFrame | None:
        """The `ROW_KEY` of each question that an outside forecaster answered, if any did."""
        if self.outside is None or self.outside.is_empty():
            return None
        is_wanted = ~self._is_dated | (pl.col("origin") == self.panel.origin)
        return self.outside.filter(is_wanted).select(ROW_KEY).unique(maintain_order=True)

    def desk_tables(
        self, unaided: pl.DataFrame, beside: pl.DataFrame, weights: pl.DataFrame
    ) -> dict[str, pl.DataFrame]:
        """What an origin with outside forecasts also publishes. `beside` has Tocsin's side of those `asked`."""
        assert self.outside is not None and self.asked is not None
        beside = beside.join(self.asked, ROW_KEY, "semi", maintain_order="left")
        tables = {UNAIDED_TABLE: unaided, BESIDE_TABLE: beside.rename({"origin": "asked_at"}), WEIGHTS_TABLE: weights}
        dated = self.outside.filter(self._is_dated, origin=self.panel.origin).join(
            unaided, ROW_KEY, "semi", maintain_order="left"
        )
        return tables | ({DATED_TABLE: dated} if dated.height else {})

    @property
    def _is_dated(self) -> pl.Expr:
        return pl.col("is_dated") if self.outside is not None and "is_dated" in self.outside.columns else pl.lit(False)


class Kind(ABC):
    """Below the country, a place's id stands for the country in every panel and table that a kind handles.

    >>> from tocsin.kinds import kind_named
    >>> kind_named("count").scores([]).columns[:4]
    ['target', 'horizon', 'subset', 'model']
    """

    archive_suite: str
    forecasting_code: str
    """The module that `fit` and `forecast` call. A change to the combiners or the scores then refits nothing."""
    has_network: bool
    forecast_table: str
    score_table: str
    loss: str
    baselines: tuple[str, ...]

    def __init_subclass__(cls, spec: KindSpec | None = None) -> None:
        for name in ("has_network", "forecast_table", "score_table", "loss", "baselines") if spec else ():
            setattr(cls, name, getattr(spec, name))

    def with_settings(self, settings: Mapping[str, Mapping[str, Any]]) -> "Kind":
        """The same kind, with its forecasters built from `forecaster_settings`, if they take any."""
        return self

    @abstractmethod
    def forecasters(self, config: Config) -> tuple[str, ...]:
        """The names of the baselines, and then of the forecasters."""

    @abstractmethod
    def forecaster_class(self, name: str) -> type:
        """Its code is part of the key of each of its fits."""

    @abstractmethod
    def fit(self, name: str, problem: Problem) -> pl.DataFrame:
        """What one forecaster learned at a refit."""

    @abstractmethod
    def forecast(self, problem: Problem, models: Tables, origins: range) -> pl.DataFrame:
        """Rows of the archive, from each forecaster's table of `fit`. They have at least `ROW_KEY`."""

    @abstractmethod
    def combine(self, past: CombinerInputs, network: Tables | None) -> dict[str, pl.DataFrame]:
        """The tables to publish for an origin, `forecast_table` among them. `origin` is still a number there."""

    @abstractmethod
    def score_archive(self, past: CombinerInputs) -> pl.DataFrame:
        """How the forecasters did in the archive, as `ARCHIVE_SCORES`."""

    @abstractmethod
    def tally(self, settled: pl.DataFrame) -> pl.DataFrame:
        """Sums up published forecasts that have their `value`, `outcome` and `quiet`, in a form that adds up."""

    @abstractmethod
    def scores(self, tallies: Sequence[pl.DataFrame]) -> pl.DataFrame:
        """`score_table`, from any number of tables of `tally`, or from none."""
