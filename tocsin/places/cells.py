"""The half-degree cells of PRIO-GRID, numbered from the south-west, row by row."""

from functools import cache
from importlib.resources import files

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from tocsin.places.gazetteer import Places

COLUMNS, ROWS = 720, 360
SIDE = 0.5
"""In degrees."""


def cell_number(latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.int64]:
    """The cell of each point. A point on an edge is in the cell to its north or east, and 180° east is 180° west.

    >>> int(cell_number(11.85, 13.16))
    146547
    """
    row = np.minimum(np.floor((np.asarray(latitude, dtype=float) + 90) / SIDE), ROWS - 1)
    column = np.floor((np.asarray(longitude, dtype=float) + 180) / SIDE) % COLUMNS
    return np.asarray(row * COLUMNS + column + 1).astype(np.int64)


def cell_centre(number: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Latitude and longitude."""
    row, column = np.divmod(np.asarray(number, dtype=np.int64) - 1, COLUMNS)
    return (row + 0.5) * SIDE - 90, (column + 0.5) * SIDE - 180


def cells_around(number: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each cell, the eight that touch it, across the date line too. Beyond a pole they are no cell's number."""
    row, column = np.divmod(number - 1, COLUMNS)
    steps = [(north, east) for north in (-1, 0, 1) for east in (-1, 0, 1) if north or east]
    return np.column_stack([(row + north) * COLUMNS + (column + east) % COLUMNS + 1 for north, east in steps])


@cache
def land_cells() -> Places:
    """Every cell with land outside Antarctica, in the country and named for the province that holds most of it.

    >>> land_cells().published.filter(place="146547").select("name", "country").row(0)
    ('Borno 11.75N 13.25E', 'NGA')
    """
    shipped = pl.read_parquet(files("tocsin.places").joinpath("assets/cells.parquet").read_bytes())
    numbers = shipped["cell"].to_numpy().astype(np.int64)
    latitude, longitude = cell_centre(numbers)
    around = cells_around(numbers)
    touching = pl.Series(np.where(np.isin(around, numbers), around, 0)).arr.to_list()
    table = shipped.with_columns(latitude=latitude, longitude=longitude, neighbours=touching).with_columns(
        place=pl.col("cell").cast(pl.String),
        level=pl.lit("grid"),
        name=pl.format("{} {} {}", "province", _degrees("latitude", "N", "S"), _degrees("longitude", "E", "W")),
        neighbours=pl.col("neighbours").list.filter(pl.element() > 0),
    )
    return Places.of(table)


def _degrees(column: str, positive: str, negative: str) -> pl.Expr:
    side = pl.when(pl.col(column) > 0).then(pl.lit(positive)).otherwise(pl.lit(negative))
    return pl.format("{}{}", pl.col(column).abs(), side)
