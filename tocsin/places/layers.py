"""Parses one layer of shapes and their properties, in whatever projection it has."""

import codecs
import io
import json
import struct
import warnings
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import shapefile
import shapely

from tocsin.places.names import plain_text
from tocsin.schemas.errors import InputError

MOST_OUTLINES = 100_000
TOO_LARGE = "Simplify the outlines, for example with mapshaper or QGIS, or keep only the countries that you need."
FORMATS = "GeoJSON, a shapefile, GeoPackage, GeoParquet, KML or TopoJSON"
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError)
_NESTING = {"point": 0, "multipoint": 1, "linestring": 1, "multilinestring": 2, "polygon": 2, "multipolygon": 3}
"""How many lists deep GeoArrow keeps the coordinates of each kind of shape."""


@dataclass(frozen=True)
class Layer:
    where: str
    """The file, and the member of an archive, for messages."""
    properties: list[dict[str, Any]]
    shapes: list[Any]
    """None where a feature has no geometry."""
    projection: str | None

    @cached_property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.properties for key in row))

    @property
    def has_areas(self) -> bool:
        return any(shape is not None and shapely.get_dimensions(shape) == 2 for shape in self.shapes)

    def find(self, name: str) -> str | None:
        """The property, whatever its case, and also where a shapefile has cut its name to ten letters."""
        known = {key.casefold(): key for key in self.keys}
        return name if name in self.keys else known.get(name.casefold()) or known.get(name.casefold()[:10])

    def texts(self, key: str) -> list[str]:
        return [plain_text(row.get(key)) for row in self.properties]


def gis_library(name: str, where: str, what: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        remedy = "`uv sync --extra gis`, or `pip install '.[gis]'`"
        raise InputError(f"{where}: reading {what} needs the extra gis: {remedy}.") from None


def check_number(where: str, outlines: int) -> None:
    if outlines > MOST_OUTLINES:
        raise InputError(f"{where}: there are {outlines:,} outlines, and the limit is {MOST_OUTLINES:,}. {TOO_LARGE}")


def from_json(where: str, content: bytes) -> Layer | None:
    """The features of GeoJSON. None means that it is TopoJSON."""
    try:
        try:
            document = json.loads(content, object_hook=_with_shape)
        except UnicodeDecodeError:
            document = json.loads(content.decode("cp1252"), object_hook=_with_shape)
    except (ValueError, RecursionError) as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{where}{place}: this is not GeoJSON. Give {FORMATS}.") from None
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "Topology":
        return None
    features = [document] if kind == "Feature" else document.get("features") if kind else None
    if not isinstance(features, list):
        raise InputError(f"{where}: this is JSON with no features. Save the outlines as a GeoJSON FeatureCollection.")
    check_number(where, len(features))
    properties, shapes = [], []
    for number, feature in enumerate(features, 1):
        try:
            own_id = {"id": feature["id"]} if "id" in feature else {}
            properties.append(own_id | dict(feature.get("properties") or {}))
            drawn = feature.get("geometry")
            shapes.append(drawn if isinstance(drawn, shapely.Geometry) else _shape(drawn) if drawn else None)
        except _MALFORMED as error:
            raise InputError(f"{where}, feature {number}: its geometry is malformed ({error}). Redraw it.") from None
    try:
        projection = str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        projection = None
    return Layer(where, properties, shapes, projection)


def _shape(geometry: dict[str, Any]) -> Any:
    with np.errstate(invalid="ignore"):
        return shapely.geometry.shape(geometry)


def _with_shape(member: dict[str, Any]) -> dict[str, Any]:
    """Makes a feature's shape as soon as it is parsed, since lists of numbers take eight times the memory."""
    try:
        return member | {"geometry": _shape(member["geometry"])} if member.get("geometry") else member
    except _MALFORMED:
        return member


def from_shapefile(where: str, parts: dict[str, bytes]) -> Layer:
    if ".dbf" not in parts:
        raise InputError(f"{where}: its .dbf file, which holds the ids and names, is missing. Add it.")

    def read(encoding: str) -> Layer:
        streams = {suffix[1:]: io.BytesIO(parts[suffix]) for suffix in (".shp", ".dbf", ".shx") if suffix in parts}
        with shapefile.Reader(**streams, encoding=encoding) as reader:
            check_number(where, len(reader))
            # A record that was deleted keeps its shape, so the two are paired by number.
            properties = {record.oid: record.as_dict() for record in reader.iterRecords() if record is not None}
            drawn = (shape for number, shape in enumerate(reader.iterShapes()) if number in properties)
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


def is_geoparquet(path: Path) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return b"geo" in (pq.read_schema(path).metadata or {})
    except (pa.ArrowException, OSError):
        return False


def from_geoparquet(where: str, content: bytes, largest_bytes: int) -> Layer:
    """With pyarrow, since the wheels of GDAL have no reader of Parquet."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        if not (described := (file.schema_arrow.metadata or {}).get(b"geo")):
            raise InputError(f"{where}: this is Parquet with no geometry. Give {FORMATS}.")
        check_number(where, file.metadata.num_rows)
        size = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
        if size > largest_bytes:
            raise InputError(f"{where}: the outlines take {size / 1e6:,.0f} MB once unpacked. {TOO_LARGE}")
        geo, table = json.loads(described), file.read()
        about, drawn = geo["columns"][geo["primary_column"]], table[geo["primary_column"]].combine_chunks()
        drawn, encoding = getattr(drawn, "storage", drawn), about["encoding"].lower()
        if encoding == "wkb":
            shapes = shapely.from_wkb(drawn.to_numpy(zero_copy_only=False))
        else:
            shapes = _from_geoarrow(drawn, encoding)
        projection = about.get("crs")
        projection = json.dumps(projection) if isinstance(projection, dict) else projection
        return Layer(where, table.drop(list(geo["columns"])).to_pylist(), list(shapes), projection)
    except InputError:
        raise
    except (pa.ArrowException, *_MALFORMED) as error:
        raise InputError(f"{where}: the GeoParquet is damaged ({error}). Fetch or save it again.") from None


def _from_geoarrow(column: Any, encoding: str) -> Any:
    offsets: list[Any] = []
    inner = column
    for _ in range(_NESTING[encoding]):
        offsets.insert(0, inner.offsets.to_numpy())
        inner = inner.values
    points = np.column_stack([inner.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    shapes = shapely.from_ragged_array(shapely.GeometryType[encoding.upper()], points, offsets or None)
    return np.where(column.is_null().to_numpy(zero_copy_only=False), None, shapes)


@dataclass(frozen=True)
class GdalFile:
    """A file on disk that GDAL reads, such as a GeoPackage."""

    where: str
    path: str
    format: str

    def layer_names(self) -> list[str]:
        pyogrio = gis_library("pyogrio", self.where, self.format)
        return [str(name) for name, kind in self._asking(pyogrio.list_layers) if kind is not None]

    def layer(self, name: str) -> Layer:
        pyogrio, where = gis_library("pyogrio", self.where, self.format), f"{self.where}, {name}"
        check_number(where, self._asking(pyogrio.read_info, layer=name)["features"])
        about, _, drawn, columns = self._asking(pyogrio.raw.read, layer=name, datetime_as_string=True)
        rows = [
            {key: column[row] for key, column in zip(about["fields"], columns, strict=True)}
            for row in range(len(drawn))
        ]
        return Layer(where, rows, list(shapely.from_wkb(drawn, on_invalid="fix")), about["crs"])

    def _asking(self, function: Any, **arguments: object) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):
                return function(self.path, **arguments)
        except (RuntimeError, UnicodeError, ValueError) as error:
            cause = plain_text(str(error).replace(self.path, "it").partition(";")[0])[:120].rstrip(".")
            raise InputError(f"{self.where}: the {self.format} is damaged ({cause}). Fetch or save it again.") from None
