"""What had been counted by an origin, in the sources' own units. The drivers' sentences quote it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin import countries
from tocsin.drivers.groups import Variable
from tocsin.drivers.shapley import Positions
from tocsin.drivers.wording import period_name
from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.counts import covered_months, period_totals, periods_with
from tocsin.features.own_past import LONGEST_MEMORY_MONTHS
from tocsin.features.place_counts import PlaceRows
from tocsin.places import Places
from tocsin.schemas.levels import LEVELS, LevelSpec
from tocsin.schemas.periods import Calendar
from tocsin.sources import SourceData

if TYPE_CHECKING:
    from tocsin.features.site_totals import SiteTotals

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Figures:
    """One variable in some places. Many of them share a row, as all the calm provinces of a country do."""

    series: Series
    """A column a period, from at least ten years back to the last that had arrived."""
    rows: Positions
    """For each place."""


@dataclass(frozen=True, eq=False)
class Observed(ABC):
    counts: Tables
    """What the level's `count` made."""
    calendar: Calendar
    origin: int
    lags: Mapping[str, int]
    """By source, the periods until its figures arrive."""
    level: LevelSpec
    source: str
    """The target's. Below the country, no other has places."""
    read: Callable[[str], SourceData]
    """Gives a source by its name."""

    @abstractmethod
    def figures(self, variable: Variable, places: Sequence[str]) -> Figures: ...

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

    def are_published(self, places: NDArray[np.str_]) -> NDArray[np.bool_]:
        """The others are forecast only to learn from."""
        return np.ones(len(places), dtype=bool)

    def ground_around(self, *, further: bool) -> str | None:
        """What to call a place's surroundings, where they are not other places."""
        return None

    def series(self, variable: Variable, places: Sequence[str]) -> Series:
        figures = self.figures(variable, places)
        return figures.series[figures.rows]

    def of_country(self, variable: Variable, places: Sequence[str], *, is_flag: bool = False) -> Figures:
        """For the country of each place, with the events that have no place, and each event once."""
        grid, data = self._grid(variable), self.read(variable[0])
        months = pl.col("month").is_between(grid.first * self.calendar.months, self.calendar.last_month(grid.last))
        own = data.values.filter(months, variable=variable[1])
        series = period_totals(own, grid.rows_of(own["country"]), covered_months(data, grid), grid, is_flag)
        series[periods_with(data.summary.blank_months.get(variable[1], ()), grid)] = np.nan
        return Figures(series, grid.rows_of(pl.Series(list(map(self.country, places)), dtype=pl.String)))

    def dates(self, variable: Variable, by_month: int) -> dict[str, str]:
        """By country, the year, quarter or month of a context variable's newest value up to a month."""
        own = self.read(variable[0]).values.filter(pl.col("month") <= by_month, variable=variable[1])
        newest = own.filter(pl.col("month") == pl.col("month").max().over("country"))
        return {country: _date(month, span) for country, month, span in newest["country", "month", "span"].iter_rows()}

    def newest(self, variable: Variable) -> int:
        return self.origin - self.lags[variable[0]]

    @cached_property
    def _first(self) -> int:
        return int(self.counts["counts"].select(pl.min("period")).item())

    def _grid(self, variable: Variable) -> CountryPeriods:
        last = self.newest(variable)
        return CountryPeriods(
            self.calendar, min(self._first, last - self.calendar.periods_in(LONGEST_MEMORY_MONTHS) + 1), last
        )


class InCountries(Observed):
    def figures(self, variable: Variable, places: Sequence[str]) -> Figures:
        grid = self._grid(variable)
        if variable not in self._series:
            self._series[variable] = grid.series_of(self.counts["counts"], self._columns[variable])
        return Figures(self._series[variable], grid.rows_of(pl.Series(places, dtype=pl.String)))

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


class InPlaces(Observed):
    def figures(self, variable: Variable, places: Sequence[str]) -> Figures:
        if variable not in self._dense:
            grid = self._grid(variable)
            own = self.counts["counts"].filter(pl.col("period") <= grid.last, variable=variable[1])
            rows = PlaceRows.of(self._places, grid, own["place"])
            self._dense[variable] = rows, rows.dense(own)
        rows, series = self._dense[variable]
        return Figures(series, rows.of_ids(pl.Series(places, dtype=pl.String)))

    def neighbours(self, place: str) -> Sequence[str]:
        return [other for other in self._map[place][1] if other in self._map]

    def name(self, place: str) -> str:
        return self._names.get(place) or f"a {self.level.noun} of {countries.name(self.country(place))}"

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

    @cached_property
    def _dense(self) -> dict[Variable, tuple[PlaceRows, Series]]:
        return {}

    @cached_property
    def _places(self) -> Places:
        return Places(self.counts["map"])

    @cached_property
    def _map(self) -> dict[str, tuple[str, list[str]]]:
        rows = self.counts["map"].select("place", "country", "neighbours").iter_rows()
        return {place: (country, around) for place, country, around in rows}

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(self.counts["places"].select("place", "name").iter_rows())


class InSites(InPlaces):
    """Its units are the sites and the reference circles. The one neighbour of each is the ring around it."""

    def figures(self, variable: Variable, places: Sequence[str]) -> Figures:
        return Figures(self._totals.series(variable[1], self._grid(variable).shape[1]), self._totals.rows_of(places))

    def neighbours(self, place: str) -> Sequence[str]:
        return self._totals.outside(place)

    def ground_around(self, *, further: bool) -> str:
        from tocsin.features.site_totals import QUOTED_KM

        return f"the ground up to {QUOTED_KM[further]} km beyond its edge"

    def country(self, place: str) -> str:
        return self._totals.country(place)

    def are_published(self, places: NDArray[np.str_]) -> NDArray[np.bool_]:
        return np.isin(places, self.counts["map"]["place"].to_list())

    @property
    def variables(self) -> list[Variable]:
        return [(self.source, variable) for variable in self._totals.events.variables]

    def so_far(self, variable: Variable) -> pl.Series:
        areas = self.figures(variable, self.counts["map"]["place"].to_list())
        return pl.Series(areas.series[: areas.rows.max() + 1].ravel(), nan_to_null=True)

    def supposing(self, values: Mapping[Variable, float], place: str) -> Tables:
        rows = [(self.newest(each), place, each[1], value) for each, value in values.items()]
        return {**self.counts, "supposed": pl.DataFrame(rows, self.counts["supposed"].schema, orient="row")}

    @cached_property
    def _first(self) -> int:
        return int(self._totals.events.grid.first)

    @cached_property
    def _totals(self) -> "SiteTotals":
        # Imported here, so that other levels' drivers load no geometry library.
        from tocsin.features.site_totals import SiteTotals

        return SiteTotals(self.counts, self.origin)


_BY_KEY: dict[str, type[Observed]] = {"country": InCountries, "place": InPlaces}


def observed_at(
    level: str,
    source: str,
    counts: Tables,
    calendar: Calendar,
    origin: int,
    lags: Mapping[str, int],
    read: Callable[[str], SourceData],
) -> Observed:
    kind = InSites if LEVELS[level].may_overlap else _BY_KEY[LEVELS[level].key]
    return kind(counts, calendar, origin, lags, LEVELS[level], source, read)


def _date(month: int, span: int) -> str:
    return str(month // 12) if span == 12 else period_name(month // span, Calendar("quarter" if span == 3 else "month"))
