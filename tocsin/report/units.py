"""The countries, provinces and cells of the page, in the order in which every column of figures lists them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from tocsin import countries
from tocsin.places import Places
from tocsin.report.grids import Floats
from tocsin.report.packing import as_text, packed
from tocsin.report.published import Json
from tocsin.schemas.levels import LEVELS

_CELL_COORDINATES = r" [\d.]+[NS] [\d.]+[EW]$"


@dataclass(frozen=True)
class Units:
    """What the targets of one level are asked of."""

    key: str
    """The column that names one: `country` or `place`."""
    table: pl.DataFrame
    """Sorted by country."""

    @classmethod
    def of_countries(cls, codes: Sequence[str]) -> Self:
        return cls("country", pl.DataFrame({"country": codes}, {"country": pl.String}))

    @classmethod
    def of_places(cls, places: Places, forecast: pl.Series) -> Self:
        return cls("place", places.table.filter(pl.col("place").is_in(forecast.implode())).sort("country", "place"))

    def __len__(self) -> int:
        return self.table.height

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows that are about one of these, with its position as `unit`."""
        return rows.join(self.table.select(self.key).with_row_index("unit"), self.key, maintain_order="left")

    def column(self, rows: pl.DataFrame, name: str) -> Floats:
        """A value for each unit, from `numbered` rows."""
        values = np.full(len(self), np.nan)
        if rows.height:
            values[rows["unit"].to_numpy()] = rows[name].cast(pl.Float64).to_numpy()
        return values


def country_figures(codes: Sequence[str], month: int) -> list[Json]:
    known = {row["country"]: row for row in countries.table().iter_rows(named=True)}
    borders, position = countries.neighbours(month), {code: place for place, code in enumerate(codes)}

    def shape(code: str) -> str:
        number = known.get(code, {}).get("iso_numeric")
        return f"{number:03d}" if number else code

    return [
        {
            "code": code,
            "name": countries.name(code),
            "region": known.get(code, {}).get("region") or "",
            "shape": shape(code),
            "neighbours": [position[other] for other in borders.get(code, ()) if other in position],
        }
        for code in codes
    ]


def place_figures(level: str, units: Units, codes: Sequence[str]) -> Json:
    """`starts` has the position of each country's first place, and then the number of places."""
    table = units.table
    starts = [*table["country"].search_sorted(pl.Series(codes)), len(units)]
    if not LEVELS[level].has_outlines:
        # The page works out a cell's outline, and the coordinates in its name, from its number.
        names, named = np.unique(
            table["name"].str.replace(_CELL_COORDINATES, "").to_numpy().astype(str), return_inverse=True
        )
        numbers = as_text(table["place"].cast(pl.UInt32), "<u4")
        return {"starts": starts, "numbers": numbers, "names": names.tolist(), "named": packed(named)}
    listed = {"starts": starts, "ids": table["place"].to_list(), "names": table["name"].to_list()}
    return listed | (_outlines(table) if table["outline"].count() else {"isHidden": True})


def _outlines(provinces: pl.DataFrame) -> Json:
    """Each ring as whole `steps` from point to point. The first point of a ring is a step from (0, 0)."""
    import shapely

    from tocsin.places.geometry import MAP_POINTS, shapes_of

    # A point is two doubles.
    is_light = (provinces["outline"].bin.size().sum() or 0) <= 16 * MAP_POINTS
    polygons, province = shapely.get_parts(
        shapes_of(provinces["outline" if is_light else "map_outline"]), return_index=True
    )
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    # Any step then fits 16 bits: about a kilometre for the world, and finer for less of it.
    step = max(float(np.ptp(points, axis=0).max()), 1e-3) / 32_000
    whole = np.round((points - centre) / step)
    is_first = np.diff(ring, prepend=-1) > 0
    return {
        "centre": centre.tolist(),
        "step": step,
        "steps": as_text(np.where(is_first[:, None], whole, np.diff(whole, axis=0, prepend=0)), "<i2"),
        "ringStarts": as_text([*np.flatnonzero(is_first), len(points)], "<u4"),
        "firstRings": as_text(np.searchsorted(province[polygon], np.arange(provinces.height + 1)), "<u4"),
        "middles": as_text(provinces.select("longitude", "latitude").to_numpy().ravel(), "<f4"),
    }
