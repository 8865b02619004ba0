"""Many horizons for the cost of a few: models are fitted at anchors, and the horizons between are interpolated."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from math import log

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MOST_ANCHORS = 5
_ROUND_HORIZONS = (3, 6, 12)
_LEAST_CHANCE = 1e-9


def anchors_of(horizons: Iterable[int]) -> tuple[int, ...]:
    """The horizons to fit a model at: all of five or fewer, and otherwise at most five, with both ends among them.

    Forecasts change about evenly with the logarithm of the horizon, so the anchors lie closer together early on.

    >>> anchors_of(range(1, 37))
    (1, 3, 6, 12, 36)
    >>> anchors_of([1, 2, 24])
    (1, 2, 24)
    """
    wanted = sorted(set(horizons))
    if len(wanted) <= MOST_ANCHORS:
        return tuple(wanted)
    first, last = wanted[0], wanted[-1]
    marks = [mark for mark in _ROUND_HORIZONS if first < mark < last] or [(first * last) ** 0.5]
    nearest = (min(wanted, key=lambda horizon: abs(log(horizon / mark))) for mark in marks)
    return tuple(sorted({first, *nearest, last}))


def anchors_by_target(rows: pl.DataFrame) -> pl.DataFrame:
    """The `target` and `horizon` of each anchor, for a table with those columns."""
    pairs = rows.select("target", "horizon").unique().sort("target", "horizon")
    return pl.concat(
        own.filter(pl.col("horizon").is_in(anchors_of(own["horizon"]))) for own in pairs.partition_by("target")
    )


def shares_of(horizon: int, anchors: Iterable[int]) -> dict[int, float]:
    """The one or two anchors that a horizon is made from, with shares that sum to 1. Beyond the ends, the end.

    >>> shares_of(6, [1, 3, 12])
    {3: 0.5, 12: 0.5}
    """
    ordered = sorted(anchors)
    place = bisect_left(ordered, horizon)
    if place in (0, len(ordered)) or ordered[place] == horizon:
        return {ordered[min(place, len(ordered) - 1)]: 1.0}
    lower, upper = ordered[place - 1 : place + 1]
    share = log(horizon / lower) / log(upper / lower)
    return {lower: 1 - share, upper: share}


def nearest_anchor(horizon: int, anchors: Iterable[int]) -> int:
    """The anchor with the larger share in a horizon.

    >>> nearest_anchor(5, [1, 3, 6, 12])
    6
    """
    shares = shares_of(horizon, anchors)
    return max(shares, key=shares.__getitem__)


def interpolate(at_anchors: Mapping[int, Floats], horizon: int) -> Floats:
    """Values at a horizon, from arrays of one shape at the anchors."""
    return np.asarray(sum(share * at_anchors[anchor] for anchor, share in shares_of(horizon, at_anchors).items()))


def interpolate_chances(at_anchors: Mapping[int, Floats], horizons: Sequence[int]) -> dict[int, Floats]:
    """Probabilities at each horizon, on a straight line in log odds. Where two anchors agree, so does all between.

    >>> chances = interpolate_chances({1: np.array([0.1, 0.0]), 4: np.array([0.9, 0.0])}, [1, 2])
    >>> chances[2].round(6).tolist()
    [0.5, 0.0]
    """
    bounded = {anchor: np.clip(own, _LEAST_CHANCE, 1 - _LEAST_CHANCE) for anchor, own in at_anchors.items()}
    log_odds = {anchor: np.log(own / (1 - own)) for anchor, own in bounded.items()}

    def at(horizon: int) -> Floats:
        first, *second = (at_anchors[anchor] for anchor in shares_of(horizon, at_anchors))
        if not second:
            return first
        return np.where(first == second[0], first, 1 / (1 + np.exp(-interpolate(log_odds, horizon))))

    return {horizon: at(horizon) for horizon in horizons}
