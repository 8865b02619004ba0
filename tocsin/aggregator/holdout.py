"""The split in time on which the combiners are compared."""

from tocsin.combine.splits import ARCHIVE_HELD_OUT, holdout_starts
from tocsin.schemas.evidence import Evidence

HELD_OUT_SHARE = ARCHIVE_HELD_OUT


def holdout_start(evidence: Evidence, horizon: int) -> int:
    """The first origin whose forecasts at this horizon `auto` holds out. Candidates learn on the rows before it."""
    rows = evidence.forecasts
    periods = (rows["origin"] + rows["horizon"]).filter(rows["outcome"].is_not_null()).unique()
    starts = holdout_starts(periods.to_numpy(), 1, HELD_OUT_SHARE)
    return int(starts[0]) - horizon if starts else evidence.origin + 1
