"""Reads from the record what the Prefect UI and a notice say of a run."""

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.data_lake import Manifest, Record
from tocsin.ensemble.models import ANSWER
from tocsin.kinds import kind_named
from tocsin.monitoring.highlights import Highlights
from tocsin.tasks.published import latest_origins


def highlights_of(record: Record, run: Manifest) -> list[Highlights]:
    """Each of the run's targets at its last origin, and at the anchor horizons."""
    outlooks, calendar, places = [], record.calendar, record.places()
    for target, origin in latest_origins(record.targets_of(run), run.origins[-1].origin).items():
        wanted = (pl.col("model") == ANSWER) & pl.col("horizon").is_in(anchors_of(target.horizons_in(run)))
        provisional = record.provisional_from().get(target.settings["source"])
        is_provisional = provisional is not None and provisional <= calendar.last_of(origin)
        answers = record.table(kind_named(target.kind).forecast_table, [origin], [target], wanted)
        # Where the source has no record, a forecast is a guess, and is ranked only if all are.
        covered = record.values(target).drop_nulls("value").filter(pl.col("period") <= origin)
        ranked = answers.join(covered.select("country").unique(), "country", "semi", maintain_order="left")
        outlooks.append(
            Highlights(
                target.label,
                ranked if ranked.height else answers,
                target.level,
                places.filter(level=target.level),
                record.country_notes([target]),
                calendar.label(provisional) if provisional and is_provisional else None,
            )
        )
    return outlooks
