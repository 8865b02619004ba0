"""Features of an area of any shape: its own past, that of rings around it, and its country's."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from tocsin.features.country_periods import Series
from tocsin.features.counts import happened, label_of, window_totals
from tocsin.features.event_map import RINGS_KM, Areas, EventMap
from tocsin.features.own_past import decayed_means, own_past
from tocsin.features.panel import Feature, Group, Panel
from tocsin.features.place_features import NEIGHBOUR_HALF_LIVES, SEASON_YEARS, Values, rarity
from tocsin.features.transforms import seasonal_excess, signed_log
from tocsin.places.sphere import KM_PER_DEGREE
from tocsin.schemas.kinds import KINDS

_ALL = slice(None)
SUPPOSED = pl.Schema({"period": pl.Int32, "place": pl.String, "variable": pl.String, "value": pl.Float64})


@dataclass(frozen=True, eq=False)
class SiteFeatures:
    """A value depends only on its own area, and on its own origin and earlier ones."""

    events: EventMap
    """Under the origin at which each value became known."""
    countries: Panel
    supposed: pl.DataFrame = field(default_factory=SUPPOSED.to_frame)
    """Totals of sites that a what-if puts in place of those that were counted."""

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        first = self.events.grid.first
        anywhere = Areas(np.array([""]), shapely.points([[0, 0]]), np.ones(1), np.zeros(1, dtype=np.intp))
        return (*(feature for feature, _ in self._series(anywhere, range(first, first + 1))), *self.countries.features)

    @property
    def label(self) -> Feature:
        return self._of_target("label", "now")

    def labels(self, areas: Areas) -> Series:
        """The values of `label`: the outcome, or for a count the total."""
        target = self.events.target
        total = window_totals(target, self.events.inside(self.events.own, areas))
        return label_of(target, total)

    def of_areas(self, areas: Areas, origins: range) -> Values:
        """By origin, area and feature, short of the country's."""
        parts = [series[:, -len(origins) :].T.astype(np.float32) for _, series in self._series(areas, origins)]
        return np.stack(parts, axis=2)

    def of_countries(
        self, origins: NDArray[np.int32], countries: NDArray[np.intp], columns: list[int] | slice = _ALL
    ) -> Values:
        grid = self.events.grid
        return np.asarray(self.countries.values[:, columns][(origins - grid.first) * grid.shape[0] + countries])

    def _of_target(self, group: Group, measure: str) -> Feature:
        return Feature(group, self.events.target.source, self.events.own, measure, self.events.grid.first)

    @cached_property
    def _first_periods(self) -> dict[str, int]:
        return dict(self.events.table.group_by("variable").agg(pl.min("period")).iter_rows())

    def _series(self, areas: Areas, origins: range) -> Iterator[tuple[Feature, Series]]:
        """Each ends with the last of the origins, and is right for all of them."""
        events, target, calendar = self.events, self.events.target, self.events.grid.calendar
        inside, *rings = events.members(areas, RINGS_KM)
        so_far = slice(origins.stop - events.grid.first)
        totals = {name: events.totals(name, inside, areas)[:, so_far] for name in events.variables}
        for period, place, variable, value in self.supposed.iter_rows():
            if period < origins.stop:
                totals[variable][areas.ids == place, period - events.grid.first] = value
        # The seasons come last. A site has too few events to show one, so it takes that of its surroundings.
        past = takewhile(lambda found: found[0] != "season", own_past(target, totals[events.own], calendar))
        for group, measure, series in past:
            yield self._of_target(group, measure), series
        outcome = happened(target, window_totals(target, totals[events.own]))
        for measure, series in decayed_means(outcome, calendar, *NEIGHBOUR_HALF_LIVES).items():
            yield self._of_target("history", f"log_{measure}"), rarity(np.nan_to_num(series)).astype(float)
        for variable, half_lives in (("deaths", (6,)), ("events", (1, 3, 9, 30))):
            if variable in totals:
                for measure, series in decayed_means(signed_log(totals[variable]), calendar, *half_lives).items():
                    feature = Feature("events", target.source, variable, measure, self._first_periods[variable])
                    yield feature, rarity(series / 10).astype(float)
        size, *ring_sizes = _square_km(areas)
        spots = [events.hot_spots(ring, areas)[:, so_far] for ring in rings]
        for number, (around, ring_size) in enumerate(zip(spots, ring_sizes, strict=True), 1):
            # As many as an area of this size would have, were it like the ring.
            alike = np.log1p(around * (size / ring_size)[:, None])
            for measure, series in decayed_means(alike, calendar, *NEIGHBOUR_HALF_LIVES).items():
                yield self._of_target("neighbours", f"ring_{number}_{measure}"), rarity(series / 3).astype(float)
        if KINDS[target.kind].has_place_seasons and target.window < calendar.per_year:
            needed = len(origins) + (SEASON_YEARS + 2) * calendar.per_year
            level = np.log(sum(spots, start=np.full(outcome.shape, 5.0))[:, -needed:])
            for ahead in range(1, calendar.per_year + 1):
                yield (
                    self._of_target("season", f"ahead_{ahead}"),
                    seasonal_excess(level, ahead, calendar.per_year, SEASON_YEARS),
                )


def _square_km(areas: Areas) -> list[NDArray[np.float64]]:
    """About how large each area is, and each ring around it."""
    narrowing = np.cos(np.radians(shapely.get_y(shapely.centroid(areas.shapes))))
    drawn = shapely.area(areas.shapes) * narrowing * KM_PER_DEGREE**2
    # The rings smooth a ragged edge out, and a line has two sides.
    edge = shapely.length(shapely.simplify(areas.shapes, 0.1)) * np.where(drawn > 0, 1, 2) * KM_PER_DEGREE
    within = [
        drawn + edge * np.sqrt(narrowing) * km + np.pi * km**2
        for km in (areas.radii + beyond for beyond in (0, *RINGS_KM))
    ]
    return [np.maximum(within[0], 1), *np.diff(within, axis=0)]
