"""Features of provinces and cells, worked out for the rows that are asked for and no others.

A place's own past is in the groups `label`, `history` and `events`, and that of the places around it in `neighbours`.
Its country's events are in `events`, with measures that start with `country_`, and its country's context in `context`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import sparse

from tocsin.features.context import context_series
from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.counts import country_totals, happened, label_of, window_totals
from tocsin.features.own_past import decayed_means, own_past
from tocsin.features.panel import TARGET_PREFIX, Feature, Group, Panel
from tocsin.features.place_counts import PlaceRows
from tocsin.features.transforms import decayed_sum, delayed, seasonal_excess, share_of_world, signed_log
from tocsin.schemas.config import Config
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData

RINGS = {"province": {"ring_1": 1, "ring_2": 2}, "grid": {"ring_1": 1, "ring_2": 2, "ring_3_to_5": 5}}
"""For each ring of neighbours, how many borders away it ends. It starts beyond the ring before."""
NEIGHBOUR_HALF_LIVES = (2, 12, 72)
"""In months."""
SEASON_YEARS = 5

Positions = NDArray[np.intp]
Values = NDArray[np.float32]


def country_panel(config: Config, grid: CountryPeriods, data: Mapping[str, SourceData]) -> Panel:
    """The events and the context of every country at every origin, which its places share."""
    columns = {}
    for feature, series in _of_countries(config, grid, data):
        known = np.flatnonzero(~np.isnan(series).all(axis=0))
        columns[replace(feature, first_origin=grid.first + int(known[0]) if len(known) else grid.last + 1)] = series
    keys = grid.keys(np.ones(grid.shape, dtype=bool), "origin")
    features = tuple(sorted(columns, key=lambda feature: feature.name))
    values = np.column_stack([columns[feature].T.ravel() for feature in features]).astype(np.float32)
    return Panel(keys["origin"].to_numpy(), keys["country"].to_numpy().astype(np.str_), features, values)


def _of_countries(
    config: Config, grid: CountryPeriods, data: Mapping[str, SourceData]
) -> Iterator[tuple[Feature, Series]]:
    for source in config.sources:
        if source.kind == "context":
            for variable, series in context_series(source, data[source.name].values, grid):
                yield Feature("context", source.name, variable, "now"), series
        elif source.kind in ("events", "counts"):
            targets = config.targets_of(source)
            for variable, totals in country_totals(source, data[source.name], grid, targets).items():
                series = delayed(totals, grid.calendar.periods_in(source.delay))
                level = signed_log(share_of_world(series) if data[source.name].summary.use_shares else series)
                half_lives = (2, 6, 24) if variable.startswith(TARGET_PREFIX) else (6,)
                for measure, values in decayed_means(level, grid.calendar, *half_lives).items():
                    yield Feature("events", source.name, variable, f"country_{measure}"), values


def placed_shares(config: Config, grid: CountryPeriods, source: SourceData, counts: pl.DataFrame) -> pl.DataFrame:
    """By `period` and `country`, its places' total as a `share` of its own in recent years, where that is not 1.

    It is above 1 for a territory whose events are filed under a state. `counts` are under their origins.
    """
    (target,), half_life = config.targets, grid.calendar.periods_in(60)
    own, settings = TARGET_PREFIX + target.name, config.source(target.source)
    whole = delayed(country_totals(settings, source, grid, (target,))[own], grid.calendar.periods_in(settings.delay))
    by_place = counts.filter(variable=own).drop_nulls("place")
    parts = grid.series_of(by_place.group_by("period", "country").agg(pl.col("value").sort().sum()), "value")
    # What a new state suffered before it was one was filed under another, and says nothing of its own figures.
    placed = np.where(grid.exists, decayed_sum(parts * grid.exists, half_life), decayed_sum(parts, half_life))
    share = ((np.abs(placed) + 1) / (np.abs(decayed_sum(whole, half_life)) + 1)).round(2)
    return grid.keys(share != 1, "period").with_columns(share=share.T[share.T != 1])


def rarity(rate: NDArray[np.floating]) -> NDArray[np.floating]:
    """A rate on a scale that tells once a decade from never, as most places need."""
    return np.asarray(np.log1p(1000 * np.maximum(rate, 0)))


@dataclass(frozen=True, eq=False)
class PlaceFeatures:
    """A value depends only on its own origin and earlier ones, and not on which places have a row of their own."""

    target: Target
    rows: PlaceRows
    counts: pl.DataFrame
    """As `count_places` gives them, but under the origin at which each became known."""
    countries: Panel

    @property
    def grid(self) -> CountryPeriods:
        return self.rows.grid

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        rings = [*RINGS[self.target.level], "abroad"]
        around = [f"{ring}_mean_{months}m" for ring in rings for months in NEIGHBOUR_HALF_LIVES]
        shares = [f"country_share_{months}m" for months in NEIGHBOUR_HALF_LIVES]
        return (
            *self._own,
            *(self._of_target("neighbours", measure) for measure in around),
            *(self._of_target("events", measure) for measure in shares),
            *(self._of_target("season", f"ahead_{ahead + 1}") for ahead in range(self._seasons.shape[2])),
            *self.countries.features,
        )

    @property
    def label(self) -> Feature:
        return self._of_target("label", "now")

    @cached_property
    def labels(self) -> Series:
        """The values of `label` for each of `rows`: the outcome, or for a count the total."""
        return label_of(self.target, window_totals(self.target, self._quantity))

    def panel(self, chosen: Mapping[int, Positions]) -> Panel:
        """For each origin, in order, the rows of the places at these positions."""
        positions = np.concatenate(list(chosen.values()))
        origins = np.repeat(np.array(list(chosen), dtype=np.int32), list(map(len, chosen.values())))
        values = np.concatenate([self._values(origin, places) for origin, places in chosen.items()])
        return Panel(origins, self.rows.places.ids[positions], self.features, values)

    def labels_and_context(self, origins: NDArray[np.int32], positions: Positions) -> Panel:
        """Rows with only what the combiners and the network need."""
        columns = [index for index, feature in enumerate(self.countries.features) if feature.group == "context"]
        now, features = origins - self.grid.first, (self.label, *(self.countries.features[i] for i in columns))
        context = self.countries.values[:, columns][now * self.grid.shape[0] + self.rows.country_of_place[positions]]
        values = np.column_stack([self.labels[self.rows.of_place[positions], now], context]).astype(np.float32)
        return Panel(origins, self.rows.places.ids[positions], features, values)

    def risk(self, origin: int) -> NDArray[np.float64]:
        """A rough chance of the event in each place, from its record and its neighbours'. It guides sampling."""
        rates = self._rates[origin - self.grid.first].astype(float).mean(axis=1)
        return np.asarray(np.minimum(rates[self.rows.of_place] + 0.02 * (self._rings[0] @ rates), 1))

    def _values(self, origin: int, places: Positions) -> Values:
        now, size = origin - self.grid.first, self.grid.shape[0]
        rates, country = self._rates[now], self.rows.country_of_place[places]
        return np.hstack(
            [
                np.stack([own[now] for own in self._own.values()], axis=1)[self.rows.of_place[places]],
                *(rarity(ring[places] @ rates) for ring in self._rings),
                rarity(self._shares @ rates)[country],
                self._seasons[now, country],
                self.countries.values[now * size + country],
            ],
            dtype=np.float32,
        )

    def _of_target(self, group: Group, measure: str) -> Feature:
        return Feature(group, self.target.source, TARGET_PREFIX + self.target.name, measure, self.grid.first)

    @cached_property
    def _quantity(self) -> Series:
        return self.rows.dense(self.counts.filter(variable=TARGET_PREFIX + self.target.name))

    @cached_property
    def _rates(self) -> Values:
        """By origin, row and half-life: how often the event has happened. Unknown counts as never."""
        outcome = happened(self.target, window_totals(self.target, self._quantity))
        means = decayed_means(outcome, self.grid.calendar, *NEIGHBOUR_HALF_LIVES)
        return np.nan_to_num(np.stack([series.T for series in means.values()], axis=2, dtype=np.float32))

    @cached_property
    def _seasons(self) -> Values:
        """By origin, country and periods ahead: how many more of its places than usual have the event at that time."""
        per_year, members = self.grid.calendar.per_year, (self._shares > 0).astype(float)
        if not KINDS[self.target.kind].has_place_seasons or self.target.window >= per_year:
            return np.zeros((*self.grid.shape[::-1], 0), dtype=np.float32)
        # The constant keeps one or two events from making a season.
        level = np.log(members @ np.nan_to_num(self.labels) + 5)
        seasons = [seasonal_excess(level, ahead + 1, per_year, SEASON_YEARS).T for ahead in range(per_year)]
        return np.stack(seasons, axis=2, dtype=np.float32)

    @cached_property
    def _own(self) -> dict[Feature, Values]:
        """By origin and row."""
        return {feature: series.T.astype(np.float32, order="C") for feature, series in self._own_series()}

    def _own_series(self) -> Iterator[tuple[Feature, Series]]:
        calendar = self.grid.calendar
        # The seasons come last. A place has too few events to show one, so it takes its country's.
        past = takewhile(lambda found: found[0] != "season", own_past(self.target, self._quantity, calendar))
        for group, measure, series in past:
            yield self._of_target(group, measure), series
        for position, months in enumerate(NEIGHBOUR_HALF_LIVES):
            yield self._of_target("history", f"log_mean_{months}m"), rarity(self._rates[:, :, position].T).astype(float)
        for variable in ("events", "deaths"):
            counts = self.counts.filter(variable=variable)
            first = counts.filter(pl.col("value") != 0)["period"].min()
            if isinstance(first, int):
                half_lives = (1, 3, 9, 30) if variable == "events" else (6,)
                for measure, series in decayed_means(
                    signed_log(self.rows.dense(counts)), calendar, *half_lives
                ).items():
                    yield (
                        Feature("events", self.target.source, variable, measure, first),
                        rarity(series / 10).astype(float),
                    )

    @cached_property
    def _rings(self) -> list[sparse.csr_array]:
        """For each ring, and last for the neighbours abroad: which of `rows` are in it around each place."""
        rows, size = self.rows, len(self.rows.places)
        first, second = rows.places.borders()
        # The rows that countries share are all zero, so they need no column.
        reach = _links(rows.active, np.arange(len(rows.active)), (size, len(rows.country)))
        step = _links(first, second, (size, size))
        abroad = rows.country_of_place[first] != rows.country_of_place[second]
        across = _links(first[abroad], second[abroad], (size, size)) @ reach
        rings, steps = [], 0
        for furthest in RINGS[self.target.level].values():
            nearer = reach
            for _ in range(furthest - steps):
                reach = (reach + step @ reach).sign()
            rings.append(reach - nearer)
            steps = furthest
        # Sums then run in the order of the places, whichever of them later data adds.
        return [ring.sorted_indices() for ring in (*rings, across)]

    @cached_property
    def _shares(self) -> sparse.csr_array:
        """Averages the places of each country."""
        rows, countries = self.rows, self.grid.shape[0]
        sizes = np.bincount(rows.country_of_place, minlength=countries)
        owners = rows.country_of_place[rows.active]
        shape = (countries, len(rows.country))
        return sparse.csr_array(((1 / sizes[owners]).astype(np.float32), (owners, np.arange(len(owners)))), shape)


def _links(first: Positions, second: Positions, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(first), dtype=np.float32), (first, second)), shape)
