"""Brings a layer's shapes to longitude and latitude, valid and cut at the date line."""

from typing import Any

import numpy as np
import shapely

from tocsin.places.geometry import Shapes, moved_east, polygons_only
from tocsin.places.layers import Layer
from tocsin.places.names import plain_text
from tocsin.schemas.errors import InputError


def swapped(where: str) -> InputError:
    return InputError(f"{where}: latitude and longitude seem swapped. Save the outlines with the longitude first.")


def in_degrees(layer: Layer) -> Shapes:
    shapes = shapely.force_2d(np.array(layer.shapes, dtype=object))
    if layer.projection:
        shapes = _unprojected(layer, shapes)
    x, y = shapely.get_coordinates(shapes).T
    if not ((np.abs(x) <= 360).all() and (np.abs(y) <= 90.0001).all()):
        if (np.abs(x) <= 90).all() and (np.abs(y) <= 180).all():
            raise swapped(layer.where)
        raise InputError(
            f"{layer.where}: the coordinates are not longitudes and latitudes, and the file does not say their "
            "projection, or says the wrong one. Add the shapefile's .prj, or save the outlines in WGS 84 (EPSG:4326)."
        )
    return np.asarray(shapes)


def area_of(shape: Any) -> Any:
    """The polygons of a shape, mended and cut at the date line. It is empty if there are none."""
    parts = [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.geom_type == "Polygon"]
    pieces = [piece for part in parts if not part.is_empty for piece in _cut_at_date_line(part)]
    return polygons_only(shapely.MultiPolygon(pieces))


def _unprojected(layer: Layer, shapes: Shapes) -> Shapes:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(layer.projection, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{layer.where}: its projection is unknown ({plain_text(layer.projection)[:60]}). "
            "Save the outlines in WGS 84 (EPSG:4326)."
        ) from None
    # Rounded to a centimetre, so that the last bits of another machine's arithmetic do not make other places.
    return np.asarray(shapely.transform(shapes, lambda xy: np.column_stack(transformer.transform(*xy.T)).round(7)))


def _cut_at_date_line(polygon: Any) -> list[Any]:
    """The parts of a polygon that leaps from 179° to −179°, or runs on to 181°."""
    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    if ((steps > 180) & (steps < 360)).any():
        polygon = shapely.transform(polygon, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    west, _, east, _ = polygon.bounds
    if not (west < -180 or east > 180):
        return [polygon]
    copies = np.concatenate([moved_east(np.array([polygons_only(polygon)]), shift) for shift in (-360, 0, 360)])
    pieces = shapely.get_parts(shapely.intersection(copies, shapely.box(-180, -90, 180, 90)))
    return [piece for piece in pieces if piece.geom_type == "Polygon" and not piece.is_empty]
