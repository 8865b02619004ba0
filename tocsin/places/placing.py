"""Which province or cell each row of a source is in, and why a row is in none."""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin import countries
from tocsin.places.by_name import AS_PARENT, place_by_name
from tocsin.places.cells import cell_centre, cell_number, cells_around
from tocsin.places.gazetteer import Places
from tocsin.places.locator import Locator, Rows, era_of, shipped_locator
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import LEVELS

COUNTRY_ONLY = "known only to the country"
PROVINCE_ONLY = "known only to a province"
SWAPPED = "latitude and longitude seem swapped"
FAR_AWAY = "the coordinates are far from the country"
UNKNOWN_NAME = "the province's name is unknown or ambiguous"
NO_OUTLINE = "outside the outlines"

Finder = Callable[[pl.DataFrame], tuple[pl.Series, NDArray[np.str_]]]
"""Gives distinct points their places, and the reasons of those that have none."""


def place_rows(located: pl.DataFrame, places: Places, owner: str = "the source") -> pl.DataFrame:
    """Adds `place`, and for a row that has none, the `reason`.

    `located` has `country`, `month`, `latitude`, `longitude`, `province` and `precision`, and may have `district` and
    `parent`. A row's place depends on no later row. If most coordinates seem swapped, the whole is refused in the name
    of `owner`.
    """
    if not LEVELS[places.table["level"][0]].has_outlines:
        rows = _by_point(located, pl.lit(True), lambda points: _in_cells(points, places), owner)
        return _with_reasons(located, rows, pl.lit(PROVINCE_ONLY))
    country = pl.col("country")
    of_districts = country.is_in(places.table.filter(pl.col("depth") > 1)["country"].unique().implode())
    rows = _by_point(located, of_districts & _has_point(), lambda points: _in_provinces(points, places), owner)
    by_name = pl.when(AS_PARENT).then(pl.lit(PROVINCE_ONLY)).otherwise(pl.lit(UNKNOWN_NAME))
    names_district = pl.any_horizontal(False, pl.col("^(district|parent)$").is_not_null())
    # A point outside the user's outlines is outside them, whatever its province is called.
    wanting = (
        pl.col("place").is_null() & (~pl.col("too_coarse") | names_district) & pl.col("reason").ne_missing(NO_OUTLINE)
    )
    placed = _with_reasons(located, place_by_name(rows, places, wanting), by_name)
    outlined = country.is_in(places.table["country"].unique().implode()) | pl.col("place").is_not_null()
    return placed.with_columns(reason=pl.when(outlined).then("reason").otherwise(pl.lit(NO_OUTLINE)))


def precise_rows(located: pl.DataFrame, owner: str = "the source") -> pl.DataFrame:
    """Adds `is_point`, whether a row's coordinates are its own, and the `reason` why they are missing or doubtful."""
    rows = _by_point(located, pl.lit(True), lambda points: _in_provinces(points, None), owner)
    return _with_reasons(located, rows, pl.lit(PROVINCE_ONLY)).with_columns(is_point=rows["by_point"])


def _has_point() -> pl.Expr:
    """Many files write (0, 0) for "unknown"."""
    latitude, longitude = pl.col("latitude"), pl.col("longitude")
    return (latitude.is_finite() & longitude.is_finite() & ((latitude != 0) | (longitude != 0))).fill_null(False)


def _by_point(located: pl.DataFrame, is_finer: pl.Expr, find: Finder, owner: str) -> pl.DataFrame:
    """`is_finer` marks the rows for which the middle of a province will not do."""
    precision = pl.col("precision").cast(pl.String)
    too_coarse = (precision == "country") | ((precision == "province") & is_finer)
    rows = located.with_columns(too_coarse=too_coarse.fill_null(False), era=era_of(pl.col("month")))
    rows = rows.with_columns(by_point=_has_point() & ~pl.col("too_coarse"))
    keys = ["country", "era", "latitude", "longitude", "by_point"]
    points = rows.filter("by_point").select(keys).unique(maintain_order=True)
    found, reasons = find(points)
    points = points.with_columns(place=found, reason=pl.Series(reasons.tolist(), dtype=pl.String))
    _refuse_swapped(points, owner)
    return rows.join(points, keys, "left", maintain_order="left")


def _with_reasons(located: pl.DataFrame, rows: pl.DataFrame, by_name: pl.Expr) -> pl.DataFrame:
    is_named = pl.any_horizontal(pl.col("^(province|district)$").is_not_null())
    reason = (
        pl.when(pl.col("place").is_not_null())
        .then(None)
        .when("by_point")
        .then("reason")
        .when(pl.col("too_coarse") & (pl.col("precision").cast(pl.String) == "province"))
        .then(pl.lit(PROVINCE_ONLY))
        .when(is_named & ~pl.col("too_coarse"))
        .then(by_name)
        .otherwise(pl.lit(COUNTRY_ONLY))
    )
    return rows.select(*located.columns, "place", reason.alias("reason"))


def _in_provinces(points: pl.DataFrame, places: Places | None) -> tuple[pl.Series, NDArray[np.str_]]:
    """Without `places`, in the shipped ones."""
    locator = Locator(places) if places else shipped_locator()
    found, swapped = locator.locate(points)
    reasons = np.where(swapped, SWAPPED, FAR_AWAY).astype(object)
    if places and places.table["is_own"].any():
        # The user's outlines may be a small part of the country, so the shipped ones judge the coordinates.
        missed = np.flatnonzero(found < 0)
        in_country, swapped = shipped_locator().locate(points[missed])
        reasons[missed] = np.where(in_country >= 0, NO_OUTLINE, np.where(swapped, SWAPPED, FAR_AWAY))
    return _ids(locator.provinces, found), reasons.astype(np.str_)


def _in_cells(points: pl.DataFrame, cells: Places) -> tuple[pl.Series, NDArray[np.str_]]:
    province, reasons = _in_provinces(points, None)
    return _ids(cells, np.where(province.is_not_null().to_numpy(), _land_cell(points, cells), -1)), reasons


def _ids(places: Places, found: Rows) -> pl.Series:
    return places.table["place"].gather(pl.Series(found).set(pl.Series(found < 0), None))


def _refuse_swapped(points: pl.DataFrame, owner: str) -> None:
    swapped = points.filter(pl.col("reason") == SWAPPED)
    sound = points.filter(pl.col("place").is_not_null() | (pl.col("reason") == NO_OUTLINE))
    if swapped.height > max(sound.height, 2):
        country, latitude, longitude = swapped.select("country", "latitude", "longitude").row(0)
        raise InputError(
            f"The latitude and longitude of {owner} seem swapped: {swapped.height:,} of {points.height:,} points are "
            f"in their country only when read the other way round, such as latitude {latitude:g}, longitude "
            f"{longitude:g} in {countries.name(country)}. Swap the two in the source's `columns`."
        )


def _land_cell(points: pl.DataFrame, cells: Places) -> Rows:
    """The cell of each point, or for one at sea, the nearest land cell that touches it."""
    latitude, longitude = points["latitude"].to_numpy().clip(-90, 90), points["longitude"].to_numpy()
    own = cell_number(latitude, longitude)
    numbers = np.column_stack([own, cells_around(own)])
    rows = cells.rows_of(pl.Series(numbers.ravel()).cast(pl.String)).reshape(numbers.shape)
    north, east = cell_centre(numbers)
    distance = np.hypot(north - latitude[:, None], (east - longitude[:, None] + 180) % 360 - 180)
    distance[:, 0] = 0
    return np.asarray(rows[np.arange(len(rows)), np.where(rows >= 0, distance, np.inf).argmin(axis=1)])
