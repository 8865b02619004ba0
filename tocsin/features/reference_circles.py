"""Circles of many sizes, scattered where there has been violence, from which the forecasters of sites learn.

They depend on the source alone, so no site moves another's forecast. Each is drawn from what was known at the time.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from tocsin.features.event_map import Areas, EventMap
from tocsin.features.sampling import draws
from tocsin.places import natural_earth
from tocsin.places.sphere import travelled

CIRCLES = 600
"""At each origin."""
YEARS_KEPT = 4
"""Each year, one in so many is drawn anew."""
HALF_LIFE_YEARS = 5
RADII_KM = ((0, 0.1, 0.3, 0.8, 0.95, 1), (2, 10, 25, 60, 150, 400))
"""Shares of the circles, and the radius that they do not pass."""
ON_AN_EVENT, NEAR_AN_EVENT, ANYWHERE = 0.3, 0.35, 0.07
"""Shares of the circles. Offices are in towns, as events are. The rest lie up to `FURTHEST_KM` from an event."""
FURTHEST_KM = 400
ID_PREFIX = "\x1f"
"""No site's id has a control character."""


@dataclass(frozen=True, eq=False)
class Cohort:
    areas: Areas
    origins: range


@dataclass(frozen=True, eq=False)
class ReferenceCircles:
    events: EventMap

    def cohorts(self, origins: range) -> list[Cohort]:
        """Those that stand at some of the origins."""
        plan = ((number, own) for number, (own, _) in enumerate(self._plan))
        return [self._cohort(n) for n, own in plan if own.start < origins.stop and origins.start < own.stop]

    @cached_property
    def _plan(self) -> list[tuple[range, NDArray[Any]]]:
        """Each cohort's origins, and which of the circles it holds."""
        grid, per_year = self.events.grid, self.events.grid.calendar.per_year
        starts = [grid.first, *(int(period) for period in grid.periods[1:] if period % per_year == 0)]
        plan = []
        for part in range(YEARS_KEPT):
            # The first draw has seen a single period, so none of it is kept for long.
            own = [s for number, s in enumerate(starts) if number < 2 or (s // per_year + part) % YEARS_KEPT == 0]
            slots = np.arange(part, CIRCLES, YEARS_KEPT)
            plan += [(range(start, stop), slots) for start, stop in zip(own, [*own[1:], grid.last + 1], strict=True)]
        return plan

    @cached_property
    def _drawn(self) -> dict[int, Cohort]:
        return {}

    def _cohort(self, number: int) -> Cohort:
        if number not in self._drawn:
            origins, slots = self._plan[number]
            self._drawn[number] = Cohort(self._draw(origins.start, slots), origins)
        return self._drawn[number]

    def _draw(self, origin: int, slots: NDArray[Any]) -> Areas:
        kind, which, size, bearing, offset = (draws(origin, slots, purpose) for purpose in range(5))
        radii = np.exp(np.interp(size, RADII_KM[0], np.log(RADII_KM[1]))).round(1)
        seeds, towns = self._seeds(origin), self._province_centres(origin)
        pools = pl.concat([seeds, towns])
        anywhere = (kind >= 1 - ANYWHERE) | seeds.is_empty()
        picked = pools[np.where(anywhere, seeds.height + _picks(towns, which), _picks(seeds, which))]
        reach = np.select([kind < ON_AN_EVENT, kind < ON_AN_EVENT + NEAR_AN_EVENT], [0, 1.5 * radii], FURTHEST_KM)
        north, east = travelled(picked["latitude"], picked["longitude"], 2 * np.pi * bearing, reach * offset)
        # Rounded, so that the last bits of another machine's arithmetic do not make other circles.
        centres = shapely.points(((east + 180) % 360 - 180).round(4), north.round(4))
        ids = np.array([f"{ID_PREFIX}{origin}.{slot % YEARS_KEPT}.{slot:04d}" for slot in slots])
        return Areas(ids, centres, radii, self.events.grid.rows_of(picked["country"]))

    def _seeds(self, origin: int) -> pl.DataFrame:
        """The points with an event so far. One with many counts for more, but not in proportion."""
        half_life = HALF_LIFE_YEARS * self.events.grid.calendar.per_year
        seen = self._eventful.filter(pl.col("period") <= origin)
        recency = (0.5 ** ((origin - pl.col("period")) / half_life) * 1e6).cast(pl.Int64)
        weights = seen.group_by("country", "latitude", "longitude").agg(weight=recency.sum())
        # Nor may one large war take most of the circles.
        weights = weights.with_columns(weight=pl.col("weight") / (pl.sum("weight").over("country") + 1).sqrt())
        return weights.sort("country", "latitude", "longitude")

    @cached_property
    def _eventful(self) -> pl.DataFrame:
        rows = self.events.table.filter(pl.col("value") > 0, variable=self.events.own)
        return rows.filter(pl.col("country").is_in(self.events.grid.chosen or self.events.grid.countries))

    def _province_centres(self, origin: int) -> pl.DataFrame:
        """Of the countries whose figures are known."""
        centres = natural_earth().within(self.events.grid.chosen).table
        known = centres.join(self.events.known.filter(period=origin), "country", "semi")
        chosen = known if known.height else centres
        return chosen.select("country", "latitude", "longitude", weight=1.0).sort("country", "latitude", "longitude")


def _picks(pool: pl.DataFrame, uniform: NDArray[Any]) -> NDArray[Any]:
    ends = np.cumsum(pool["weight"].to_numpy())
    return np.asarray(np.searchsorted(ends, uniform * ends.max(initial=0))).clip(max=max(pool.height - 1, 0))
