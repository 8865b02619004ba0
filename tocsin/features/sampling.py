"""Weighted samples of rows that depend on nothing later than their origin."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def chances(importance: Floats, rows: int) -> Floats:
    """Chances in proportion to importance, but at most 1, that add up to about `rows`."""
    if len(importance) <= rows:
        return np.ones(len(importance))
    scale = rows / importance.sum()
    for _ in range(8):
        scale *= rows / np.minimum(scale * importance, 1).sum()
    return np.asarray(np.minimum(scale * importance, 1))


def draws(*keys: NDArray[np.integer] | int) -> Floats:
    """A uniform draw for each combination of the keys, which is the same whatever else is drawn (SplitMix64)."""
    state = np.zeros(1, dtype=np.uint64)
    for key in keys:
        state = state + np.asarray(key).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
        state ^= state >> np.uint64(31)
    return np.asarray((state >> np.uint64(11)) / 2.0**53)
