"""A count: how many. Its forecasts are distributions."""

import json
from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.ensemble.counts.archive_scores import score_count_archive
from tocsin.ensemble.counts.blend import blend_counts, weight_table
from tocsin.ensemble.counts.evaluation import score_count_tallies, tally_counts
from tocsin.ensemble.models import count_forecasters
from tocsin.forecasters import Problem
from tocsin.forecasters.counts.archive import FittedForecaster, forecast_counts
from tocsin.forecasters.registry import COUNT_FORECASTERS, ForecasterSettings
from tocsin.kinds.base import CombinerInputs, Kind, Tables
from tocsin.schemas.config import Config
from tocsin.schemas.kinds import COUNT


class Count(Kind, spec=COUNT):
    archive_suite = "count_archive"
    forecasting_code = forecast_counts.__module__

    def __init__(self, settings: Mapping[str, ForecasterSettings] | None = None) -> None:
        self._settings = settings or {}

    def with_settings(self, settings: Mapping[str, ForecasterSettings]) -> Kind:
        return Count(settings)

    def forecasters(self, config: Config) -> tuple[str, ...]:
        return count_forecasters(config)

    def forecaster_class(self, name: str) -> type:
        return COUNT_FORECASTERS.class_named(name)

    def fit(self, name: str, problem: Problem) -> pl.DataFrame:
        settings = self._settings.get(name)
        model = COUNT_FORECASTERS.build(name, settings).fit(problem)
        return pl.DataFrame({"settings": [json.dumps(dict(settings or {}))], "model": [json.dumps(model)]})

    def forecast(self, problem: Problem, models: Tables, origins: range) -> pl.DataFrame:
        return forecast_counts(problem, read_fitted(models), origins)

    def combine(self, past: CombinerInputs, network: Tables | None) -> dict[str, pl.DataFrame]:
        (question,) = past.questions
        distributions, model = blend_counts(Problem(question, past.panel), past.archive)
        return {
            "distributions": distributions,
            "weights": weight_table(question, past.panel.origin, model),
            "count_combiner": pl.DataFrame({"target": [question.target.name], "model": [json.dumps(model)]}),
        }

    def score_archive(self, past: CombinerInputs) -> pl.DataFrame:
        (question,) = past.questions
        return score_count_archive(Problem(question, past.panel), past.archive)

    def tally(self, settled: pl.DataFrame) -> pl.DataFrame:
        return tally_counts(settled)

    def scores(self, tallies: Sequence[pl.DataFrame]) -> pl.DataFrame:
        return score_count_tallies(tallies)


def read_fitted(models: Mapping[str, pl.DataFrame]) -> list[FittedForecaster]:
    """The forecasters, from their tables of `Count.fit`."""
    stored = {name: [json.loads(text) for text in table.row(0)] for name, table in models.items()}
    return [FittedForecaster(name, COUNT_FORECASTERS.build(name, own), model) for name, (own, model) in stored.items()]


KIND = Count()
