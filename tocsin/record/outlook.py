"""Reads each target's outlook."""

import polars as pl

from tocsin.data_lake import Manifest
from tocsin.ensemble.models import ANSWER
from tocsin.outlook import Outlook
from tocsin.record import PublishedTarget, Record
from tocsin.record.forecasts import latest_origins


def outlooks_of(record: Record, run: Manifest) -> list[Outlook]:
    """Each of the run's targets at its last origin, and at the horizons that the run asked for."""
    latest = latest_origins(record.targets_of(run), run.origins[-1].origin)
    return [outlook_at(record, target, origin, run) for target, origin in latest.items()]


def outlook_at(record: Record, target: PublishedTarget, origin: str, run: Manifest | None = None) -> Outlook:
    kind, calendar, model = target.type.kind, record.calendar, pl.col("model")
    now = record.table(kind.forecast_table, [origin], [target], model.is_in([ANSWER, kind.usual]))
    if run and (asked := now.filter(pl.col("horizon").is_in(target.horizons_in(run)))).height:
        now = asked
    previous = calendar.label(calendar.last_of(origin) - 1)
    return Outlook(
        target.label,
        target.type,
        calendar,
        origin,
        now,
        before=record.table(kind.forecast_table, [previous], [target], model == ANSWER),
        values=record.values(target),
        places=record.places().filter(level=target.level),
        notes=record.country_notes([target]),
        provisional_from=record.provisional_from().get(target.settings["source"]),
    )
