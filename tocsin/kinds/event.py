"""An event: whether something happens. Its forecasts are probabilities."""

import json
from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.ensemble.events.archive_scores import score_event_archive
from tocsin.ensemble.events.evaluation import score_tallies, tally_record
from tocsin.ensemble.forecast_tables import forecasts_at_origin
from tocsin.ensemble.models import ANSWER, base_forecasters
from tocsin.forecasters import BASELINES, Problem, forecaster_named
from tocsin.forecasters.events.archive import fit_forecaster, forecast_origins
from tocsin.forecasters.registry import ForecasterSettings
from tocsin.kinds.base import CombinerInputs, Kind, Tables
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.kinds import EVENT


class Event(Kind, spec=EVENT):
    archive_suite = "archive"
    forecasting_code = forecast_origins.__module__

    def __init__(self, settings: Mapping[str, ForecasterSettings] | None = None) -> None:
        self._settings = settings or {}

    def with_settings(self, settings: Mapping[str, ForecasterSettings]) -> Kind:
        return Event(settings)

    def forecasters(self, config: Config) -> tuple[str, ...]:
        return (*BASELINES, *base_forecasters(config))

    def forecaster_class(self, name: str) -> type:
        return type(forecaster_named(name, self._settings.get(name)))

    def fit(self, name: str, problem: Problem) -> pl.DataFrame:
        fitted = fit_forecaster(name, problem, self._settings.get(name))
        return pl.DataFrame({"horizon": list(fitted), "model": [json.dumps(model) for model in fitted.values()]})

    def forecast(self, problem: Problem, models: Tables, origins: range) -> pl.DataFrame:
        fitted = {
            name: {horizon: json.loads(model) for horizon, model in table.iter_rows()} for name, table in models.items()
        }
        return forecast_origins(problem, fitted, origins, self._settings)

    def combine(self, past: CombinerInputs, network: Tables | None) -> dict[str, pl.DataFrame]:
        # Imported here because the combiners bring scikit-learn, which a cached run never needs.
        from tocsin.ensemble.events.blend import blend

        evidence = past.evidence
        opinions, held_out = (network["forecasts"], network["holdout"]) if network else (None, None)
        unaided_opinions = network.get("unaided_forecasts", opinions) if network else None
        blended = blend(evidence, unaided_opinions, held_out, past.asked)
        base = past.archive[-1].filter(pl.col("origin") == evidence.origin)
        stored = [json.dumps(model, allow_nan=False) for model in blended.models.values()]
        tables = {
            "forecasts": forecasts_at_origin(evidence, base, opinions, blended.forecasts),
            "weights": blended.weights,
            "combiners": pl.DataFrame({"target": list(blended.models), "model": stored}),
        }
        if past.asked is None:
            return tables
        unaided = blended.unaided.filter(origin=evidence.origin).select(
            *ROW_KEY, model=pl.lit(ANSWER), probability="probability"
        )
        beside = blended.unaided.rename({"probability": "tocsin_probability"})
        return tables | past.desk_tables(unaided, beside, blended.desk_weights)

    def score_archive(self, past: CombinerInputs) -> pl.DataFrame:
        return score_event_archive(past.evidence, past.archive)

    def tally(self, settled: pl.DataFrame) -> pl.DataFrame:
        return tally_record(settled)

    def scores(self, tallies: Sequence[pl.DataFrame]) -> pl.DataFrame:
        return score_tallies(pl.concat(tallies) if tallies else pl.DataFrame(schema=["target", "horizon"]))


KIND = Event()
