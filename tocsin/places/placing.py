"""Which province or cell each row of a source is in, and why a row is in none."""

from functools import cache

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from tocsin import countries
from tocsin.places.cells import cell_centre, cell_number, cells_around
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import shapes_of
from tocsin.schemas.errors import InputError

BORDER_DEGREES = 0.1
"""A point up to about 11 km into another state is taken to be on the border, and stays in its own country."""
COAST_DEGREES = 0.5
"""A point up to about 55 km from any outline goes to the nearest province of its country."""
DISPUTED_DEGREES = 2.0
"""Further than this from its own country, a point in another state is a mistake and not disputed ground."""

COUNTRY_ONLY = "known only to the country"
PROVINCE_ONLY = "known only to a province"
SWAPPED = "latitude and longitude seem swapped"
FAR_AWAY = "the coordinates are far from the country"
UNKNOWN_NAME = "the province's name is unknown or ambiguous"
NO_OUTLINE = "outside the outlines"

Rows = NDArray[np.intp]
Floats = NDArray[np.float64]


def place_rows(located: pl.DataFrame, places: Places, owner: str = "the source") -> pl.DataFrame:
    """Adds `place`, and for a row that has none, the `reason`.

    `located` has `country`, `month`, `latitude`, `longitude`, `province` and `precision`. A row's place depends on
    no other row. If most coordinates seem swapped, the whole is refused in the name of `owner`.
    """
    latitude, longitude, precision = pl.col("latitude"), pl.col("longitude"), pl.col("precision").cast(pl.String)
    is_grid = places.table["level"][0] == "grid"
    fine = is_grid or places.table["depth"][0] > 1
    # Many files write (0, 0) for "unknown".
    has_point = (latitude.is_finite() & longitude.is_finite() & ((latitude != 0) | (longitude != 0))).fill_null(False)
    # Such a point is only the middle of something larger than a place.
    too_coarse = (precision == "country") | ((precision == "province") & fine & (has_point | is_grid))
    rows = located.with_columns(too_coarse=too_coarse.fill_null(False), era=_era(pl.col("month")))
    rows = rows.with_columns(by_point=has_point & ~pl.col("too_coarse"))

    keys = ["country", "era", "latitude", "longitude", "by_point"]
    points = rows.filter("by_point").select(keys).unique(maintain_order=True)
    found, reasons = _Locator(natural_earth() if is_grid else places).locate(points)
    if is_grid:
        found = np.where(found >= 0, _land_cell(points, places), -1)
    points = points.with_columns(
        place=places.table["place"].gather(pl.Series(found).set(pl.Series(found < 0), None)),
        reason=pl.Series(reasons.tolist(), dtype=pl.String),
    )
    _refuse_swapped(points, owner)
    rows = rows.join(points, keys, "left", maintain_order="left")
    if not is_grid:
        rows = _by_name(rows, places)
    outlined = pl.lit(True) if is_grid else pl.col("country").is_in(places.table["country"].unique().implode())
    reason = (
        pl.when(pl.col("place").is_not_null())
        .then(None)
        .when(~outlined)
        .then(pl.lit(NO_OUTLINE))
        .when("by_point")
        .then("reason")
        .when(pl.col("too_coarse") & (precision == "province"))
        .then(pl.lit(PROVINCE_ONLY))
        .when(pl.col("province").is_not_null() & ~pl.col("too_coarse"))
        .then(pl.lit(PROVINCE_ONLY if is_grid else UNKNOWN_NAME))
        .otherwise(pl.lit(COUNTRY_ONLY))
    )
    return rows.select(*located.columns, "place", reason.alias("reason"))


def _by_name(rows: pl.DataFrame, places: Places) -> pl.DataFrame:
    """Fills in `place` where the coordinates gave none."""
    wanting = pl.col("place").is_null() & ~pl.col("too_coarse") & pl.col("province").is_not_null()
    names = rows.filter(wanting).select("country", "province").unique()
    matches = [places.named(province, country) for country, province in names.iter_rows()]
    names = names.with_columns(named=pl.Series([ids[0] if len(ids) == 1 else None for ids in matches], dtype=pl.String))
    joined = rows.join(names, ("country", "province"), "left", maintain_order="left")
    return joined.with_columns(place=pl.when(wanting).then("named").otherwise("place"))


def _refuse_swapped(points: pl.DataFrame, owner: str) -> None:
    swapped = points.filter(pl.col("reason") == SWAPPED)
    if swapped.height > max(points["place"].count(), 2):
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


@cache
def _statehood() -> tuple[dict[str, float], set[str], list[int]]:
    """When each country became a state (never, for a territory), the states that are gone, and the months of change."""
    table = countries.table()
    since = dict(table.select("country", pl.col("first_month").cast(pl.Float64).fill_null(np.inf)).iter_rows())
    return since, set(table.drop_nulls("last_month")["country"]), sorted(set(table["first_month"].drop_nulls()))


def _era(month: pl.Expr) -> pl.Expr:
    """The last month up to this one in which a state began. Within an era a point has one place."""
    changes = pl.lit(pl.Series([0, *_statehood()[2]], dtype=pl.Int32))
    return changes.gather(changes.search_sorted(month.cast(pl.Int32), "right") - 1)


class _Locator:
    def __init__(self, provinces: Places) -> None:
        # Parts, because a province on both sides of the date line has a box as wide as the world.
        self._parts, self._province = shapely.get_parts(shapes_of(provinces.table["outline"]), return_index=True)
        shapely.prepare(self._parts)
        self._tree = shapely.STRtree(self._parts)
        self._country = provinces.countries
        since, self._gone, _ = _statehood()
        self._state_since = np.array([since[country] for country in self._country])

    def locate(self, points: pl.DataFrame) -> tuple[Rows, NDArray[np.str_]]:
        """The position of each point's province, or -1; and what is wrong with it if it has none."""
        country, era = points["country"].to_numpy().astype(np.str_), points["era"].to_numpy()
        y, x = points["latitude"].to_numpy(), points["longitude"].to_numpy()
        found = self._nearest(x, y, country, None, 0)
        rest = np.flatnonzero(found < 0)
        swapped = np.zeros(len(found), dtype=bool)
        found[rest], swapped[rest] = self._outside_own_country(x[rest], y[rest], country[rest], era[rest])
        return found, np.where(swapped, SWAPPED, FAR_AWAY)

    def _outside_own_country(
        self, x: Floats, y: Floats, country: NDArray[np.str_], era: Rows
    ) -> tuple[Rows, NDArray[np.bool_]]:
        holder = self._nearest(x, y, None, None, 0)
        # Sources file a territory, and a state before its independence, under another state.
        filed_elsewhere = (holder >= 0) & ((self._state_since[holder] > era) | np.isin(country, list(self._gone)))
        near_home = self._any_within(x, y, country, DISPUTED_DEGREES)
        # Soviet Tajikistan, read the other way round, is in northern Russia.
        became_a_state = filed_elsewhere & np.isfinite(self._state_since[holder])
        swapped = ~near_home & ~became_a_state & (self._nearest(y, x, country, None, 0) >= 0)
        found = np.where(filed_elsewhere & ~swapped, holder, -1)

        abroad = np.flatnonzero((holder >= 0) & ~filed_elsewhere & near_home)
        at_border = self._nearest(x[abroad], y[abroad], country[abroad], era[abroad], BORDER_DEGREES)
        found[abroad] = np.where(at_border >= 0, at_border, holder[abroad])
        at_sea = np.flatnonzero((holder < 0) & ~swapped)
        found[at_sea] = self._nearest(x[at_sea], y[at_sea], country[at_sea], era[at_sea], COAST_DEGREES)
        return found, swapped

    def _any_within(self, x: Floats, y: Floats, country: NDArray[np.str_], reach: float) -> NDArray[np.bool_]:
        point, part, points = self._candidates(x, y, reach)
        own = self._country[self._province[part]] == country[point]
        near = shapely.dwithin(self._parts[part[own]], points[own], reach)
        return np.bincount(point[own][near], minlength=len(x)) > 0

    def _nearest(self, x: Floats, y: Floats, country: NDArray[np.str_] | None, era: Rows | None, reach: float) -> Rows:
        """The nearest province within reach: of any country, or of the point's own, or given `era`, of no state too.

        Between equals, as on a border, the first id wins.
        """
        point, part, points = self._candidates(x, y, reach)
        province = self._province[part]
        allowed = np.ones(len(point), dtype=bool) if country is None else self._country[province] == country[point]
        if era is not None:
            allowed |= self._state_since[province] > era[point]
        point, province, parts, points = point[allowed], province[allowed], self._parts[part[allowed]], points[allowed]
        distance = shapely.distance(parts, points) if reach else np.where(shapely.intersects(parts, points), 0, np.inf)
        order = np.lexsort((province, distance))[::-1]
        order = order[distance[order] <= reach]
        found = np.full(len(x), -1, dtype=np.intp)
        found[point[order]] = province[order]
        return found

    def _candidates(self, x: Floats, y: Floats, reach: float) -> tuple[Rows, Rows, NDArray[np.object_]]:
        """Pairs of a point and a part whose box is within reach, with the point as seen from that side of the world."""
        east = (x + 180) % 360 - 180
        east = np.where(np.abs(x) <= 180, x, east)
        again = np.flatnonzero(np.abs(east) >= 180 - reach)
        point = np.concatenate([np.arange(len(x)), again])
        east, north = np.concatenate([east, east[again] - 360 * np.sign(east[again])]), y[point]
        which, part = self._tree.query(shapely.box(east - reach, north - reach, east + reach, north + reach))
        return point[which], part, shapely.points(east, north)[which]
