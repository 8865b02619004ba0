"""Places as GeoJSON: in full with their forecasts, for a GIS, and light, for a map in a page."""

import json
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from tocsin.places.cells import SIDE
from tocsin.places.gazetteer import PUBLISHED_COLUMNS, Places

_CORNERS = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))


def to_geojson(places: Places, values: pl.DataFrame | None = None) -> str:
    """A feature for each place, or for each row of `values`, whose columns join the properties by `place`.

    >>> from tocsin.places import natural_earth
    >>> text = to_geojson(natural_earth(), pl.DataFrame({"place": ["NG-BO"], "probability": [0.98]}))
    >>> properties = json.loads(text)["features"][0]["properties"]
    >>> properties["name"], properties["probability"]
    ('Borno', 0.98)
    """
    people = ["population"] * bool(places.table["population"].count())
    table = places.table.select(*PUBLISHED_COLUMNS, *people, "outline").with_row_index("row")
    if values is not None:
        key = [column for column in ("place", "level") if column in values.columns]
        table = table.join(values.drop(set(table.columns) - set(key), strict=False), key, maintain_order="left_right")
    drawn = table.unique("row", maintain_order=True)
    geometries = dict(zip(drawn["row"], _geometries(drawn, 6), strict=True))
    rows = table.drop("outline").with_columns(cs.float().fill_nan(None)).iter_rows(named=True)
    features = [{"type": "Feature", "geometry": geometries[row.pop("row")], "properties": row} for row in rows]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False, separators=(",", ":"))


def map_outlines(places: Places) -> dict[str, Any]:
    """A feature collection of about 2 MB at most, with each province's `id`. Outer rings run clockwise, as D3 needs.

    >>> from tocsin.places import natural_earth
    >>> [feature["id"] for feature in map_outlines(natural_earth().within(["PSE"]))["features"]]
    ['PS-GZZ', 'PS-WBK']
    """
    from tocsin.places.geometry import MAP_POINTS

    # A point is two doubles.
    detailed = (places.table["outline"].bin.size().sum() or 0) <= 16 * MAP_POINTS
    table = places.table if detailed else places.table.with_columns(outline="map_outline")
    # A world map needs no more than the nearest kilometre.
    decimals = 2 if np.ptp(table["longitude"].to_numpy()) > 90 else 3
    geometries = _geometries(table, decimals, clockwise=True)
    features = [
        {"type": "Feature", "id": place, "geometry": geometry}
        for place, geometry in zip(table["place"], geometries, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


def _square(x: float, y: float, clockwise: bool) -> dict[str, Any]:
    corners = [[x + east * SIDE / 2, y + north * SIDE / 2] for east, north in _CORNERS]
    return {"type": "MultiPolygon", "coordinates": [[corners[::-1] if clockwise else corners]]}


def _geometries(table: pl.DataFrame, decimals: int, clockwise: bool = False) -> list[dict[str, Any]]:
    import shapely

    from tocsin.places.geometry import shapes_of

    shapes = shapes_of(table["outline"])
    rounded = shapely.transform(shapes, lambda points: points.round(decimals))
    geometries = []
    for exact, shape, x, y in zip(shapes, rounded, table["longitude"], table["latitude"], strict=True):
        if exact is None:
            geometries.append(_square(x, y, clockwise))
            continue
        # Rounding can flatten an islet, and D3 may take a flat ring for the whole globe.
        parts = [part for part in shapely.get_parts(shape) if part.area > 10 ** (-2 * decimals - 2)]
        whole = shapely.orient_polygons(shapely.multipolygons(parts) if parts else exact, exterior_cw=clockwise)
        rings = [
            [shapely.get_coordinates(ring).tolist() for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(whole)
        ]
        geometries.append({"type": "MultiPolygon", "coordinates": rings})
    return geometries
