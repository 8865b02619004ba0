"""Which province holds a point, with allowance for coasts, rough borders and the states that sources file under."""

from functools import cache

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from tocsin import countries
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import shapes_of

BORDER_DEGREES = 0.1
"""A point up to about 11 km into another state is taken to be on the border, and stays in its own country."""
COAST_DEGREES = 0.5
"""A point at sea, up to about 55 km out, goes to the nearest province of its country."""
DISPUTED_DEGREES = 2.0
"""Further than this from its own country, a point in another state is a mistake and not disputed ground."""
SHORE_DEGREES = 0.04
"""About how far the shipped coasts may lie from the true ones."""

Rows = NDArray[np.intp]
Floats = NDArray[np.float64]


@cache
def _statehood() -> tuple[dict[str, float], set[str], list[int]]:
    """When each country became a state (never, for a territory), the states that are gone, and the months of change."""
    table = countries.table()
    since = dict(table.select("country", pl.col("first_month").cast(pl.Float64).fill_null(np.inf)).iter_rows())
    return since, set(table.drop_nulls("last_month")["country"]), sorted(set(table["first_month"].drop_nulls()))


def era_of(month: pl.Expr) -> pl.Expr:
    """The last month up to this one in which a state began. Within an era a point has one place."""
    changes = pl.lit(pl.Series([0, *_statehood()[2]], dtype=pl.Int32))
    return changes.gather(changes.search_sorted(month.cast(pl.Int32), "right") - 1)


class Locator:
    def __init__(self, provinces: Places) -> None:
        # Parts, because a province on both sides of the date line has a box as wide as the world.
        self._parts, self._province = shapely.get_parts(shapes_of(provinces.table["outline"]), return_index=True)
        shapely.prepare(self._parts)
        self._tree = shapely.STRtree(self._parts)
        self.provinces, self._country = provinces, provinces.countries
        self._is_own = provinces.table["is_own"].fill_null(False).to_numpy()
        since, self._gone, _ = _statehood()
        self._state_since = np.array([since[country] for country in self._country])

    def locate(self, points: pl.DataFrame) -> tuple[Rows, NDArray[np.bool_]]:
        """The position of each point's province, or -1; and whether it would have one if read the other way round."""
        country, era = points["country"].to_numpy().astype(np.str_), points["era"].to_numpy()
        y, x = points["latitude"].to_numpy(), points["longitude"].to_numpy()
        found = self._nearest(x, y, country, None, 0)
        rest = np.flatnonzero(found < 0)
        swapped = np.zeros(len(found), dtype=bool)
        found[rest], swapped[rest] = self._outside_own_country(x[rest], y[rest], country[rest], era[rest])
        return found, swapped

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
        # The shipped borders are rough, but the user's mean what they say.
        found[abroad] = np.where((at_border >= 0) & ~self._is_own[at_border], at_border, holder[abroad])
        outside = np.flatnonzero((holder < 0) & ~swapped)
        found[outside] = self._nearest(x[outside], y[outside], country[outside], era[outside], COAST_DEGREES)
        near_own = outside[(found[outside] >= 0) & self._is_own[found[outside]]]
        if len(near_own):
            found[near_own[~self._is_off_the_coast(x[near_own], y[near_own], found[near_own])]] = -1
        return found, swapped

    def holding(self, x: Floats, y: Floats) -> Rows:
        """The province that holds each point, whatever its country, or -1."""
        return self._nearest(x, y, None, None, 0)

    def _is_off_the_coast(self, x: Floats, y: Floats, province: Rows) -> NDArray[np.bool_]:
        """Whether a point is on water or on the shore, and the province is about as near to it as any land is."""
        land, to_province = shipped_locator(), np.full(len(x), np.inf)
        point, part, points = self._candidates(x, y, COAST_DEGREES)
        own = self._province[part] == province[point]
        np.minimum.at(to_province, point[own], shapely.distance(self._parts[part[own]], points[own]))
        coastal = ~land._any_within(x, y, None, np.maximum(to_province - SHORE_DEGREES, 0))
        # Natural Earth's land takes in some harbours and beaches.
        beside = np.flatnonzero(~coastal & (to_province <= SHORE_DEGREES))
        steps = SHORE_DEGREES * np.exp(2j * np.pi * np.arange(8) / 8)
        around = land.holding((x[beside, None] + steps.real).ravel(), (y[beside, None] + steps.imag).ravel())
        coastal[beside] = (around.reshape(-1, len(steps)) < 0).any(axis=1)
        return coastal

    def _any_within(
        self, x: Floats, y: Floats, country: NDArray[np.str_] | None, reach: float | Floats
    ) -> NDArray[np.bool_]:
        point, part, points = self._candidates(x, y, float(np.max(reach, initial=0)))
        own = slice(None) if country is None else self._country[self._province[part]] == country[point]
        near = shapely.dwithin(self._parts[part[own]], points[own], np.broadcast_to(reach, len(x))[point[own]])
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


@cache
def shipped_locator() -> Locator:
    return Locator(natural_earth())
