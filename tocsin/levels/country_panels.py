"""Countries are few enough for one dense panel of every origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from tocsin.features.panel import Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.levels.base import Panels, Tables


@dataclass(frozen=True)
class DensePanels(Panels):
    whole: Panel

    @classmethod
    def read(cls, joined: Tables) -> Self:
        return cls(Panel.from_tables(joined["panel"], joined["features"]))

    def to_schedule(self) -> Panel:
        return self.whole

    def to_fit(self, question: Question, origin: int) -> Problem:
        return Problem(question, self.whole.through(origin))

    def to_forecast(self, question: Question, origins: range) -> Problem:
        return Problem(question, self.whole.through(origins[-1]))

    def to_combine(self, origin: int, archive: Sequence[pl.DataFrame]) -> Panel:
        return self.whole.through(origin)
