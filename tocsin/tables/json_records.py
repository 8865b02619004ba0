"""JSON that holds a list of records, such as GeoJSON's features or a forecasting site's export."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.tables.containers import Location
from tocsin.tables.layout import name_key
from tocsin.tables.options import ReadOptions
from tocsin.tables.typed import TextColumns

_START = re.compile(r'[\s\x1e]*(\[\s*)*\{\s*"')
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")
_NEXT_PAGE = {"next", "nextpage", "nextpageurl"}
_ONE_PAGE = "this is one page of a longer answer. Check that you have the other pages too."
_IN_DEGREES = re.compile(r"CRS:?84$|\b4326$")


class _Number(str):
    """A number as the file writes it, so that no long id is rounded."""


def is_json(start: bytes) -> bool:
    return bool(_START.match(start[:2000].decode(json.detect_encoding(start), "ignore")))


def read_json(content: bytes, location: Location, options: ReadOptions) -> TextColumns:
    """A row a record. A record within a record gives columns such as `user.name`; a list stays JSON text."""
    try:
        values = list(_values(_decoded(content, options)))
        top = values[0] if len(values) == 1 else values
        table = TextColumns()
        if isinstance(top, dict):
            records = [top] if top.get("type") == "Feature" else _choose_list(top, location, options)
            table.details = {key: str(value) for key, value in top.items() if isinstance(value, str)}
        elif _is_a_page(top):
            about, records = top
            if about.get("pages", "1") not in ("0", "1"):
                table.notes.append(_ONE_PAGE)
        else:
            records = top
        if not _are_records(records):
            raise _no_table(location)
        if all(record.get("type") == "Feature" for record in records):
            _add_features(table, records, top.get("crs") if isinstance(top, dict) else None, location)
        else:
            _add_records(table, records)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{location}, line {error.lineno}: the JSON is damaged or cut off ({error.msg}). Download it again."
        ) from None
    except (RecursionError, UnicodeError, LookupError):
        raise _no_table(location) from None
    if len(table.names) < 2:
        raise _no_table(location)
    if any(value and name_key(key) in _NEXT_PAGE for key, value in table.details.items()):
        table.notes.append(_ONE_PAGE)
    return table


def _no_table(location: Location) -> InputError:
    return InputError(f"{location}: the file is not a table but JSON without a list of records. Save the data as CSV.")


def _decoded(content: bytes, options: ReadOptions) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode(options.encoding or "cp1252", "replace")


def _values(text: str) -> Iterator[Any]:
    """One value, or one on each line."""
    decoder = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=lambda _: None)
    position = 0
    while (gap := _BETWEEN_VALUES.match(text, position)) and gap.end() < len(text):
        value, position = decoder.raw_decode(text, gap.end())
        yield value


def _are_records(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(record, dict) for record in value)


def _is_a_page(top: object) -> bool:
    """The World Bank's API answers with a list of two: what the page is, and its records."""
    return isinstance(top, list) and len(top) == 2 and isinstance(top[0], dict) and _are_records(top[1])


def _choose_list(top: dict[str, Any], location: Location, options: ReadOptions) -> Any:
    if top.get("type") == "FeatureCollection":
        return top.get("features")
    lists = [key for key, value in top.items() if value and _are_records(value)]
    if len(lists) < 2:
        return top[lists[0]] if lists else None
    if options.sheet is None:
        advice = options.advise("sheet", " or ".join(f'"{key}"' for key in lists), "Save the one you want as CSV.")
        raise InputError(f"{location}: the JSON holds {len(lists)} lists of records ({', '.join(lists)}). {advice}")
    if options.sheet not in lists:
        raise InputError(f'{location}: there is no list "{options.sheet}". {suggest(options.sheet, lists)}')
    return top[options.sheet]


def _add_records(table: TextColumns, records: list[dict[str, Any]]) -> None:
    rows = [dict(_cells(record, "")) for record in records]
    for name in dict.fromkeys(name for row in rows for name in row):
        texts = pl.Series([row.get(name) for row in rows], dtype=pl.String)
        # ArcGIS and web services write a time as milliseconds since 1970.
        if re.search("(?i)date|time", name) and texts.str.contains(r"^-?\d{9,10}000$|^\d{13}$").all(ignore_nulls=True):
            table.add(name, texts.cast(pl.Int64).cast(pl.Datetime("ms")))
        else:
            table.add(name, texts)


def _cells(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str | None]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{key}.")
        else:
            yield prefix + key, None if value is None else str(value) if isinstance(value, str) else _written(value)


def _written(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {_written(part)}" for key, part in value.items()) + "}"
    return str(value) if isinstance(value, _Number) else json.dumps(value, ensure_ascii=False)


def _add_features(table: TextColumns, features: list[dict[str, Any]], crs: Any, location: Location) -> None:
    properties = [own if isinstance(own := feature.get("properties"), dict) else {} for feature in features]
    _add_records(table, properties)
    # A feature's own id often only counts the rows of one export, so it must not pass for an event's id.
    if any("id" in feature for feature in features):
        table.add("feature_id", pl.Series([str(feature.get("id", "")) for feature in features]))
    geometries = [feature.get("geometry") for feature in features]
    points = np.array([_point(geometry, row, location) for row, geometry in enumerate(geometries, 1)]).reshape(-1, 2)
    if shapes := sum(geometry["type"] != "Point" for geometry in geometries if geometry):
        table.notes.append(f"{shapes:,} features are not points. Each was placed at a point inside its shape.")
    longitudes, latitudes = _in_degrees(points, crs, location)
    table.add_points(pl.Series(longitudes), pl.Series(latitudes))


def _point(geometry: Any, row: int, location: Location) -> tuple[float, float]:
    try:
        if not geometry or not (geometry.get("coordinates") or geometry.get("geometries")):
            return np.nan, np.nan
        if geometry["type"] == "Point":
            x, y = (np.nan if part is None else float(part) for part in geometry["coordinates"][:2])
            return x, y
        import shapely

        if (shape := shapely.from_geojson(_written(geometry), on_invalid="ignore")) is not None:
            inside = shape.representative_point()
            return (np.nan, np.nan) if inside.is_empty else (inside.x, inside.y)
    except (AttributeError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{location}, feature {row}: its geometry cannot be read. Correct it, or set it to null.")


def _in_degrees(points: Any, crs: Any, location: Location) -> Any:
    """GeoJSON is in degrees, but before 2016 a file could name another system, and some programs still do."""
    remedy = "Export it again in WGS 84 (EPSG:4326)."
    name = dict(_cells(crs, "")).get("properties.name") if isinstance(crs, dict) else None
    if name and not _IN_DEGREES.search(name):
        import pyproj

        try:
            points = np.column_stack(pyproj.Transformer.from_crs(name, 4326, always_xy=True).transform(*points.T))
        except pyproj.exceptions.ProjError:
            raise InputError(f'{location}: the coordinate system "{name[:80]}" is unknown. {remedy}') from None
        points[~np.isfinite(points)] = np.nan
    is_outside = (np.abs(points) > (360, 90)).any(axis=1)
    if is_outside.sum() * 2 > len(points):
        raise InputError(f"{location}: the coordinates are not degrees of longitude and then latitude. {remedy}")
    return points.T
