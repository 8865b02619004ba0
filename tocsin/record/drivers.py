"""The drivers of published forecasts, and what changed."""

from collections.abc import Collection

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.data_lake.digests import digest_json
from tocsin.drivers.tables import DRIVERS, FORECAST, ROWS, as_rows, at_horizons, changes_between, interpolated, on_scale
from tocsin.record import PublishedTarget, Record, Vintage

CHANGES = pl.Schema([*DRIVERS.items(), ("since", pl.String())])

_RELEARNED = "The models have learned from newer outcomes, and read the same data differently."
_RELEARNED_OR_REVISED = "The models have changed, and the sources may have been revised."


def drivers_of(
    record: Record,
    target: PublishedTarget,
    origin: str,
    horizons: Collection[int] | None = None,
    where: pl.Expr | None = None,
    *,
    on_request: bool = False,
) -> pl.DataFrame:
    """Rows of the table `drivers`. `where` chooses by `country` and `place`.

    Those of cells are not stored: `on_request` works them out. Forecasts of release 0.1.0 have none.
    """
    frames, done = [ROWS.to_frame()], ROWS.to_frame()
    for vintage in target.layers(origin):
        totals = _totals(record, target, vintage, horizons, where).join(done, FORECAST, "anti", nulls_equal=True)
        done = pl.concat([done, totals], how="diagonal")
        stored = record.stored([vintage], "drivers", target.name)
        if not stored.width and on_request and not target.type.level.stores_drivers and totals.height:
            from tocsin.record.questioning import drivers_on_request

            stored = drivers_on_request(record, target, vintage, totals["place"].unique().to_list())
        if stored.width:
            stored = as_rows(stored) if where is None else as_rows(stored).filter(where)
            frames.append(at_horizons(stored, anchors_of(target.horizons_in(vintage.run)), totals))
    return _published(pl.concat(frames), target, origin)


def changes_of(
    record: Record,
    target: PublishedTarget,
    origin: str,
    horizons: Collection[int] | None = None,
    where: pl.Expr | None = None,
    *,
    on_request: bool = False,
) -> pl.DataFrame:
    """The change in each forecast `since` the last origin before, at the same horizon, shared among the drivers.

    A run stores that of its last origin, except for cells. `on_request` works the rest out from the cache.
    """
    since = target.origin_before(origin)
    if since is None or origin not in target.vintages:
        return CHANGES.to_frame()
    now = drivers_of(record, target, origin, horizons, where, on_request=on_request).select(ROWS.names())
    if now.is_empty():
        return CHANGES.to_frame()
    stored = stored_changes(record, target, origin)
    if stored is None and on_request:
        from tocsin.record.questioning import changes_on_request

        stored = changes_on_request(record, target, origin, now["place"].fill_null(now["country"]).unique().to_list())
    if stored is None:
        return CHANGES.to_frame()
    stored = as_rows(stored) if where is None else as_rows(stored).filter(where)
    anchors = anchors_of(target.horizons_in(target.vintages[origin][-1].run))
    of_data = pl.concat([interpolated(stored, anchors, horizon) for horizon in now["horizon"].unique().sort()])
    before = drivers_of(record, target, since, horizons, where, on_request=on_request).select(ROWS.names())
    text = _RELEARNED if before.height else _RELEARNED_OR_REVISED
    if before.is_empty():
        totals = _totals(record, target, target.vintages[since][-1], horizons, where)
        before = as_rows(totals.rename({"total": "contribution"}))
    return _published(changes_between(of_data, now, before, text), target, origin).with_columns(since=pl.lit(since))


def changes_name(target: PublishedTarget, origin: str) -> str:
    """Named for the two vintages that it compares, so that a newer one of either does not find it."""
    compared = [target.vintages[each][-1].entry.digest for each in (origin, target.origin_before(origin)) if each]
    return f"changes.{origin}.{digest_json([target.name, compared])[:16]}"


def stored_changes(record: Record, target: PublishedTarget, origin: str) -> pl.DataFrame | None:
    return record.newest_holding(changes_name(target, origin))


def _totals(
    record: Record, target: PublishedTarget, vintage: Vintage, horizons: Collection[int] | None, where: pl.Expr | None
) -> pl.DataFrame:
    rows = record.stored([vintage], target.type.kind.forecast_table, target.name)
    rows = rows if "place" in rows.columns else rows.with_columns(place=pl.lit(None, pl.String))
    conditions = [] if where is None else [where]
    conditions += [] if horizons is None else [pl.col("horizon").is_in(list(horizons))]
    answers = rows.filter(*conditions, model="auto").select(*FORECAST, total=on_scale(target.kind))
    return answers.cast({"horizon": pl.Int32})


def _published(rows: pl.DataFrame, target: PublishedTarget, origin: str) -> pl.DataFrame:
    return rows.with_columns(origin=pl.lit(origin), target=pl.lit(target.label)).select(DRIVERS.names())
