"""What the record keeps of the places below the country."""

from collections.abc import Mapping

import polars as pl

from tocsin.record import Record
from tocsin.schemas.levels import PROVINCE

PLACE_TABLES = ("places", "outlines", "grounds")

_KEY = ("level", "place")
_GROUNDS = pl.Schema(dict.fromkeys((*_KEY, "digest"), pl.String))


def published_places(record: Record, level: str) -> dict[str, pl.DataFrame]:
    """A level's rows of `PLACE_TABLES`. `grounds` has a `digest` of what each id stands for."""
    return {
        "places": record.places().filter(level=level),
        "outlines": record.outlines().filter(level=level),
        "grounds": _grounds(record).filter(level=level).drop("level"),
    }


def place_tables(
    record: Record, maps: Mapping[str, Mapping[str, pl.DataFrame]], forecast: list[pl.DataFrame]
) -> dict[str, pl.DataFrame]:
    """`PLACE_TABLES` once a run is published. `maps` are by level, and `forecast` has the places that it forecast."""
    drawn = {level: map_ for level, map_ in maps.items() if "grounds" in map_}
    places = _merged(*forecast, record.places())
    outlines = (map_["places"].join(places, _KEY, "semi", maintain_order="left") for map_ in drawn.values())
    grounds = (map_["grounds"].with_columns(level=pl.lit(level)) for level, map_ in drawn.items())
    tables = {
        "places": places,
        "outlines": _merged(*outlines, record.outlines()),
        "grounds": _merged(*grounds, _grounds(record).filter(~pl.col("level").is_in(list(drawn)))),
    }
    return {name: table for name, table in tables.items() if table.height}


def _grounds(record: Record) -> pl.DataFrame:
    if (grounds := record.newest_holding("grounds")) is None:
        return _GROUNDS.to_frame()
    # In a lake of 0.2.0 only provinces have any.
    return grounds if "level" in grounds.columns else grounds.with_columns(level=pl.lit(PROVINCE.name))


def _merged(*tables: pl.DataFrame) -> pl.DataFrame:
    """The newest first."""
    return pl.concat(tables, how="diagonal_relaxed").unique(_KEY, keep="first").sort(_KEY)
