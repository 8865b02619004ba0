"""Adds up a raster of people over places, a window at a time."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from tocsin.places.cells import SIDE
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import Shapes, shapes_of
from tocsin.places.layers import gis_library
from tocsin.places.names import plain_text
from tocsin.schemas.errors import InputError

WINDOW_PIXELS = 4_000_000
FEWEST_PIXELS = 25
"""A smaller place takes its share of each pixel that it touches. A larger one takes those whose centres it holds."""
LEAST_COVERED = 0.5
"""The share of a place that a raster must span for the place's people to be known."""
_LEAST_FILLED_ABROAD = 0.25
_CACHE_BYTES = 128 * 2**20

Floats = NDArray[np.float64]


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def people_in(places: Places, path: Path) -> tuple[Floats, Floats]:
    """The people of each place, or NaN where the raster does not cover it; and the share of it that it spans."""
    rasterio = gis_library("rasterio", str(path), "a GeoTIFF")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
            rasterio.open(path, driver="GTiff") as raster,
        ):
            _check(path, raster)
            return _people(places, raster)
    except rasterio.errors.RasterioError as error:
        cause = plain_text(error.__cause__ or error).replace(str(path), "it")[:120].rstrip(".")
        raise InputError(f"{path}: the GeoTIFF is damaged ({cause}). Fetch or save it again.") from None


def _check(path: Path, raster: Any) -> None:
    if raster.transform.is_identity:
        raise InputError(f"{path}: the image does not say where on Earth it is. Give a GeoTIFF, such as WorldPop's.")
    if raster.count > 1:
        raise InputError(f"{path}: it has {raster.count} bands. Save the one that counts all people by itself.")
    if not raster.crs and max(map(abs, raster.bounds)) > 360:
        raise InputError(f"{path}: it does not say its projection. Save it with one, such as WGS 84 (EPSG:4326).")


def _people(places: Places, raster: Any) -> tuple[Floats, Floats]:
    shapes, extent = _in_pixels(_outlines(places), raster), shapely.box(0, 0, raster.width, raster.height)
    areas = shapely.area(shapes)
    shares = shapely.area(shapely.intersection(shapes, extent)) / np.maximum(areas, 1e-12)
    spanned = np.flatnonzero(shares >= LEAST_COVERED)
    sums, tree = np.zeros((len(places), 2)), shapely.STRtree(shapes[spanned])
    for left, top, right, bottom in _windows(raster):
        if len(inside := spanned[tree.query(shapely.box(left, top, right, bottom), "intersects")]):
            read = raster.read(1, window=((top, bottom), (left, right)), masked=True)
            people = read.data * raster.scales[0] + raster.offsets[0]
            # Some files mark the sea with a negative number, and do not say so.
            filled = ~np.ma.getmaskarray(read) & np.isfinite(people) & (people >= 0)
            people[~filled] = 0
            for place in inside:
                sums[place] += _sums(shapes[place], areas[place], left, top, people, filled)
    # A country's raster is a box, in which its neighbours are empty but for a fringe.
    is_fringe = ~_spans_country(places, raster, extent) & (sums[:, 1] < _LEAST_FILLED_ABROAD * areas)
    return np.where((sums[:, 1] > 0) & ~is_fringe, sums[:, 0], np.nan), shares


def _outlines(places: Places) -> Shapes:
    """A cell has only a centre."""
    drawn, x, y = shapes_of(places.table["outline"]), *places.table["longitude", "latitude"].to_numpy().T
    return np.where(
        shapely.is_missing(drawn), shapely.box(x - SIDE / 2, y - SIDE / 2, x + SIDE / 2, y + SIDE / 2), drawn
    )


def _in_pixels(shapes: Shapes, raster: Any) -> Shapes:
    if raster.crs and not raster.crs.is_geographic:
        import pyproj

        project = pyproj.Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True).transform
        shapes = shapely.transform(shapely.segmentize(shapes, 0.1), project, interleaved=False)
        # A projection of one zone has no room for the other side of the world.
        shapes = np.where(np.isfinite(shapely.bounds(shapes)).all(axis=1), shapes, shapely.Polygon())
    elif raster.bounds.right > 181:
        shapes = shapely.transform(
            shapes, lambda x, y: (np.where(x < raster.bounds.left, x + 360, x), y), interleaved=False
        )
    to = ~raster.transform
    moved = shapely.transform(shapes, lambda xy: xy @ np.array([[to.a, to.d], [to.b, to.e]]) + [to.c, to.f])
    return np.asarray(shapely.make_valid(moved, method="structure", keep_collapsed=False))


def _windows(raster: Any) -> Iterator[tuple[int, int, int, int]]:
    """Each is made of whole blocks of the file, so that none is unpacked twice."""
    rows, columns = raster.block_shapes[0]
    width = min(columns * max(int(WINDOW_PIXELS**0.5) // columns, 1), raster.width)
    height = max(WINDOW_PIXELS // width, 1)
    height -= height % rows if height >= rows else 0
    for top in range(0, raster.height, height):
        for left in range(0, raster.width, width):
            yield left, top, min(left + width, raster.width), min(top + height, raster.height)


def _sums(shape: Any, area: float, left: int, top: int, people: Any, filled: Any) -> tuple[float, float]:
    """The people, and the pixels with a value, that a shape has in a window."""
    from rasterio.features import rasterize
    from rasterio.transform import Affine

    corner, size = np.array([left, top]), people.shape[::-1]
    west, north = np.clip(np.floor(shape.bounds[:2]).astype(int) - corner, 0, size)
    east, south = np.clip(np.ceil(shape.bounds[2:]).astype(int) - corner, 0, size)
    cut = slice(north, south), slice(west, east)
    if not filled[cut].any():
        return 0, 0
    x, y = left + np.arange(west, east), top + np.arange(north, south)[:, None]
    if area < FEWEST_PIXELS and filled[cut].size <= 100 * FEWEST_PIXELS:
        shares = shapely.area(shapely.intersection(shape, shapely.box(x, y, x + 1, y + 1)))
    elif filled[cut].size <= 100 * FEWEST_PIXELS:
        shares = shapely.intersects_xy(shape, x + 0.5, y + 0.5)
    else:
        shares = rasterize([shape], filled[cut].shape, transform=Affine.translation(x[0], y[0, 0]), dtype="uint8")
    return float((people[cut] * shares).sum(dtype=np.float64)), float((filled[cut] * shares).sum())


def _spans_country(places: Places, raster: Any, extent: Any) -> NDArray[np.bool_]:
    """For each place, whether the raster spans nearly all of its country."""
    world = natural_earth().within(set(places.countries))
    shapes = _in_pixels(shapes_of(world.table["map_outline"]), raster)
    names, owners = np.unique(world.countries, return_inverse=True)
    whole, inside = (np.bincount(owners, shapely.area(each)) for each in (shapes, shapely.intersection(shapes, extent)))
    return np.isin(places.countries, names[inside >= 0.9 * whole])
