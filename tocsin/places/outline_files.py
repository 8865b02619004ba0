"""Opens a file or an archive of outlines, and picks the layer that is meant."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from tocsin.places.layers import FORMATS, TOO_LARGE, GdalFile, Layer, from_geoparquet, from_json, from_shapefile
from tocsin.places.place_files import SHAPEFILE_PARTS, with_side_files
from tocsin.schemas.errors import InputError, suggest

LARGEST_BYTES = 200_000_000
LARGEST_EXPANSION = 200
"""Outlines pack to about a third, and the padded tables of shapefiles to a fiftieth."""
SUFFIXES = (".shp", ".geojson", ".json", ".gpkg", ".parquet", ".geoparquet", ".gdb", ".kml", ".topojson")
"""Where an archive has a layer in several formats, the first of these is read."""
_LEVEL = re.compile(r"adm(?:in)?_?([0-5])(?![0-9])|_([0-5])$", re.IGNORECASE)
_COPY = re.compile(r"[_-](simplified|em)(?![a-z])", re.IGNORECASE)
_GEOPACKAGE = b"SQLite format 3\x00"

Layers = dict[str, Callable[[], Layer]]
"""By name, what reads each."""


def files_of(path: Path) -> list[Path]:
    """The file, and for a bare shapefile the others that go with it. Too large a file is refused unread."""
    if not path.is_file():
        raise InputError(f"{path}: the file of outlines does not exist. Check its `path`.")
    files = with_side_files(path)
    _check_size(str(path), sum(file.stat().st_size for file in files), zipfile.is_zipfile(path) or _is_geopackage(path))
    return files


def read_layer(path: Path, id_property: str | None = None, section: str = "[provinces]") -> Layer:
    """Of several layers, takes the one that `id_property` identifies, or else the first level below the country."""
    with _layers_in(path) as layers:
        return _choose(path, layers, id_property, section)


def read_layers(path: Path) -> list[Layer]:
    """Every layer, but for copies of another."""
    with _layers_in(path) as layers:
        return [read() for read in layers.values()]


@contextmanager
def _layers_in(path: Path) -> Iterator[Layers]:
    try:
        files = files_of(path)
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive, TemporaryDirectory() as scratch:
                yield _without_copies(_of_archive(path, archive, Path(scratch)))
        elif path.suffix.lower() == ".shp":
            yield {path.stem: lambda: from_shapefile(str(path), {f.suffix.lower(): f.read_bytes() for f in files})}
        elif _is_geopackage(path):
            yield _without_copies(_of_gdal(GdalFile(str(path), str(path.resolve()), "GeoPackage")))
        else:
            with TemporaryDirectory() as scratch:
                yield _without_copies(_of_content(str(path), path.stem, path.read_bytes(), Path(scratch)))
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"{path}: the file cannot be read ({error}). Fetch or save it again.") from None


def _is_geopackage(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GEOPACKAGE)) == _GEOPACKAGE


def _check_size(where: str, size: int, has_layers: bool = False) -> None:
    """Of a file that may hold every level, only one is read."""
    if size > (limit := LARGEST_BYTES * (5 if has_layers else 1)):
        raise InputError(
            f"{where}: the outlines take {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f}. {TOO_LARGE}"
        )


def _of_content(where: str, name: str, content: bytes, scratch: Path) -> Layers:
    """The content decides the format, since a download may have no suffix."""
    if content.startswith(b"PAR1"):
        return {name: lambda: from_geoparquet(where, content, 2 * LARGEST_BYTES)}
    if content.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"<" and re.search(rb"<(\w+:)?kml[\s>]", content[:4096]):
        folders = _of_gdal(_on_disk(where, content, scratch, "KML")).values()
        return {name: lambda: _joined(where, [read() for read in folders])}
    if layer := from_json(where, content):
        return {name: lambda: layer}
    return _of_gdal(_on_disk(where, content, scratch, "TopoJSON"))


def _on_disk(where: str, content: bytes, scratch: Path, format_: str) -> GdalFile:
    path = scratch / f"{len(list(scratch.iterdir()))}.{format_.lower()}"
    path.write_bytes(content)
    return GdalFile(where, str(path), format_)


def _of_gdal(file: GdalFile) -> Layers:
    return {name: partial(file.layer, name) for name in sorted(file.layer_names())}


def _joined(where: str, folders: list[Layer]) -> Layer:
    properties = [row for folder in folders for row in folder.properties]
    return Layer(where, properties, [shape for folder in folders for shape in folder.shapes], None)


def _of_archive(path: Path, archive: zipfile.ZipFile, scratch: Path) -> Layers:
    members: dict[str, dict[str, list[zipfile.ZipInfo]]] = {}
    for entry in archive.infolist():
        member = PurePosixPath(entry.filename)
        # macOS adds a hidden twin of every file, and geoBoundaries a description.
        if not entry.is_dir() and not member.name.startswith(".") and "metadata" not in member.name.lower():
            # A geodatabase is a folder.
            member = member.parent if member.parent.suffix.lower() == ".gdb" else member
            stem = str(member.with_suffix("")) if member.name else ""
            members.setdefault(stem, {}).setdefault(member.suffix.lower(), []).append(entry)

    def checked(name: str, entries: list[zipfile.ZipInfo], has_layers: bool = False) -> None:
        size, packed = sum(entry.file_size for entry in entries), sum(entry.compress_size for entry in entries)
        _check_size(f"{path}, {name}", size, has_layers)
        if size > max(LARGEST_EXPANSION * packed, LARGEST_BYTES // 20):
            raise InputError(
                f"{path}, {name}: it would expand {size / max(packed, 1):,.0f}-fold, to {size / 1e6:,.0f} MB, which "
                "real outlines do not. Fetch the archive again, or if you trust it, unpack it and name the file."
            )

    def content(entry: zipfile.ZipInfo) -> bytes:
        with archive.open(entry) as file:
            # No more than the archive states, which was checked.
            return file.read(entry.file_size + 1)

    def plain(name: str, suffix: str) -> Layer:
        wanted = SHAPEFILE_PARTS if suffix == ".shp" else (suffix,)
        entries = {each: members[name][each][0] for each in wanted if each in members[name]}
        checked(name, list(entries.values()))
        parts, where = {each: content(entry) for each, entry in entries.items()}, f"{path}, {name}{suffix}"
        if suffix == ".shp":
            return from_shapefile(where, parts)
        return _choose(path, _without_copies(_of_content(where, name, parts[suffix], scratch)), None, "its section")

    def database(name: str, suffix: str) -> Layers:
        checked(name, members[name][suffix], has_layers=True)
        copy = scratch / f"{len(list(scratch.iterdir()))}{suffix}"
        for entry in members[name][suffix]:
            target = copy / PurePosixPath(entry.filename.replace("\\", "/")).name if suffix == ".gdb" else copy
            target.parent.mkdir(exist_ok=True)
            with archive.open(entry) as packed, target.open("wb") as file:
                shutil.copyfileobj(packed, file)
        if suffix == ".gpkg" and not _is_geopackage(copy):
            raise InputError(f"{path}, {name}{suffix}: this is no GeoPackage. Fetch or save it again.")
        return _of_gdal(GdalFile(str(path), str(copy), "GeoPackage" if suffix == ".gpkg" else "geodatabase"))

    layers: Layers = {}
    for name, parts in sorted(members.items()):
        if suffix := next((each for each in SUFFIXES if each in parts), None):
            is_database = suffix in (".gpkg", ".gdb")
            layers |= database(name, suffix) if is_database else {name: partial(plain, name, suffix)}
    if not layers:
        raise InputError(f"{path}: the archive holds no shapefile and no other outlines. Give {FORMATS}.")
    return layers


def _without_copies(layers: Layers) -> Layers:
    """Publishers add a simplified or an edge-matched copy of a layer."""
    stems = {PurePosixPath(name).name for name in layers}
    return {
        name: read
        for name, read in layers.items()
        if (original := _COPY.sub("", stem := PurePosixPath(name).name)) == stem or original not in stems
    }


def _level(name: str) -> int:
    found = _LEVEL.search(PurePosixPath(name).name) or _LEVEL.search(name)
    return int(found[1] or found[2]) if found else 0


def _choose(path: Path, layers: Layers, id_property: str | None, section: str) -> Layer:
    if len(layers) == 1:
        return next(iter(layers.values()))()
    if not layers:
        raise InputError(f"{path}: it holds no outlines. Check the file.")
    if id_property is None:
        first = min(filter(None, map(_level, layers)), default=0)
        # Borders as lines, and capitals as points, come beside the outlines.
        areas = (layer for name, read in layers.items() if _level(name) == first and (layer := read()).has_areas)
        if (only := next(areas, None)) and not next(areas, None):
            return only
        raise InputError(
            f"{path}: it holds {len(layers)} layers: {', '.join(list(layers)[:8])}. Set `id` under {section} to "
            "the property that identifies the outlines that you want, or save that layer alone."
        )
    seen: set[str] = set()
    # Deeper levels repeat the ids of those above them, and sort after them.
    for read in layers.values():
        candidate = read()
        if candidate.has_areas and candidate.find(id_property):
            return candidate
        seen.update(candidate.keys)
    raise InputError(f'{path}: no layer of outlines has the property "{id_property}". {suggest(id_property, seen)}')
