"""What had been counted in and around the sites and the reference circles of one origin, for sentences to quote."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.event_map import RINGS_KM, Areas, EventMap
from tocsin.features.reference_circles import ReferenceCircles
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

QUOTED_KM = RINGS_KM[1:]
_OUTSIDE = "\x1e"
"""After an area's id, it names the first ring that is quoted, and after that ring's the second."""


def as_arrived(table: pl.DataFrame, lag: int, last: int) -> pl.DataFrame:
    """The rows under the origin at which they became known."""
    return table.with_columns(pl.col("period") + lag).filter(pl.col("period") <= last)


@dataclass(frozen=True, eq=False)
class SiteTotals:
    counts: Mapping[str, pl.DataFrame]
    """What the level of sites counted."""
    origin: int

    @cached_property
    def events(self) -> EventMap:
        target, unit, chosen, lag, first = self.counts["asked"].row(0)
        grid = CountryPeriods(Calendar(unit), first, self.origin, chosen and tuple(chosen))
        points, known = (as_arrived(self.counts[name], lag, self.origin) for name in ("points", "known"))
        return EventMap(Target.model_validate_json(target), grid, points, known)

    def rows_of(self, zones: Sequence[str]) -> NDArray[np.intp]:
        """For areas and their rings, the rows of `series`."""
        size = len(self._positions)
        return np.array([self._positions[z.rstrip(_OUTSIDE)] + size * z.count(_OUTSIDE) for z in zones], dtype=np.intp)

    def outside(self, zone: str) -> list[str]:
        """The ring around an area or around a ring, if that is quoted."""
        return [zone + _OUTSIDE] * (zone.count(_OUTSIDE) < len(QUOTED_KM))

    def country(self, area: str) -> str:
        return self._countries[self._positions[area]]

    def series(self, variable: str, periods: int) -> Series:
        """So many columns, up to the last period that had arrived."""
        own = self._series[variable][:, -periods:]
        return (
            own
            if own.shape[1] == periods
            else np.pad(own, ((0, 0), (periods - own.shape[1], 0)), constant_values=np.nan)
        )

    @cached_property
    def _areas(self) -> list[Areas]:
        cohorts = ReferenceCircles(self.events).cohorts(range(self.origin, self.origin + 1))
        return [*(cohort.areas for cohort in cohorts), *Areas.of(self.counts["map"], self.events.grid).batches()]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {area: number for number, area in enumerate(np.concatenate([each.ids for each in self._areas]).tolist())}

    @cached_property
    def _countries(self) -> list[str]:
        return [self.events.grid.countries[row] for areas in self._areas for row in areas.countries]

    @cached_property
    def _series(self) -> dict[str, Series]:
        events, size, start = self.events, len(self._positions), 0
        series = {name: np.empty(((len(QUOTED_KM) + 1) * size, events.grid.shape[1])) for name in events.variables}
        for areas in self._areas:
            for zone, members in enumerate(events.members(areas, QUOTED_KM)):
                for name, own in series.items():
                    own[zone * size + start :][: len(areas)] = events.totals(name, members, areas)
            start += len(areas)
        return series
