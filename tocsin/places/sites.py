"""A user's own sites: circles, corridors and areas, which may overlap and cross borders."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

from tocsin import countries
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import Shapes, shapes_of, shipped_province_near, shipped_tree
from tocsin.places.place_files import local_files, without_side_files
from tocsin.places.projection import area_of
from tocsin.places.site_files import check_number, listed_sites
from tocsin.places.sphere import KM_PER_DEGREE, travelled
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Sites

OFFSHORE_DEGREES = 0.2
"""A site this far from any land is said to be at sea."""
HIGH_SEAS_DEGREES = 3.5
"""About 200 nautical miles. Few sites are further from their country."""
_CIRCLE_POINTS = 48
_SHOWN = 5


def read_sites(settings: Sites, folder: Path = Path()) -> Places:
    """The sites of a `[sites]` table, whose paths are taken from `folder`."""
    return sites_in(local_files(settings, folder), settings)[0]


def sites_in(files: Sequence[Path], settings: Sites) -> tuple[Places, list[str]]:
    """The sites in some files, and warnings about them. Nothing about one site depends on another."""
    main = without_side_files(files)
    warnings: list[str] = []
    listed = pl.concat(listed_sites(file, settings, warnings) for file in main)
    if listed.is_empty():
        raise InputError(f"{main[0]}: it holds no sites. Add one, with its name, latitude and longitude.")
    check_number(main[0], listed.height)
    listed = _without_repeats(listed)
    shapes = shapes_of(listed["drawn"])
    centres = np.array([_centre(shape) for shape in shapes])
    owners, at_sea = _countries(listed, centres)
    outlines = np.array([footprint(*site) for site in zip(shapes, listed["radius_km"], strict=True)])
    table = listed.with_columns(
        level=pl.lit("site"),
        country=owners,
        latitude=shapely.get_y(centres),
        longitude=shapely.get_x(centres),
        outline=pl.Series(list(shapely.to_wkb(outlines, byte_order=1))),
        map_outline=pl.Series(list(shapely.to_wkb(shapely.simplify(outlines, np.sqrt(shapely.area(outlines)) / 100)))),
        is_own=True,
        **{name: pl.lit([], pl.List(pl.String)) for name in ("aliases", "neighbours")},
    )
    if len(offshore := table.filter(at_sea & listed["country"].is_null())["name"]):
        warnings.append(
            f"[sites]: {some_of(offshore)} at sea, and filed under the nearest country. If that is wrong, check "
            "whether latitude and longitude are swapped. If it is right, give a `country`."
        )
    return Places.of(table), warnings


def some_of(names: pl.Series) -> str:
    """The start of a sentence about some sites, up to its verb."""
    shown = ", ".join(f'"{name}"' for name in names.head(_SHOWN))
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return f"{shown}{more} {'is' if len(names) == 1 else 'are'}"


def footprint(shape: Any, radius_km: float) -> Any:
    """The ground within reach of a shape, as an area to draw. Events are counted by distance, and not by this."""
    if radius_km == 0:
        return shape
    if shape.geom_type == "Point":
        north, east = travelled(shape.y, shape.x, np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False), radius_km)
        if (90 - abs(shape.y)) * KM_PER_DEGREE <= radius_km:
            return shapely.box(-180, np.copysign(90, shape.y), 180, north[np.abs(north).argmin()])
        return area_of(shapely.Polygon(np.column_stack([east, north]).round(5)))
    scale = np.array([max(np.cos(np.radians(shape.centroid.y)), 0.01), 1]) * KM_PER_DEGREE
    around = shapely.transform(shape, lambda points: points * scale).buffer(radius_km)
    return area_of(shapely.transform(around, lambda points: (points / scale).clip([-360, -90], [360, 90]).round(5)))


def _centre(shape: Any) -> Any:
    largest = max(shapely.get_parts(shape), key=lambda part: (part.area, part.length))
    is_line = shapely.get_dimensions(largest) == 1
    point = largest.interpolate(0.5, normalized=True) if is_line else largest.point_on_surface()
    return point if abs(point.x) <= 180 else shapely.Point((point.x + 180) % 360 - 180, point.y)


def _without_repeats(listed: pl.DataFrame) -> pl.DataFrame:
    listed = listed.unique(("place", "name", "drawn", "radius_km"), keep="first", maintain_order=True)
    repeated = listed.filter(pl.col("place").is_duplicated()).sort("place", maintain_order=True)
    if repeated.height:
        (place, where), (_, other) = repeated.select("place", "where").head(2).rows()
        raise InputError(
            f'{other}: another site is also called "{place}" ({where}). Each has a record of its own, so give them '
            "different names, or an `id` that differs."
        )
    return listed


def _countries(listed: pl.DataFrame, centres: Shapes) -> tuple[pl.Series, pl.Series]:
    """Each site's country, as stated or else the nearest; and whether it is at sea."""
    world, land = natural_earth(), shipped_tree().geometries
    nearest = shipped_province_near(centres)
    away, found = shapely.distance(land[nearest], centres), world.countries[nearest]
    for row, (name, stated, where) in enumerate(listed.select("name", "country", "where").iter_rows()):
        if found[row] == (stated or found[row]) and away[row] <= HIGH_SEAS_DEGREES:
            continue
        home = land[world.countries == stated] if stated else land
        other_way = shapely.Point(centres[row].y, centres[row].x)
        distance = shapely.distance(home, centres[row]).min(initial=np.inf)
        is_swapped = shapely.dwithin(home, other_way, OFFSHORE_DEGREES).any()
        if is_swapped and distance > (HIGH_SEAS_DEGREES if not stated else 5 * OFFSHORE_DEGREES):
            lies = f"outside {countries.name(stated)}, and in it" if stated else "far out at sea, and on land"
            remedy = "Exchange them" + ("" if stated else ", or if they are right, give the site a `country`")
            raise InputError(f'{where}: "{name}" is {lies} with latitude and longitude swapped. {remedy}.')
        if stated and len(home) and distance > HIGH_SEAS_DEGREES and away[row] <= OFFSHORE_DEGREES:
            raise InputError(
                f'{where}: "{name}" lies in {countries.name(str(found[row]))}, far from {countries.name(stated)}. '
                "Correct its position or its country."
            )
    return listed["country"].fill_null(pl.Series(found.tolist())), pl.Series(away > OFFSHORE_DEGREES)
