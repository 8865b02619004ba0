"""How each forecaster of a count did in the archive."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tocsin.ensemble.scoring import ARCHIVE_SCORES, mean_losses
from tocsin.forecasters.base import Floats, Problem
from tocsin.forecasters.counts.forms import Distributions, Samples
from tocsin.schemas.evidence import UNIT
from tocsin.schemas.kinds import COUNT

# A multiple of 12 and of 4, so that the baseline's score is exact.
_LEVELS = (np.arange(24) + 0.5) / 24
_ROWS_AT_ONCE = 10_000


def settled_rows(problem: Problem, archive: pl.DataFrame) -> pl.DataFrame:
    """Those whose `outcome` was known at the panel's last origin, with it."""
    known = pl.DataFrame({"arrival": problem.panel.origins, UNIT: problem.panel.units, "outcome": problem.labels})
    arrival = (pl.col("origin") + pl.col("horizon") + problem.question.label_lag).cast(pl.Int32)
    return archive.with_columns(arrival=arrival).join(
        known.drop_nans("outcome"), ("arrival", UNIT), maintain_order="left"
    )


def score_count_archive(problem: Problem, archive: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """On the `settled_rows` that the baseline could answer."""
    rows = settled_rows(problem, pl.concat(archive, how="diagonal"))
    if rows.height:
        rows = rows.filter(~np.isnan(rows[COUNT.usual].to_numpy()).all(axis=1))
    if rows.is_empty():
        return ARCHIVE_SCORES.to_frame()
    outcomes, totals = rows["outcome"].to_numpy(), rows[COUNT.usual].to_numpy().astype(np.float64)
    said: dict[str, Distributions | Samples] = {
        column.name: Distributions.from_numbers(column.to_numpy()) for column in rows["forecasters"].struct.unnest()
    }
    parts = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, rows.height, _ROWS_AT_ONCE)]
    losses = {
        model: np.concatenate([quick_log_crps(own[part], outcomes[part]) for part in parts])
        for model, own in (said | {COUNT.usual: Samples(totals)}).items()
    }
    return mean_losses(rows, np.nansum(totals, axis=1) == 0, losses)


def quick_log_crps(said: Distributions | Samples, outcomes: Floats) -> Floats:
    """Twice the mean pinball loss over all levels: exact for the mass at zero, and from 24 quantiles of the rest."""
    if isinstance(said, Samples):
        some, counts = np.ones(len(outcomes)), said.quantiles(_LEVELS)
    else:
        some, counts = said.chance, Distributions(np.array(1.0), said.sizes).quantiles(_LEVELS)
    errors = np.log1p(counts) - np.log1p(outcomes)[:, None]
    levels = 1 - some[:, None] * (1 - _LEVELS)
    return np.asarray((1 - some) ** 2 * np.log1p(outcomes) + 2 * some * (((errors > 0) - levels) * errors).mean(axis=1))
