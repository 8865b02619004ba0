"""Drops repeated events from a stream that is too long to hold, remembering 8 bytes an event."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

_DAYS = 2**17
_LARGEST_ID = 2**45


def first_of_each(batches: Iterable[pl.DataFrame], *also: str) -> Iterator[pl.DataFrame]:
    """The first row with each `event_id`, date and other named columns. A row without an id always stays."""
    seen = _SeenKeys()
    for batch in batches:
        is_new = seen.add(_keys(batch, also)) | batch["event_id"].is_null().to_numpy()
        yield batch if is_new.all() else batch.filter(is_new)


def _keys(events: pl.DataFrame, also: tuple[str, ...]) -> NDArray[np.int64]:
    """A numbered event gets an exact key that rises with its number. Others get a 63-bit hash, below zero."""
    number, day = pl.col("event_id").cast(pl.Int64, strict=False), pl.col("date").cast(pl.Int64).fill_null(0) % _DAYS
    exact = pl.when(number.is_between(0, _LARGEST_ID) & pl.lit(not also)).then(number * _DAYS + day)
    keys = events.select(exact).to_series()
    if keys.has_nulls():
        hashes = events.select((pl.struct("event_id", "date", *also).hash() // 2).cast(pl.Int64)).to_series()
        keys = keys.fill_null(-1 - hashes)
    return keys.to_numpy()


class _SeenKeys:
    """Sorted runs of keys. Publishers number events in order, so a new batch seldom needs a search."""

    def __init__(self) -> None:
        self._runs: list[NDArray[np.int64]] = []

    def add(self, keys: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Marks the first occurrence of each key that was not seen before."""
        order = np.argsort(keys, kind="stable")
        ordered = keys[order]
        is_new = np.concatenate(([True], ordered[1:] != ordered[:-1]))
        for run in self._runs:
            if run[0] <= ordered[-1] and ordered[0] <= run[-1]:
                is_new &= run[np.searchsorted(run, ordered).clip(max=len(run) - 1)] != ordered
        if is_new.any():
            self._runs.append(ordered[is_new])
        # Merging runs of like size keeps their number logarithmic.
        while len(self._runs) > 1 and len(self._runs[-2]) <= 1.5 * len(self._runs[-1]):
            self._runs.append(np.concatenate((self._runs.pop(-2), self._runs.pop())))
            self._runs[-1].sort(kind="stable")
        marks = np.empty(len(keys), dtype=bool)
        marks[order] = is_new
        return marks
