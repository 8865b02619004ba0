"""Countries. They are few enough for one dense panel of every origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.features.build import build_panel
from tocsin.features.counts import Counts, count_periods
from tocsin.features.grid import Grid
from tocsin.features.panel import Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.levels.base import Level, Panels, Tables
from tocsin.schemas.config import Config
from tocsin.sources import SourceData


@dataclass(frozen=True)
class DensePanels(Panels):
    whole: Panel

    def to_schedule(self) -> Panel:
        return self.whole

    def to_fit(self, question: Question, origin: int) -> Problem:
        return Problem(question, self.whole.through(origin))

    def to_forecast(self, question: Question, origins: range) -> Problem:
        return Problem(question, self.whole.through(origins[-1]))

    def to_combine(self, origin: int, archive: Sequence[pl.DataFrame]) -> Panel:
        return self.whole.through(origin)


class Countries(Level):
    outcome_suite = "outcomes"
    panel_suite = "panel"

    def count(self, config: Config, grid: Grid, data: Mapping[str, SourceData], map_: Tables) -> Tables:
        return vars(count_periods(config, grid, data))

    def join(self, config: Config, grid: Grid, counts: Tables, data: Mapping[str, SourceData]) -> Tables:
        panel = build_panel(config, grid, Counts(**counts), data)
        return panel.to_tables() | {"digests": panel.digests()}

    def panels(self, joined: Tables) -> Panels:
        return DensePanels(Panel.from_tables(joined["panel"], joined["features"]))


LEVEL = Countries()
