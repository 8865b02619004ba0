"""The split in time on which the combiners are compared."""

import polars as pl

from tocsin.schemas.evidence import Evidence

HELD_OUT_SHARE = 0.4


def holdout_start(evidence: Evidence, horizon: int) -> int:
    """The first origin of the latest stretch with known outcomes. Candidates learn on the rows before it."""
    known = evidence.forecasts.filter(pl.col("horizon") == horizon, pl.col("outcome").is_not_null())
    origins = known["origin"].unique().sort()
    held_out = int(len(origins) * HELD_OUT_SHARE)
    return int(origins[-held_out]) if held_out else evidence.origin + 1
