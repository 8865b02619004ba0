"""The pipeline's library calls without Prefect or a lake, so that a part can be left out and the rest reused."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tocsin.aggregator.stages import learn_network
from tocsin.ensemble.blend import blend
from tocsin.ensemble.gather import EvidenceRules, gather_evidence
from tocsin.ensemble.record import (
    forecasts_at_origin,
    period_text,
    published_forecasts,
    published_outcomes,
    with_outcomes,
)
from tocsin.features.build import build_panel
from tocsin.features.counts import count_periods
from tocsin.features.grid import Grid, chosen_countries
from tocsin.features.timeline import Timeline
from tocsin.forecasters import BASELINES, Problem
from tocsin.forecasters.archive import Block, Fitted, Schedule, fit_forecaster, forecast_origins
from tocsin.forecasters.base import Question
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import ROW_KEY
from tocsin.sources import load_source, locate


class Replay:
    def __init__(self, config: Config) -> None:
        with TemporaryDirectory() as downloads:
            data = {
                source.name: load_source(
                    source, locate(source, config.folder, Path(downloads)), config.targets_of(source)
                )
                for source in config.sources
            }
        timeline = Timeline(config, {name: source.summary for name, source in data.items()})
        self.config = config
        self.grid = Grid(config.calendar, timeline.first, timeline.last, chosen_countries(config.countries))
        self.counts = count_periods(config, self.grid, data)
        self.panel = build_panel(config, self.grid, self.counts, data)
        self.problems = {target.name: Problem(Question.of(config, target), self.panel) for target in config.targets}
        self._schedule = Schedule(config, self.panel)
        self._fitted, self._block, self._origin = map(cache, (self._fit, self._forecast_block, self._at))

    def forecasts(self, forecasters: Sequence[str], origins: Iterable[int]) -> pl.DataFrame:
        """What `tocsin export forecasts` would give with these forecasters, and whether each country was `quiet`."""
        forecasts = pl.concat(self._origin(tuple(sorted(forecasters)), origin)[0] for origin in origins)
        calendar = self.config.calendar
        return with_outcomes(
            published_forecasts(forecasts, calendar), published_outcomes(self.counts.outcomes, calendar)
        )

    def weights(self, forecasters: Sequence[str], origins: Iterable[int]) -> pl.DataFrame:
        weights = pl.concat(self._origin(tuple(sorted(forecasters)), origin)[1] for origin in origins)
        return weights.with_columns(origin=period_text(pl.col("origin"), self.config.calendar))

    def archive(self, forecasters: Sequence[str], origin: int) -> list[pl.DataFrame]:
        blocks = [[self._block(b, name) for name in (*BASELINES, *forecasters)] for b in self._schedule.blocks(origin)]
        return [parts[0].select(ROW_KEY).hstack([part[:, -1] for part in parts]) for parts in blocks]

    def _at(self, forecasters: Sequence[str], origin: int) -> tuple[pl.DataFrame, pl.DataFrame]:
        archive = self.archive(forecasters, origin)
        evidence = gather_evidence(self.panel.through(origin), archive, EvidenceRules.of(self.config))
        network = learn_network(evidence, self.config.network)
        blended = blend(evidence, network["forecasts"], network["holdout"])
        return forecasts_at_origin(evidence, archive[-1], network["forecasts"], blended.forecasts), blended.weights

    def _fit(self, refit: int, target: str, name: str) -> Fitted:
        return fit_forecaster(name, self.problems[target].at(refit))

    def _forecast_block(self, block: Block, name: str) -> pl.DataFrame:
        origins = range(block.first, block.last + 1)
        return pl.concat(
            forecast_origins(self.problems[target], {name: self._fitted(block.refit, target, name)}, origins)
            for target in block.targets
        ).sort(ROW_KEY)
