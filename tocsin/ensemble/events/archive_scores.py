"""How each forecaster did in the archive, which is the only evidence that a first run has.

`auto` and the other learned combiners are left out: they were fitted to these very rows.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from tocsin.ensemble.events.evaluation import SUBSETS
from tocsin.ensemble.models import MEAN
from tocsin.forecasters.base import Floats
from tocsin.schemas.evidence import ROW_KEY, WEIGHT, Evidence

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


def score_event_archive(evidence: Evidence, archive: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Our own forecasters, their plain mean and the baselines, on the rows that all of them answered."""
    own = [name for name in evidence.forecasters if name not in evidence.outside]
    # The evidence hides the baselines of a target whose history the forecasters may not see.
    baselines = pl.concat(block.select(*ROW_KEY, *evidence.baselines) for block in archive)
    rows = (
        evidence.forecasts.drop(evidence.baselines)
        .join(baselines, ROW_KEY, maintain_order="left")
        .drop_nulls(["outcome", *own, *evidence.baselines])
        .with_columns(pl.mean_horizontal(own).alias(MEAN))
    )
    models = [*own, *[MEAN] * (len(own) > 1), *evidence.baselines]
    losses = {model: ((rows[model] - rows["outcome"]) ** 2).to_numpy() for model in models}
    return mean_losses(rows, (rows["rate_12m"] == 0).to_numpy(), losses)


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
