"""Parses GeoJSON and shapefiles into shapes and their properties, in whatever projection they have."""

import codecs
import io
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import shapefile
import shapely

from tocsin.schemas.errors import InputError, suggest

LARGEST_BYTES = 200_000_000
MOST_OUTLINES = 100_000
_GEOJSON = (".geojson", ".json")
_SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg")
_FIRST_LEVEL = re.compile(r"(adm(in)?_?1|_1$)(?![0-9])", re.IGNORECASE)
_TOO_LARGE = "Simplify the outlines, for example with mapshaper or QGIS, or keep only the countries that you need."


@dataclass(frozen=True)
class Layer:
    where: str
    """The file, and the member of an archive, for messages."""
    properties: list[dict[str, Any]]
    shapes: list[Any]
    """None where a feature has no geometry."""
    projection: str | None


def files_of(path: Path) -> list[Path]:
    """The file, and for a bare shapefile the others that go with it. Too large a file is refused unread."""
    if not path.is_file():
        raise InputError(f"{path}: the file of [provinces] does not exist. Check its `path`.")
    beside = sorted(path.parent.iterdir()) if path.suffix.lower() == ".shp" else []
    files = [path, *(f for f in beside if f.stem == path.stem and f.suffix.lower() in _SHAPEFILE_PARTS[1:])]
    # An archive may hold many layers, and each is measured by itself.
    _check_size(
        str(path), sum(file.stat().st_size for file in files), LARGEST_BYTES * (5 if zipfile.is_zipfile(path) else 1)
    )
    return files


def read_layer(path: Path, id_property: str | None = None) -> Layer:
    """Of an archive with several layers, takes the one that `id_property` identifies, or else the first level."""
    try:
        files = files_of(path)
        if zipfile.is_zipfile(path):
            return _from_archive(path, id_property)
        if path.suffix.lower() == ".shp":
            return _shapefile(str(path), {file.suffix.lower(): file.read_bytes() for file in files})
        return _geojson(str(path), path.read_bytes())
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"{path}: the file cannot be read ({error}). Fetch or save it again.") from None


def _check_size(where: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{where}: the outlines take {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f}. {_TOO_LARGE}"
        )


def _check_number(where: str, outlines: int) -> None:
    if outlines > MOST_OUTLINES:
        raise InputError(f"{where}: there are {outlines:,} outlines, and the limit is {MOST_OUTLINES:,}. {_TOO_LARGE}")


def _from_archive(path: Path, id_property: str | None) -> Layer:
    with zipfile.ZipFile(path) as archive:
        layers: dict[str, dict[str, zipfile.ZipInfo]] = {}
        for entry in archive.infolist():
            member = PurePosixPath(entry.filename)
            # macOS adds a hidden twin of every file.
            if not member.name.startswith(".") and member.suffix.lower() in (*_SHAPEFILE_PARTS, *_GEOJSON):
                layers.setdefault(str(member.with_suffix("")), {})[member.suffix.lower()] = entry
        layers = {name: parts for name, parts in sorted(layers.items()) if {".shp", *_GEOJSON} & set(parts)}
        if not layers:
            raise InputError(f"{path}: the archive holds no shapefile and no GeoJSON. Zip the .shp, .dbf and .prj.")

        def content(name: str, suffix: str) -> bytes:
            _check_size(f"{path}, {name}", sum(entry.file_size for entry in layers[name].values()), LARGEST_BYTES)
            return archive.read(layers[name][suffix])

        def layer(name: str) -> Layer:
            if ".shp" in layers[name]:
                parts = {suffix: content(name, suffix) for suffix in layers[name] if suffix in _SHAPEFILE_PARTS}
                return _shapefile(f"{path}, {name}.shp", parts)
            return _geojson(f"{path}, {name}", content(name, next(s for s in _GEOJSON if s in layers[name])))

        return _choose(path, list(layers), layer, id_property)


def _choose(path: Path, names: list[str], layer: Callable[[str], Layer], id_property: str | None) -> Layer:
    if len(names) == 1:
        return layer(names[0])
    if id_property is None:
        first_level = [name for name in names if _FIRST_LEVEL.search(name)]
        if len(first_level) == 1:
            return layer(first_level[0])
        raise InputError(
            f"{path}: the archive holds {len(names)} layers: {', '.join(names[:8])}. Set `id` under [provinces] to "
            "the property that identifies the outlines that you want, or zip that layer alone."
        )
    seen: set[str] = set()
    # Deeper levels repeat the ids of those above them, and sort after them.
    for name in names:
        candidate = layer(name)
        own = {key for row in candidate.properties for key in row}
        areas = any(shape is not None and shapely.get_dimensions(shape) == 2 for shape in candidate.shapes)
        if areas and id_property.casefold() in map(str.casefold, own):
            return candidate
        seen |= own
    raise InputError(f'{path}: no layer of outlines has the property "{id_property}". {suggest(id_property, seen)}')


def _geojson(where: str, content: bytes) -> Layer:
    try:
        try:
            document = json.loads(content)
        except UnicodeDecodeError:
            document = json.loads(content.decode("cp1252"))
    except (ValueError, RecursionError) as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{where}{place}: this is not GeoJSON. Give a GeoJSON file or a zipped shapefile.") from None
    kind = document.get("type") if isinstance(document, dict) else None
    features = [document] if kind == "Feature" else document.get("features") if kind else None
    if not isinstance(features, list):
        found = "TopoJSON" if kind == "Topology" else "JSON with no features"
        raise InputError(f"{where}: this is {found}. Save the outlines as a GeoJSON FeatureCollection.")
    _check_number(where, len(features))
    properties, shapes = [], []
    for number, feature in enumerate(features, 1):
        try:
            own_id = {"id": feature["id"]} if "id" in feature else {}
            properties.append(own_id | dict(feature.get("properties") or {}))
            shapes.append(shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None)
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{where}, feature {number}: its geometry is malformed ({error}). Redraw it.") from None
    try:
        projection = str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        projection = None
    return Layer(where, properties, shapes, projection)


def _shapefile(where: str, parts: dict[str, bytes]) -> Layer:
    if ".dbf" not in parts:
        raise InputError(f"{where}: its .dbf file, which holds the ids and names, is missing. Add it.")

    def read(encoding: str) -> Layer:
        streams = {suffix[1:]: io.BytesIO(parts[suffix]) for suffix in (".shp", ".dbf", ".shx") if suffix in parts}
        with shapefile.Reader(**streams, encoding=encoding) as reader:
            _check_number(where, len(reader))
            # A record that was deleted keeps its shape, so the two are paired by number.
            properties = {record.oid: record.as_dict() for record in reader.iterRecords() if record is not None}
            drawn = [shape for number, shape in enumerate(reader.iterShapes()) if number in properties]
            shapes = [shapely.geometry.shape(shape) if shape and shape.points else None for shape in drawn]
        if len(shapes) != len(properties):
            raise ValueError(f"{len(shapes)} shapes for {len(properties)} records")
        projection = parts.get(".prj", b"").decode("utf-8-sig", errors="replace").strip()
        return Layer(where, list(properties.values()), shapes, projection or None)

    faults = (ValueError, LookupError, struct.error, shapefile.ShapefileException, shapely.errors.ShapelyError)
    for encoding in _encodings(parts.get(".cpg", b"")):
        try:
            return read(encoding)
        except InputError:
            raise
        except faults as error:
            fault = error
    raise InputError(f"{where}: the shapefile is damaged ({fault}). Fetch or save it again.")


def _encodings(stated: bytes) -> list[str]:
    """The one that the .cpg file states, then those that files without one are in."""
    name = stated.decode("ascii", errors="ignore").strip().removeprefix("ANSI ")
    try:
        return list(dict.fromkeys([codecs.lookup(name).name, "utf-8", "cp1252"]))
    except (LookupError, ValueError):
        return ["utf-8", "cp1252"]
