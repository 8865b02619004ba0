"""What is worked out from provinces' outlines: their centres, their neighbours and lighter copies of them."""

from functools import cache
from typing import Any

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from tocsin.places.gazetteer import Places, natural_earth

Shapes = NDArray[Any]
"""Shapely geometries, in degrees of longitude and latitude."""

MAP_POINTS = 105_000
"""The points of all the outlines on a map, which then take about 2 MB as GeoJSON."""
NEIGHBOURING_DEGREES = 0.02
"""Outlines this near, about 2 km, are neighbours: a river or two surveys may lie between them."""


def provinces_from(described: pl.DataFrame, shapes: Shapes) -> Places:
    """`described` has each shape's `place`, `name`, `country`, `depth` and `aliases`."""
    inside = shapely.point_on_surface(np.array([max(shapely.get_parts(shape), key=shapely.area) for shape in shapes]))
    table = described.with_columns(
        level=pl.lit("province"),
        latitude=shapely.get_y(inside).round(4),
        longitude=shapely.get_x(inside).round(4),
        neighbours=_neighbours(described["place"].to_list(), shapes),
        outline=pl.Series(list(shapely.to_wkb(shapes, byte_order=1))),
        map_outline=pl.Series(list(shapely.to_wkb(lightened(shapes, MAP_POINTS), byte_order=1))),
    )
    return Places.of(table)


def with_neighbours(places: Places) -> Places:
    """For provinces that come from several sets."""
    shapes = shapes_of(places.table["outline"])
    return Places(places.table.with_columns(neighbours=_neighbours(places.table["place"].to_list(), shapes)))


def shipped_province_near(points: Shapes) -> NDArray[np.intp]:
    """The position in `natural_earth()` of the province that holds each point, or else of the nearest."""
    return np.asarray(shipped_tree().nearest(points))


@cache
def shipped_tree() -> Any:
    return shapely.STRtree(shapes_of(natural_earth().table["outline"]))


def shapes_of(outlines: pl.Series) -> Shapes:
    return np.asarray(shapely.from_wkb(outlines.to_numpy()))


def polygons_only(shape: Any) -> Any:
    """A valid polygon or multipolygon that covers the same ground. It is empty if the shape has no area."""
    return shape if shape.is_valid else shapely.make_valid(shape, method="structure", keep_collapsed=False)


def moved_east(shapes: Shapes, degrees: float) -> Shapes:
    return np.asarray(shapely.transform(shapes, lambda points: points + np.array([degrees, 0])))


def lightened(shapes: Shapes, points: int) -> Shapes:
    """The shapes with about so many points in all. Shared borders stay shared, and no province vanishes."""
    tolerance = float(np.sqrt(shapely.area(shapes).sum())) / 4000
    light = shapes
    for _ in range(16):
        if shapely.get_num_coordinates(light).sum() <= points:
            break
        light = shapely.coverage_simplify(np.array([_without_specks(shape, tolerance) for shape in light]), tolerance)
        tolerance *= 1.25
    return light


def _without_specks(shape: Any, tolerance: float) -> Any:
    parts = shapely.get_parts(shape)
    areas = shapely.area(parts)
    return shapely.multipolygons(parts[areas >= min(areas.max(), 2 * tolerance**2)])


def _neighbours(ids: list[str], shapes: Shapes) -> pl.Series:
    neighbours: list[list[str]] = [[] for _ in ids]
    for one, other in zip(*_borders(shapes), strict=True):
        neighbours[one].append(ids[other])
    return pl.Series(list(map(sorted, neighbours)), dtype=pl.List(pl.String))


def _borders(shapes: Shapes) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rough = shapely.simplify(shapes, NEIGHBOURING_DEGREES / 10)
    tree = shapely.STRtree(rough)
    pairs = tree.query(rough, "dwithin", NEIGHBOURING_DEGREES)
    at_date_line = np.flatnonzero(shapely.bounds(rough)[:, 0] < NEIGHBOURING_DEGREES - 180)
    western, eastern = tree.query(moved_east(rough[at_date_line], 360), "dwithin", NEIGHBOURING_DEGREES)
    pairs = np.hstack([pairs, [at_date_line[western], eastern]])
    first, second = np.unique(np.hstack([pairs, pairs[::-1]]), axis=1)
    return first[first != second], second[first != second]
