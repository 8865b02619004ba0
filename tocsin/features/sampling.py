"""Weighted samples of rows that depend on nothing later than their origin."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.schemas.evidence import UNIT

Floats = NDArray[np.float64]


def chances(importance: Floats, rows: int) -> Floats:
    """Chances in proportion to importance, but at most 1, that add up to about `rows`."""
    if len(importance) <= rows:
        return np.ones(len(importance))
    scale = rows / importance.sum()
    for _ in range(8):
        scale *= rows / np.minimum(scale * importance, 1).sum()
    return np.asarray(np.minimum(scale * importance, 1))


def keys_of(units: NDArray[np.str_] | pl.Series) -> NDArray[np.uint64]:
    """A key for `draws` from each unit's name. Its rank or its row would change when another unit joined."""
    if isinstance(units, pl.Series):
        distinct = keys_of(units.unique().sort().to_numpy().astype(np.str_))
        return np.asarray(distinct[units.rank("dense").to_numpy() - 1])
    # Shorter names are padded with zeros, which add nothing.
    letters = np.ascontiguousarray(units).view(np.uint32).reshape(len(units), units.itemsize // 4)
    return np.asarray(letters @ np.cumprod(np.full(letters.shape[1], 0x100000001B3, dtype=np.uint64)))


def draws(*keys: NDArray[np.integer] | int) -> Floats:
    """A uniform draw for each combination of the keys, which is the same whatever else is drawn (SplitMix64)."""
    state = np.zeros(1, dtype=np.uint64)
    for key in keys:
        state = state + np.asarray(key).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
        state ^= state >> np.uint64(31)
    return np.asarray((state >> np.uint64(11)) / 2.0**53)


def row_draws(seed: int, archive: pl.DataFrame) -> Floats:
    """A draw for each row of an archive. It is the same at every origin, so that a sample makes no forecast wobble."""
    return draws(seed, archive["origin"].to_numpy(), archive["horizon"].to_numpy(), keys_of(archive[UNIT]))
