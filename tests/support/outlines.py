"""Small outlines in Mali, and the files that hold them."""

import io
import json

import pyproj
import shapefile
import shapely

WEST, EAST = shapely.box(-4, 14, -3, 15), shapely.box(-3, 14, -2, 15)


def geojson(rows):
    """From pairs of a shape and its properties."""
    features = [{"type": "Feature", "properties": row, "geometry": shape.__geo_interface__} for shape, row in rows]
    return json.dumps({"type": "FeatureCollection", "features": features})


def outlines(places):
    return shapely.from_wkb(places.table["outline"].to_list())


def add_shapefile(archive, name, rows, projection=None, encoding="utf-8"):
    streams = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**streams, encoding=encoding) as writer:
        for field in rows[0][1]:
            writer.field(field, "C")
        for shape, properties in rows:
            writer.shape(shape)
            writer.record(**properties)
    for suffix, stream in streams.items():
        archive.writestr(f"{name}.{suffix}", stream.getvalue())
    if projection:
        archive.writestr(f"{name}.prj", pyproj.CRS(projection).to_wkt("WKT1_ESRI"))


def projected(shape, projection):
    transformer = pyproj.Transformer.from_crs(4326, projection, always_xy=True)
    return shapely.transform(shape, transformer.transform, interleaved=False)
