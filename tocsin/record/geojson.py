"""Places and their forecasts as GeoJSON, for a GIS."""

from dataclasses import replace

import polars as pl

from tocsin.ensemble.models import ANSWER
from tocsin.places import Places, to_geojson
from tocsin.record import PublishedTarget
from tocsin.record.locating import places_of
from tocsin.record.selection import Selection
from tocsin.record.tables import read_table
from tocsin.schemas.errors import InputError
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.levels import PLACE_LEVELS

_KIND_OF_TABLE = {"places": None} | {kind.forecast_table: name for name, kind in KINDS.items()}
_FIGURES = r"^(probability|mean|q[0-9]+|at_least_[0-9]+|escalation)$"


def geojson_of(table: str, chosen: Selection) -> str:
    """`places` has a feature a place, and `forecasts` or `distributions` a feature a row."""
    record = chosen.record
    if table not in _KIND_OF_TABLE:
        raise InputError(f"The table {table} cannot be GeoJSON. Export places, forecasts or distributions.")
    if not record.runs:
        record.lake.run()
    targets = [target for target in chosen.targets(_KIND_OF_TABLE[table]) if target.level in PLACE_LEVELS]
    if not targets:
        raise InputError(
            f"{record.lake}: GeoJSON holds provinces and cells, and these {table} have none. "
            'Add or choose a target with level = "province" or "grid".'
        )
    levels = sorted({target.level for target in targets})
    places = Places(
        pl.concat((places_of(record, level).table for level in levels), how="diagonal_relaxed").filter(chosen.in_place)
    )
    rows = {target: _rows(chosen, target) for target in targets}
    if table != "places":
        return to_geojson(places, pl.concat(rows.values(), how="diagonal_relaxed"))
    wide = places.table.select("place", "level")
    for target, own in rows.items():
        wide = wide.join(_by_place(target, own), ("place", "level"), "left", maintain_order="left")
    return to_geojson(places, wide)


def _rows(chosen: Selection, target: PublishedTarget) -> pl.DataFrame:
    """By default `auto`'s, at the target's latest origin."""
    origin = max(target.vintages) if chosen.origin is None else chosen.origin
    own = replace(chosen, target=target.label, origin=origin, model=chosen.model or ANSWER)
    rows = read_table(target.type.kind.forecast_table, own).filter(target=target.label)
    return rows.with_columns(level=pl.lit(target.level))


def _by_place(target: PublishedTarget, rows: pl.DataFrame) -> pl.DataFrame:
    """A column for each figure and horizon. Their names stay the same from month to month, so a map's style does."""
    latest = rows.filter(pl.col("origin") == pl.col("origin").max())
    wide = latest.select("place", "level", pl.col("origin").alias(f"{target.label}_origin")).unique()
    for (horizon,), own in latest.sort("horizon").group_by("horizon", maintain_order=True):
        figures = pl.col(_FIGURES).name.prefix(f"{target.label}_").name.suffix(f"_h{horizon}")
        wide = wide.join(own.select("place", figures), "place", "left")
    return wide
