"""The stage that boosts, combines and gives the answer at one origin."""

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.ensemble.blend import blend
from tocsin.ensemble.record import forecasts_at_origin
from tocsin.schemas.suites import check
from tocsin.tasks.caching import stage
from tocsin.tasks.history import History


@stage("combine", run_name="boost and combine {history.label}")
def combine(lake: Lake, history: History, network: Artifact) -> Output:
    evidence, opinions = history.read(lake), lake.read(network, "forecasts")
    blended = blend(evidence, opinions, lake.read(network, "holdout"))
    base = lake.read(history.archive[-1], "archive").filter(pl.col("origin") == evidence.origin)
    forecasts = forecasts_at_origin(evidence, base, opinions, blended.forecasts)
    checks = check("forecasts", forecasts, stage=f"combine {history.label}")
    return Output({"forecasts": forecasts, "weights": blended.weights}, {"checks": checks})
