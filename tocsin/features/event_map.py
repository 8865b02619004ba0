"""What happened in and around areas that may overlap: the user's sites, and the circles that are learned from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray
from scipy import sparse

from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.panel import TARGET_PREFIX
from tocsin.places.sphere import Points
from tocsin.schemas.source_settings import Target

RINGS_KM = (25, 75, 200)
"""How far beyond an area's edge each ring ends. It starts where the one before ends."""
POINTS = pl.Schema(
    {
        "period": pl.Int32,
        "country": pl.String,
        "latitude": pl.Float64,
        "longitude": pl.Float64,
        "variable": pl.String,
        "value": pl.Float64,
    }
)


@dataclass(frozen=True, eq=False)
class Areas:
    """Each reaches `radii` kilometres around its shape."""

    ids: NDArray[np.str_]
    shapes: NDArray[Any]
    radii: NDArray[np.float64]
    countries: NDArray[np.intp]
    """Rows of the grid."""

    @classmethod
    def of(cls, sites: pl.DataFrame, grid: CountryPeriods) -> "Areas":
        """From rows of `Places`."""
        ids, shapes = sites["place"].to_numpy().astype(np.str_), shapely.from_wkb(sites["drawn"].to_numpy())
        return cls(ids, shapes, sites["radius_km"].to_numpy(), grid.rows_of(sites["country"]))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, chosen: slice | NDArray[np.intp]) -> "Areas":
        return Areas(self.ids[chosen], self.shapes[chosen], self.radii[chosen], self.countries[chosen])

    def batches(self, size: int = 500) -> Iterable["Areas"]:
        """A few at a time, since each has a series of every period for every feature."""
        return (self[start : start + size] for start in range(0, len(self), size))


@dataclass(frozen=True, eq=False)
class EventMap:
    """A source's values by point and period."""

    target: Target
    grid: CountryPeriods
    table: pl.DataFrame
    """As `POINTS`."""
    known: pl.DataFrame
    """The `period`, `country` and `variable` for which an area without events had none."""

    @property
    def own(self) -> str:
        return TARGET_PREFIX + self.target.name

    @cached_property
    def variables(self) -> list[str]:
        return sorted({self.own, *self.table["variable"].unique()})

    def members(self, areas: Areas, rings: Sequence[int] = ()) -> list[sparse.csr_array]:
        """Which points are in each area, and then which are in each ring around it."""
        zones: list[list[NDArray[np.intp]]] = [[] for _ in range(len(rings) + 1)]
        for shape, radius in zip(areas.shapes, areas.radii, strict=True):
            found, km = self._points.near(shape, radius + max(rings, default=0), radius)
            zone = np.searchsorted(radius + np.array([0, *rings]), km)
            for number, lists in enumerate(zones):
                lists.append(found[zone == number])
        return [self._matrix(lists) for lists in zones]

    def totals(self, variable: str, members: sparse.csr_array, areas: Areas) -> Series:
        """A row an area. It is unknown wherever the area's country is."""
        totals = (members @ self._values[variable]).toarray()
        totals = np.minimum(totals, 1) if variable == self.own and self.target.is_flag else totals
        # Shares of an event, such as a third of it, must still add up to it.
        return np.asfortranarray(totals.round(9) + self._blank[variable][areas.countries])

    def inside(self, variable: str, areas: Areas) -> Series:
        """The totals of any number of areas."""
        return np.concatenate([self.totals(variable, self.members(batch)[0], batch) for batch in areas.batches()])

    def held_by(self, areas: Areas) -> pl.DataFrame:
        """The `latitude` and `longitude` of each point with an event, once for each `place` that holds it."""
        distinct, parts = self._distinct.select("latitude", "longitude"), []
        for batch in areas.batches():
            rows, points = self.members(batch)[0].nonzero()
            parts.append(distinct[points].with_columns(place=pl.Series(batch.ids.tolist()).gather(rows)))
        return pl.concat([distinct.clear().with_columns(place=pl.lit("")), *parts])

    def hot_spots(self, members: sparse.csr_array, areas: Areas) -> Series:
        """At how many points the target's column was above zero."""
        return np.asfortranarray((members @ self._hot).toarray() + self._blank[self.own][areas.countries])

    @cached_property
    def _numbered(self) -> pl.DataFrame:
        """In order of position, so that a sum depends neither on the order of the rows nor on later ones."""
        return self.table.with_columns(point=pl.struct("latitude", "longitude").rank("dense").cast(pl.Int64) - 1)

    @cached_property
    def _distinct(self) -> pl.DataFrame:
        return self._numbered.unique("point").sort("point")

    @cached_property
    def _points(self) -> Points:
        return Points(self._distinct["latitude"].to_numpy(), self._distinct["longitude"].to_numpy())

    @cached_property
    def _values(self) -> dict[str, sparse.csr_array]:
        matrices = {}
        for variable in self.variables:
            rows = self._numbered.filter(variable=variable)
            cells = rows["point"].to_numpy(), rows["period"].to_numpy() - self.grid.first
            shape = len(self._points), self.grid.shape[1]
            matrices[variable] = sparse.csr_array((rows["value"].to_numpy(), cells), shape)
        return matrices

    @cached_property
    def _hot(self) -> sparse.csr_array:
        return (self._values[self.own] > 0).astype(float)

    @cached_property
    def _blank(self) -> dict[str, Series]:
        """By country and period: zero, or unknown."""
        zeros = self.known.with_columns(value=0.0)
        return {name: self.grid.series_of(zeros.filter(variable=name), "value") for name in self.variables}

    def _matrix(self, lists: list[NDArray[np.intp]]) -> sparse.csr_array:
        columns, ends = np.concatenate(lists), np.cumsum([0, *map(len, lists)])
        return sparse.csr_array((np.ones(len(columns)), columns, ends), (len(lists), len(self._points)))
