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
        problem, origin = Problem(question, past.panel), past.panel.origin
        distributions, model = blend_counts(problem, past.archive)
        tables = {
            "distributions": distributions,
            "weights": weight_table(question, origin, model),
            "count_combiner": pl.DataFrame({"target": [question.target.name], "model": [json.dumps(model)]}),
        }
        if past.outside is None or past.asked is None:
            return tables
        # Imported here because it brings scikit-learn.
        from tocsin.ensemble.counts.teams import unaided_in_archive, with_teams

        heard = with_teams(problem, past.archive, model, distributions, past.outside.drop_nulls("levels"))
        earlier = unaided_in_archive(problem, past.archive, model, past.asked.filter(pl.col("origin") < origin))
        beside = pl.concat([earlier, heard.unaided.select(earlier.columns)]).rename({"numbers": "tocsin_numbers"})
        tables |= {
            "distributions": heard.distributions,
            "weights": heard.hearing.weight_rows(tables["weights"], "combiner"),
        }
        return tables | past.desk_tables(heard.unaided, beside, heard.hearing.table(origin, question.target.name))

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
