"""Which places hold one point."""

import numpy as np
import polars as pl
import shapely

from tocsin.places.cells import cell_number
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import shapes_of
from tocsin.places.locator import SHORE_DEGREES
from tocsin.places.sphere import Points


def holding(places: Places, latitude: float, longitude: float) -> pl.DataFrame:
    """The rows of every site that holds the point, or of the one province or cell."""
    table = places.table
    if table["drawn"].count():
        point = Points(np.array([latitude]), np.array([longitude]))
        sites = zip(shapes_of(table["drawn"]), table["radius_km"], strict=True)
        return table.filter(pl.Series([len(point.near(shape, km, km)[0]) > 0 for shape, km in sites]))
    if not table["outline"].count():
        return table.filter(place=str(cell_number(latitude, longitude)))
    distances = shapely.distance(shapes_of(table["outline"]), shapely.Point(longitude, latitude))
    if distances.min() == 0:
        return table.filter(pl.Series(distances == 0)).head(1)
    # The shipped coasts are rough, and leave some ports in the sea.
    is_port = distances.min() <= SHORE_DEGREES and not table["is_own"][int(distances.argmin())]
    on_land = is_port and shapely.intersects_xy(shapes_of(natural_earth().table["outline"]), longitude, latitude).any()
    return table[int(distances.argmin())] if is_port and not on_land else table.clear()


def country_at(latitude: float, longitude: float) -> str | None:
    """None at sea."""
    return next(iter(holding(natural_earth(), latitude, longitude)["country"]), None)
