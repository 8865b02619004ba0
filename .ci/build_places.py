"""Makes the provinces and land cells in tocsin/places/assets/ from Natural Earth.

    python .ci/build_places.py PATH/ne_10m_admin_1_states_provinces_lakes.shp

The shapefile is on naturalearthdata.com, and in conda-forge's cartopy_offlinedata (0.25.0 made the shipped files).
Lakes refuse places that differ from their record's, so new outlines are a breaking change.
.ci/build_province_names.py then gives the provinces their present ids, names and codes.
"""

import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import shapefile
import shapely

from tocsin import countries
from tocsin.places.cells import SIDE, cell_number
from tocsin.places.geometry import polygons_only, provinces_from

ASSETS = Path(__file__).resolve().parents[1] / "tocsin" / "places" / "assets"
TOLERANCE_DEGREES = 0.02
GRID_DEGREES = 2.0**-10
"""About 100 m. A power of two leaves most bytes of a coordinate zero, which compresses well."""

LEFT_OUT = {"ATA", "PGA"}
"""Antarctica, and the Spratly Islands, which Natural Earth gives to no country."""
COUNTRY_OF_UNIT = {
    **{"ALD": "ALA", "KOS": "XKX", "PSX": "PSE", "SAH": "ESH", "SDS": "SSD"},
    **{"ATC": "AUS", "CSI": "AUS", "CLP": "FRA", "KAB": "KAZ", "KAS": "IND", "SOL": "SOM", "USG": "CUB"},
    **{"CYN": "CYP", "ESB": "CYP", "WSB": "CYP"},
}
COUNTRY_OF_PROVINCE = {
    **{"UA-40": "UKR", "UA-43": "UKR", "MA-15": "ESH", "MA-16": "ESH", "NO-21": "SJM"},
    **{"NL-BQ1": "BES", "NL-BQ2": "BES", "NL-BQ3": "BES"},
}
"""Where ISO 3166 files a province otherwise than Natural Earth does."""
NAME_OF_PROVINCE = {
    **{"AFG-1753": "Daykundi", "AFG-1769": "Panjshir", "GB-WRL": "Wirral", "HRV-1604": "Požega-Slavonia"},
    **{"MOZ-5854": "Maputo City", "MWI-1194": "Karonga", "RS-19": "Rasinski", "UGA-3371": "Kiruhura"},
    **{"PHL-5522": "Cebu City", "PHL-5526": "Iloilo City", "PHL-5527": "Cotabato City", "UZ-TK": "Tashkent City"},
}
"""Natural Earth's `name` repeats a neighbour's for these. Its other columns tell which they are."""
OTHER_NAMES = ("name_en", "name_alt", "gn_name", "woe_name", "code_hasc", "adm1_code")


def read(path):
    with shapefile.Reader(path) as reader:
        kept = [entry for entry in reader.iterShapeRecords() if entry.record["adm0_a3"] not in LEFT_OUT]
    shapes = np.array([polygons_only(shapely.geometry.shape(entry.shape)) for entry in kept])
    return [entry.record.as_dict() for entry in kept], shapes


def describe(records):
    table = countries.table()
    territories = set(table.filter(~pl.col("is_state"))["country"])
    uses = Counter(record["iso_3166_2"] for record in records)
    rows = []
    for record in records:
        code, unit = record["iso_3166_2"], record["adm0_a3"]
        country = record["gu_a3"] if record["gu_a3"] in territories else COUNTRY_OF_UNIT.get(unit, unit)
        country = COUNTRY_OF_PROVINCE.get(code, country)
        if country not in table["country"]:
            raise SystemExit(f"{record['name']}: add its unit {unit} to COUNTRY_OF_UNIT.")
        # A tilde marks a code that Natural Earth made up.
        official = uses[code] == 1 and re.fullmatch(r"[A-Z]{2}-[A-Z0-9]+", code)
        place = code if official else record["adm1_code"].replace("+", "-").rstrip("?")
        name = NAME_OF_PROVINCE.get(place) or record["name"] or f"{countries.name(country)}, minor islands"
        aliases = {text.strip() for field in OTHER_NAMES for text in record[field].split("|")} - {"", name, place}
        rows.append({"place": place, "name": name, "country": country, "depth": 1, "aliases": sorted(aliases)})
    described = pl.DataFrame(rows)
    if described["place"].is_duplicated().any():
        raise SystemExit("Some ids are repeated.")
    return described


def simplified(shapes):
    light = shapely.coverage_simplify(shapes, TOLERANCE_DEGREES)
    snapped = shapely.set_precision(np.array([polygons_only(shape) for shape in light]), GRID_DEGREES)
    return np.where(shapely.is_empty(snapped), shapes, snapped)


def land_cells(described, shapes):
    """Each cell that holds any land, with the country that has most of it and that country's largest part."""
    pieces = []
    for position, shape in enumerate(shapes):
        for part in shapely.get_parts(shape):
            west, south, east, north = np.floor(np.array(part.bounds) / SIDE) * SIDE
            for y in np.arange(south, north + SIDE, SIDE):
                strip = shapely.intersection(part, shapely.box(west, y, east + SIDE, y + SIDE))
                x = np.arange(west, east + SIDE, SIDE)
                areas = shapely.area(shapely.intersection(strip, shapely.box(x, y, x + SIDE, y + SIDE)))
                cells = cell_number(y + SIDE / 2, x + SIDE / 2)
                pieces += [(int(cell), position, area) for cell, area in zip(cells, areas, strict=True) if area > 1e-9]
    return (
        pl.DataFrame(pieces, ["cell", "position", "area"], orient="row")
        .join(described.with_row_index("position"), "position")
        .group_by("cell", "country", "name")
        .agg(pl.col("area").sum().round(9))
        .with_columns(of_country=pl.col("area").sum().over("cell", "country"))
        .sort("cell", "of_country", "area", "name", descending=[False, True, True, False])
        .unique("cell", keep="first", maintain_order=True)
        .select(pl.col("cell").cast(pl.Int32), "country", province="name")
    )


def main(path):
    records, shapes = read(path)
    described = describe(records)
    tables = {"provinces": provinces_from(described, simplified(shapes)).table, "cells": land_cells(described, shapes)}
    for name, table in tables.items():
        file = ASSETS / f"{name}.parquet"
        table.write_parquet(file, compression_level=19, statistics=False)
        print(f"{file.name}: {table.height:,} rows, {file.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(sys.argv[1])
