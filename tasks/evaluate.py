"""The stage that scores the track record."""

import polars as pl

from tocsin.data_lake import Lake, Output
from tocsin.ensemble.evaluation import score_record
from tocsin.ensemble.record import with_outcomes
from tocsin.schemas.suites import check
from tocsin.tasks.caching import stage


@stage("evaluate", run_name="evaluate the track record")
def evaluate(lake: Lake, forecasts: pl.DataFrame, outcomes: pl.DataFrame) -> Output:
    scores = score_record(with_outcomes(forecasts, outcomes))
    return Output({"scores": scores}, {"checks": check("scores", scores, stage="evaluate")})
