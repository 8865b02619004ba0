"""Parses a file of sites: a table of points, or outlines, lines and points in any format of outlines."""

import re
import zipfile
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import polars as pl
import shapely

from tocsin.places import properties
from tocsin.places.layers import Layer, is_geoparquet
from tocsin.places.names import plain_text
from tocsin.places.outline_files import SUFFIXES, read_layer, read_layers
from tocsin.places.projection import area_of, in_degrees
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.place_settings import LARGEST_RADIUS_KM, Sites
from tocsin.tables import Table, open_table
from tocsin.tables.numbers import parse_degrees

MOST_SITES = 12_000
LISTED = pl.Schema(
    {
        "place": pl.String(),
        "name": pl.String(),
        "country": pl.String(),
        "drawn": pl.Binary(),
        "radius_km": pl.Float64(),
        "where": pl.String(),
    }
)
"""`country` is empty unless the file states it, and `where` is the file and the line, for messages."""

_COLUMNS = {
    "id": ("id", "site_id"),
    "name": ("name", "site", "site_name", "office", "location"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "radius_km": ("radius_km", "radius (km)"),
    "country": ("country", "iso3"),
}
_OUTLINES = re.compile(rb'SQLite format 3|<(\w+:)?kml[\s>]|"type"\s*:\s*"(Feature|FeatureCollection|Topology)"')


def listed_sites(path: Path, settings: Sites, warnings: list[str]) -> pl.DataFrame:
    if not _holds_shapes(path):
        table = open_table(path)
        warnings += table.warnings
        return _of_table(table, settings)
    layers = [read_layer(path, settings.id, "[sites]")] if settings.id else read_layers(path)
    return pl.concat([LISTED.to_frame(), *(_of_layer(layer, settings) for layer in layers if layer.shapes)])


def check_number(where: object, sites: int) -> None:
    if sites > MOST_SITES:
        raise InputError(
            f"{where}: there are {sites:,} sites, and the limit is {MOST_SITES:,}. Keep fewer, or forecast a whole "
            'region with level = "grid".'
        )


def _holds_shapes(path: Path) -> bool:
    if zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return any(name.lower().endswith((*SUFFIXES, ".gdbtable")) for name in archive.namelist())
        except zipfile.BadZipFile:
            return True
    with path.open("rb") as file:
        start = file.read(65_536)
    if start.startswith(b"PAR1"):
        return is_geoparquet(path)
    return path.suffix.lower() in (".shp", ".geojson", ".kml", ".kmz", ".gpkg") or bool(_OUTLINES.search(start))


def _of_table(table: Table, settings: Sites) -> pl.DataFrame:
    check_number(table.location, table.frame.height)
    if table.broken:
        row = table.broken[0]
        raise InputError(f"{table.location}, line {row.line}: {row.reason}. Correct the row, or remove it.")
    given = {key: table.require(name) for key, name in (("id", settings.id), ("name", settings.name)) if name}
    found = {key: column for key, names in _COLUMNS.items() if (column := table.find(*names))} | given
    for key in ("latitude", "longitude", "id" if "id" in found else "name"):
        if key not in found:
            raise InputError(
                f'{table.location}: there is no column "{key}". A table of sites has name, latitude and longitude. '
                f"{suggest(key, table.frame.columns)}"
            )
    if unclear := "radius_km" not in found and table.find("radius"):
        raise InputError(f'{table.location}: the column "{unclear}" has no unit. Give kilometres, as "radius_km".')
    texts = {key: [plain_text(cell) for cell in table.texts(column)] for key, column in found.items()}
    north, east = (_degrees(table, found[key], sides) for key, sides in (("latitude", "NS"), ("longitude", "EW")))
    _check_points(table, found, north, east)
    radii = table.numbers(found["radius_km"]) if "radius_km" in found else [None] * len(north)
    return _listed(
        [f"{table.location}, line {line}" for line in table.lines],
        texts.get("id"),
        texts.get("name"),
        texts.get("country"),
        list(shapely.points(east, north)),
        [settings.radius_km if radius is None else radius for radius in radii],
    )


def _degrees(table: Table, column: str, sides: str) -> Any:
    degrees = parse_degrees(table.texts(column), sides)
    if degrees.has_nulls():
        row = degrees.is_null().arg_true()[0]
        written = plain_text(table.texts(column)[row]) or "a blank"
        raise table.error(row, column, f"{written} is not a position. Give degrees, such as -8.5.")
    return degrees.to_numpy()


def _check_points(table: Table, found: dict[str, str], north: Any, east: Any) -> None:
    for row in np.flatnonzero((np.abs(north) > 90) | (np.abs(east) > 180) | ((north == 0) & (east == 0)))[:1]:
        point = f"latitude {north[row]:g}, longitude {east[row]:g}"
        if abs(east[row]) <= 90 < abs(north[row]) <= 180:
            raise table.error(int(row), found["latitude"], f"{point} seem swapped. Exchange them.")
        raise table.error(int(row), None, f"{point} is no site's position. Give degrees, such as -8.5.")


def _of_layer(layer: Layer, settings: Sites) -> pl.DataFrame:
    check_number(layer.where, len(layer.shapes))
    depth = properties.depth_of(layer, settings.id)
    ids, names = (
        layer.texts(found) if (found := properties.property_for(layer, key, given, depth, "[sites]")) else None
        for key, given in (("id", settings.id), ("name", settings.name))
    )
    if not (ids or names):
        raise InputError(
            f"{layer.where}: set `name` under [sites] to the property that names each site. "
            f"The properties are: {', '.join(layer.keys[:30]) or 'none'}."
        )
    wheres = [f"{layer.where}, feature {number}" for number in range(1, len(layer.shapes) + 1)]
    shapes = [_mended(where, shape) for where, shape in zip(wheres, in_degrees(layer), strict=True)]
    written = layer.texts(layer.find("radius_km") or "")
    radii = [
        _number(where, text) if text else 0 if shape.area else settings.radius_km
        for where, text, shape in zip(wheres, written, shapes, strict=True)
    ]
    country = properties.property_for(layer, "country", None, 0)
    return _listed(wheres, ids, names, layer.texts(country) if country else None, shapes, radii)


def _mended(where: str, shape: Any) -> Any:
    """An area if the shape has any, or else its lines or points, which do not leap at the date line."""
    if shape is not None and shapely.get_dimensions(shape) == 2:
        shape = area_of(shape)
    if shape is None or shape.is_empty:
        raise InputError(f"{where}: it has no position and no area. Draw it, or remove it.")
    if shape.area:
        return shape
    parts = shapely.transform(shapely.get_parts(shapely.get_parts(shape)), _without_leaps)
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(list(parts))


def _without_leaps(points: Any) -> Any:
    return np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])


def _number(where: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'{where}: its radius_km, "{text}", is not a number. Write one such as 25.') from None


def _listed(
    wheres: list[str],
    ids: list[str] | None,
    names: list[str] | None,
    stated: list[str] | None,
    shapes: list[Any],
    radii: list[float],
) -> pl.DataFrame:
    blank = [""] * len(wheres)
    codes, rows = properties.country_codes(stated or blank), []
    for row in zip(wheres, ids or blank, names or blank, stated or blank, codes, shapes, radii, strict=True):
        where, place, name, country, code, shape, radius = row
        if not (place or name):
            raise InputError(f"{where}: the site has no name. Give it one, or remove it.")
        if country and not code:
            raise InputError(f'{where}: "{country}" is an unknown country. Use an ISO code or an English name.')
        if not (0 < radius <= LARGEST_RADIUS_KM or (radius == 0 and shape.area)):
            raise InputError(f"{where}: its radius is {radius:g} km. Give one above 0, up to {LARGEST_RADIUS_KM:,}.")
        # Saving the file again must not give a site another id, and so another record.
        place, name = (normalize("NFC", text) for text in (re.sub(r"^(\d+)\.0$", r"\1", place), name))
        rows.append((place or name, name or place, code, shapely.to_wkb(shape, byte_order=1), float(radius), where))
    return pl.DataFrame(rows, LISTED, orient="row")
