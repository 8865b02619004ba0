"""How each forecaster did in the archive, which is the only evidence that a first run has.

`auto` and the other learned combiners are left out: they were fitted to these very rows.
"""

from collections.abc import Sequence

import polars as pl

from tocsin.ensemble.models import MEAN
from tocsin.ensemble.scoring import mean_losses
from tocsin.schemas.evidence import ROW_KEY, Evidence
from tocsin.schemas.kinds import EVENT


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
    return mean_losses(rows, (rows[EVENT.usual] == 0).to_numpy(), losses)
