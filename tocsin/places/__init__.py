"""Provinces and grid cells: their names, outlines and neighbours, and which of them an event is in.

Importing this package, and finding a place in it, loads no geometry library.
"""

from tocsin.places.cells import cell_number, land_cells
from tocsin.places.gazetteer import Places, find_place, natural_earth
from tocsin.places.geojson import map_outlines, to_geojson

__all__ = ["Places", "cell_number", "find_place", "land_cells", "map_outlines", "natural_earth", "to_geojson"]
