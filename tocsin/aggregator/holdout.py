"""The split in time on which the combiners are compared."""

from tocsin.schemas.evidence import Evidence

HELD_OUT_SHARE = 0.4
"""Of an archive's periods with known outcomes."""


def holdout_start(evidence: Evidence, horizon: int) -> int:
    """The first origin whose forecasts at this horizon `auto` holds out. Candidates learn on the rows before it."""
    # Imported here because the combiners bring scikit-learn, which a cached run never needs.
    from tocsin.combine.splits import holdout_starts

    rows = evidence.forecasts
    periods = (rows["origin"] + rows["horizon"]).filter(rows["outcome"].is_not_null()).unique()
    starts = holdout_starts(periods.to_numpy(), 1, HELD_OUT_SHARE)
    return int(starts[0]) - horizon if starts else evidence.origin + 1
