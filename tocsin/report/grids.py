"""The long published tables as arrays, NaN where there is no value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Axes:
    """What the positions along each array stand for."""

    periods: Sequence[str]
    """Consecutive, and long enough for every origin and every period that is forecast."""
    countries: Sequence[str]
    models: Sequence[str]
    forecasters: Sequence[str]
    """Those of `models` that are neither baselines nor combiners."""


@dataclass(frozen=True)
class Events:
    """One target's past, by period and country."""

    happened: Floats
    quiet: Floats
    """1 where the 12 months that end with the period had no event."""
    value: Floats
    """What the target's threshold is applied to, such as deaths."""

    @classmethod
    def of(cls, outcomes: pl.DataFrame, axes: Axes) -> "Events":
        labels = {"period": axes.periods, "country": axes.countries}
        return cls(*(as_array(outcomes, column, labels) for column in ("outcome", "quiet", "value")))


@dataclass(frozen=True)
class Forecasts:
    """The forecasts of one target at one horizon, at the origins that have any."""

    origins: NDArray[np.intp]
    """Positions in `Axes.periods`, rising."""
    chances: Mapping[str, Floats]
    """For each model, by origin and country."""
    forecasters: Sequence[str]

    @classmethod
    def of(cls, forecasts: pl.DataFrame, axes: Axes) -> "Forecasts":
        origins = forecasts["origin"].unique().sort().to_list()
        labels = {"model": axes.models, "origin": origins, "country": axes.countries}
        cube = as_array(forecasts, "probability", labels)
        chances = {model: grid for model, grid in zip(axes.models, cube, strict=True) if not np.isnan(grid).all()}
        forecasters = [model for model in axes.forecasters if model in chances]
        return cls(np.searchsorted(axes.periods, np.array(origins, dtype=str)), chances, forecasters)

    def at(self, origin: int) -> dict[str, Floats]:
        """Each model's forecasts by country. Empty if the origin has none."""
        rows = np.flatnonzero(self.origins == origin)
        return {model: grid[rows[0]] for model, grid in self.chances.items()} if rows.size else {}


def as_array(table: pl.DataFrame, value: str, labels: Mapping[str, Sequence[str]]) -> Floats:
    """`value` with an axis for each column in `labels`. Rows with another label are left out."""
    grid = np.full([len(names) for names in labels.values()], np.nan)
    if table.height and value in table.columns:
        places = [pl.col(column).cast(pl.Enum(names), strict=False).to_physical() for column, names in labels.items()]
        *positions, values = table.select(*places, pl.col(value).cast(pl.Float64)).drop_nulls()
        grid[tuple(position.to_numpy() for position in positions)] = values.to_numpy()
    return grid


def listed(values: Floats, digits: int = 6) -> list[float | None]:
    """For JSON, which has no NaN. Digits are cut and not rounded, so that rounding for display happens only once."""
    cut = np.trunc(np.round(values * 10**digits, 3)) / 10**digits
    return [None if value != value else value for value in cut.tolist()]
