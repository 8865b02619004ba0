"""What had been counted by an origin, in the sources' own units. The drivers' sentences quote it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from tocsin import countries
from tocsin.drivers.groups import Variable
from tocsin.drivers.wording import NOUNS
from tocsin.features.grid import Grid, Series
from tocsin.features.own_past import LONGEST_MEMORY_MONTHS
from tocsin.features.place_counts import PlaceRows
from tocsin.places import Places
from tocsin.schemas.periods import Calendar

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Observed(ABC):
    counts: Tables
    """What the level's `count` made."""
    calendar: Calendar
    origin: int
    lags: Mapping[str, int]
    """By source, the periods until its figures arrive."""
    noun: str
    """What one of the places is called."""

    @abstractmethod
    def series(self, variable: Variable, places: Sequence[str]) -> Series:
        """A row for each place. It ends with the last period that had arrived, and goes back ten years."""

    @abstractmethod
    def of_country(self, variable: Variable, places: Sequence[str]) -> Series:
        """The same for the country of each place."""

    @abstractmethod
    def neighbours(self, place: str) -> Sequence[str]: ...

    @abstractmethod
    def name(self, place: str) -> str: ...

    @abstractmethod
    def country(self, place: str) -> str:
        """Its code."""

    @abstractmethod
    def located(self, rows: pl.DataFrame) -> pl.DataFrame:
        """With `country`, and below the country `place`, in place of `unit`."""

    @property
    @abstractmethod
    def variables(self) -> list[Variable]:
        """All that are counted."""

    @abstractmethod
    def so_far(self, variable: Variable) -> pl.Series:
        """Every value that had arrived, in any place."""

    @abstractmethod
    def supposing(self, values: Mapping[Variable, float], place: str) -> Tables:
        """`counts`, had the place's newest figures been these."""

    def newest(self, variable: Variable) -> int:
        return self.origin - self.lags[variable[0]]

    def _last_years(self, variable: Variable) -> Grid:
        last = self.newest(variable)
        return Grid(self.calendar, last - self.calendar.periods_in(LONGEST_MEMORY_MONTHS) + 1, last)


class InCountries(Observed):
    def series(self, variable: Variable, places: Sequence[str]) -> Series:
        grid = self._last_years(variable)
        if variable not in self._series:
            self._series[variable] = grid.series_of(self.counts["counts"], self._columns[variable])
        return np.asarray(self._series[variable][grid.rows_of(pl.Series(places))])

    of_country = series

    def neighbours(self, place: str) -> Sequence[str]:
        return sorted(self._borders.get(place, ()))

    def name(self, place: str) -> str:
        return countries.name(place)

    def country(self, place: str) -> str:
        return place

    def located(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.rename({"unit": "country"})

    @property
    def variables(self) -> list[Variable]:
        return list(self._columns)

    def so_far(self, variable: Variable) -> pl.Series:
        return self.counts["counts"].filter(pl.col("period") <= self.newest(variable))[self._columns[variable]]

    def supposing(self, values: Mapping[Variable, float], place: str) -> Tables:
        columns = [
            pl.when(period=self.newest(variable), country=place)
            .then(pl.lit(value, pl.Float64).fill_nan(None))
            .otherwise(self._columns[variable])
            .alias(self._columns[variable])
            for variable, value in values.items()
        ]
        return {**self.counts, "counts": self.counts["counts"].with_columns(columns)}

    @cached_property
    def _series(self) -> dict[Variable, Series]:
        """Those made so far. Several sentences quote each."""
        return {}

    @cached_property
    def _columns(self) -> dict[Variable, str]:
        return {(source, variable): column for column, source, variable in self.counts["variables"].iter_rows()}

    @cached_property
    def _borders(self) -> Mapping[str, tuple[str, ...]]:
        return countries.neighbours(self.calendar.last_month(self.origin))


@dataclass(frozen=True, eq=False)
class InPlaces(Observed):
    source: str
    """The one that has places: the target's."""

    def series(self, variable: Variable, places: Sequence[str]) -> Series:
        rows, series = self._dense(variable)
        return np.asarray(series[rows.of_ids(pl.Series(places))])

    def of_country(self, variable: Variable, places: Sequence[str]) -> Series:
        rows, series = self._dense(variable)
        totals = series[len(rows.active) :].copy()
        np.add.at(totals, rows.country[: len(rows.active)], np.nan_to_num(series[: len(rows.active)]))
        return np.asarray(totals[rows.country_of_place[rows.places.rows_of(pl.Series(places))]])

    def neighbours(self, place: str) -> Sequence[str]:
        return [other for other in self._map[place][1] if other in self._map]

    def name(self, place: str) -> str:
        return self._names.get(place) or f"a {self.noun} of {countries.name(self.country(place))}"

    def country(self, place: str) -> str:
        return self._map[place][0]

    def located(self, rows: pl.DataFrame) -> pl.DataFrame:
        owners = self.counts["map"].select("place", "country")
        return rows.rename({"unit": "place"}).join(owners, "place", "left", maintain_order="left")

    @property
    def variables(self) -> list[Variable]:
        return [(self.source, variable) for variable in self.counts["counts"]["variable"].unique().sort()]

    def so_far(self, variable: Variable) -> pl.Series:
        return self.counts["counts"].filter(pl.col("period") <= self.newest(variable), variable=variable[1])["value"]

    def supposing(self, values: Mapping[Variable, float], place: str) -> Tables:
        counts = self.counts["counts"]
        rows = [(self.newest(each), self.country(place), place, each[1], value) for each, value in values.items()]
        supposed = pl.DataFrame(rows, counts.schema, orient="row").fill_nan(None)
        others = counts.join(supposed, ("period", "place", "variable"), "anti", maintain_order="left")
        return {**self.counts, "counts": pl.concat([others, supposed])}

    def _dense(self, variable: Variable) -> tuple[PlaceRows, Series]:
        grid = self._last_years(variable)
        own = self.counts["counts"].filter(pl.col("period").is_between(grid.first, grid.last), variable=variable[1])
        rows = PlaceRows.of(Places(self.counts["map"]), grid, own["place"])
        return rows, rows.dense(own)

    @cached_property
    def _map(self) -> dict[str, tuple[str, list[str]]]:
        rows = self.counts["map"].select("place", "country", "neighbours").iter_rows()
        return {place: (country, around) for place, country, around in rows}

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(self.counts["places"].select("place", "name").iter_rows())


def observed_at(
    level: str, source: str, counts: Tables, calendar: Calendar, origin: int, lags: Mapping[str, int]
) -> Observed:
    if level == "country":
        return InCountries(counts, calendar, origin, lags, level)
    return InPlaces(counts, calendar, origin, lags, NOUNS[level], source)
