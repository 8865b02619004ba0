"""The records that candidates learn from, placed once on a grid so that binning a variable is one look-up."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tocsin.evolve.blueprint import GRID, Marks

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
WINDOWS = 10
FIRST_WINDOW_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Column:
    grid: Floats
    """The boundary at each place. Neighbours may be equal."""
    places: NDArray[np.uint8]
    """For each record, how many of the grid's boundaries lie below its value; `GRID + 1` where it is unknown."""
    has_gaps: bool

    @classmethod
    def of(cls, values: Floats, *, even: bool = False) -> Self:
        """The grid is of quantiles, or with `even` of equal steps across the range."""
        gaps = np.isnan(values)
        distinct, counts = np.unique(values[~gaps], return_counts=True)
        if len(distinct) < 2:
            grid = np.full(GRID, distinct[0] if len(distinct) else 0.0)
        elif even:
            grid = np.linspace(distinct[0], distinct[-1], GRID + 2)[1:-1]
        else:
            # One common value, such as a count of zero, must not take up most of the grid.
            below = np.cumsum(np.minimum(counts, max(1, counts.sum() // 16)))
            ranks = np.searchsorted(below, np.arange(1, GRID + 1) / (GRID + 1) * below[-1])
            ranks = np.minimum(ranks, len(distinct) - 2)
            grid = (distinct[ranks] + distinct[ranks + 1]) / 2
        places = np.where(gaps, GRID + 1, np.searchsorted(grid, values))
        return cls(grid, places.astype(np.uint8), bool(gaps.any()))

    def binned(self, marks: Marks) -> tuple[Floats, Integers]:
        """The distinct boundaries, and each record's bin. An unknown value gets the number after the last bin."""
        grid = self.grid
        kept = [mark for i, mark in enumerate(marks) if not i or grid[mark] > grid[marks[i - 1]]]
        bin_at = np.array([*kept, GRID]).searchsorted(_PLACES)
        return grid.take(kept), bin_at.take(self.places)


_PLACES = np.arange(GRID + 2)


@dataclass(frozen=True, eq=False)
class Records:
    """Rows are in order of time."""

    columns: tuple[Column, ...]
    target: Floats
    windows: Integers
    """Each row's window, ascending from 0. A window is forecast from those before it, so the first is not scored."""
    span: float
    """The range by which errors are divided."""
    weights: Floats | None = None


def rolling_windows(times: Integers) -> Integers:
    """A first window to learn from, then equal ones to score. Rows of one time share a window."""
    edges = np.quantile(times, np.linspace(FIRST_WINDOW_SHARE, 1, WINDOWS + 1)[:-1], method="lower")
    return np.searchsorted(np.unique(edges), times)
