"""Every country by every period: the array on which series are lagged, smoothed and compared with their neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin import countries as country_table
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import Calendar

Series = NDArray[np.float64]
"""A row a country and a column a period. NaN is unknown."""


def chosen_countries(written: Sequence[str] | None) -> tuple[str, ...] | None:
    """The ISO codes of the configuration's `countries`, which may be codes or names."""
    if written is None:
        return None
    given = pl.Series(written, dtype=pl.String)
    codes = country_table.resolve(given, "iso3").fill_null(country_table.resolve(given, "name"))
    for text, code in zip(written, codes, strict=True):
        if code is None:
            known = country_table.table()
            nearest = suggest(text, {*known["country"], *known["name"]})
            raise InputError(f'countries: "{text}" is an unknown country. Use an ISO alpha-3 code or a name. {nearest}')
    return tuple(sorted(set(codes)))


def learned_countries(config: Config) -> tuple[str, ...] | None:
    """Those that the forecasters learn from. None is every state."""
    chosen = chosen_countries(config.countries)
    if chosen is None or config.learn_from == "countries":
        return chosen
    return None if _ever_states().issuperset(chosen) else tuple(sorted(_ever_states().union(chosen)))


@cache
def _every_country() -> tuple[str, ...]:
    return tuple(sorted(set(country_table.table()["country"])))


def _ever_states() -> set[str]:
    return set(country_table.states(1946 * 12, 2030 * 12)["country"].unique())


@dataclass(frozen=True)
class CountryPeriods:
    """Holds every known country whatever the data hold, so that later data cannot reorder a sum."""

    calendar: Calendar
    first: int
    last: int
    chosen: tuple[str, ...] | None = None

    @property
    def countries(self) -> tuple[str, ...]:
        return _every_country()

    @property
    def periods(self) -> NDArray[np.int32]:
        return np.arange(self.first, self.last + 1, dtype=np.int32)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.countries), self.last - self.first + 1

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        """Whether the country was a state at the period's end. A chosen territory always counts."""
        months = country_table.states(self.first * self.calendar.months, self.calendar.last_month(self.last))
        ends = months.filter((pl.col("month") + 1) % self.calendar.months == 0)
        exists = np.zeros(self.shape, dtype=bool)
        exists[self.rows_of(ends["country"]), ends["month"].to_numpy() // self.calendar.months - self.first] = True
        ever = _ever_states() if self.chosen else set()
        exists[[self.countries.index(code) for code in self.chosen or () if code not in ever]] = True
        return exists

    @cached_property
    def listed(self) -> NDArray[np.bool_]:
        """The cells that are forecast."""
        wanted = np.isin(self.countries, self.chosen or self.countries)
        return np.asarray(self.exists & wanted[:, None])

    def rows_of(self, codes: pl.Series) -> NDArray[np.intp]:
        return codes.cast(pl.Enum(self.countries)).to_physical().to_numpy().astype(np.intp)

    def blank(self) -> Series:
        return np.full(self.shape, np.nan)

    def keys(self, cells: NDArray[np.bool_], time: str) -> pl.DataFrame:
        """The period and country of the cells, in the order in which `series.T[cells.T]` lists their values."""
        columns, rows = np.nonzero(cells.T)
        return pl.DataFrame({time: self.periods[columns], "country": pl.Series(self.countries).gather(rows)})

    def series_of(self, table: pl.DataFrame, column: str) -> Series:
        """The series of one column of a table by `period` and `country`."""
        inside = table.select("period", "country", column).filter(pl.col("period").is_between(self.first, self.last))
        series = self.blank()
        values = inside[column].cast(pl.Float64).to_numpy()
        series[self.rows_of(inside["country"]), inside["period"].to_numpy() - self.first] = values
        return series

    @cached_property
    def _borders(self) -> list[tuple[slice, NDArray[np.intp]]]:
        """Stretches of periods with unchanged borders, each with its neighbours' rows, padded with -1."""
        row = {country: index for index, country in enumerate(self.countries)}
        maps = [country_table.neighbours(self.calendar.last_month(int(period))) for period in self.periods]
        starts = [index for index in range(len(maps)) if index == 0 or maps[index] != maps[index - 1]]
        stretches = []
        for start, stop in zip(starts, [*starts[1:], len(maps)], strict=True):
            padded = np.full((len(row), max(map(len, maps[start].values()), default=0) + 1), -1, dtype=np.intp)
            for country, neighbours in maps[start].items():
                padded[row[country], : len(neighbours)] = sorted(row[neighbour] for neighbour in neighbours)
            stretches.append((slice(start, stop), padded))
        return stretches

    def around(self, series: Series) -> tuple[Series, Series]:
        """The mean and the highest value among land neighbours; zero where none is known, as on an island."""
        padded = np.vstack([series, np.full(series.shape[1], np.nan)])
        filled, is_known = np.nan_to_num(padded), ~np.isnan(padded)
        total, known, highest = np.zeros(self.shape), np.zeros(self.shape), np.zeros(self.shape)
        for stretch, neighbours in self._borders:
            for position in neighbours.T:
                total[:, stretch] += filled[position, stretch]
                known[:, stretch] += is_known[position, stretch]
                highest[:, stretch] = np.fmax(highest[:, stretch], padded[position, stretch])
        begun = np.logical_or.accumulate(~np.isnan(series).all(axis=0))
        return np.where(begun, total / np.maximum(known, 1), np.nan), np.where(begun, highest, np.nan)
