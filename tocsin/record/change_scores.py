"""The track record of escalation and of de-escalation. It is worked out when it is asked for."""

from collections.abc import Collection, Sequence

import polars as pl

from tocsin.ensemble.counts.evaluation import score_change_tallies, tally_changes
from tocsin.record import PublishedTarget, Record
from tocsin.record.scores import settled_stretches


def change_scores(
    record: Record,
    targets: Sequence[PublishedTarget],
    origins: Collection[str] | None = None,
    where: pl.Expr | None = None,
) -> pl.DataFrame:
    """`where` chooses by `country` and `place`."""
    return score_change_tallies([tally_changes(rows) for _, rows in settled_stretches(record, targets, origins, where)])
