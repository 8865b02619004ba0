"""What the scores of events and of counts share: their subsets, their questions, and the archive's mean losses."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tocsin.forecasters.base import Floats
from tocsin.schemas.evidence import ROW_KEY, WEIGHT

SUBSETS = {"all": pl.lit(True), "onset": pl.col("quiet"), "continuing": ~pl.col("quiet")}
"""`quiet` is no event, or a count of zero, throughout the 12 months that end with the origin."""
ARCHIVE_SCORES = pl.Schema(
    {
        "target": pl.String,
        "horizon": pl.Int32,
        "subset": pl.String,
        "model": pl.String,
        "rows": pl.Int64,
        "loss": pl.Float64,
        "first": pl.Int32,
        "last": pl.Int32,
    }
)
"""`loss` is the Brier score of an event, or the log CRPS of a count. `first` and `last` are origins, as numbers."""


def question_columns(forecasts: pl.DataFrame) -> list[str]:
    """The columns of published forecasts that say what was asked. Countries may have no `place`."""
    return [column for column in (*ROW_KEY, "place") if column in forecasts.columns]


def mean_losses(rows: pl.DataFrame, quiet: np.ndarray, losses: Mapping[str, Floats]) -> pl.DataFrame:
    """`ARCHIVE_SCORES`, from rows of an archive and each model's loss on each."""
    weight = pl.col(WEIGHT).fill_null(1) if WEIGHT in rows.columns else pl.lit(1.0)
    keys = rows.select("target", "horizon", "origin", weight=weight, quiet=pl.Series(quiet, dtype=pl.Boolean))
    scores = []
    for (target, horizon), own in keys.with_row_index().group_by("target", "horizon"):
        for subset, wanted in SUBSETS.items():
            if (part := own.filter(wanted)).height:
                index, weights, origins = (part[name].to_numpy() for name in ("index", "weight", "origin"))
                means = {model: np.average(loss[index], weights=weights) for model, loss in losses.items()}
                size, span = round(weights.sum()), (int(origins.min()), int(origins.max()))
                scores += [(target, horizon, subset, model, size, float(loss), *span) for model, loss in means.items()]
    return pl.DataFrame(scores, ARCHIVE_SCORES, orient="row").sort("target", "horizon", "subset", "loss", "model")
