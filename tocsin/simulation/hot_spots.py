"""Where inside its country each simulated event happens: in hot spots that last, and spread next door."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tocsin.places import natural_earth

_JITTER_DEGREES = 0.05


def with_coordinates(events: pl.DataFrame, countries: Sequence[str], seed: int) -> pl.DataFrame:
    """Adds a `latitude` and a `longitude` near the middle of a province. Later events move no earlier one."""
    provinces, random = natural_earth().within(countries), np.random.default_rng([seed, 1])
    size, (first, second) = len(provinces), provinces.borders()
    centres = provinces.table.select("latitude", "longitude").to_numpy()
    degree = np.maximum(np.bincount(first, minlength=size), 1)

    def shared_with_neighbours(values: np.ndarray) -> np.ndarray:
        return np.asarray(0.7 * values + 0.3 * np.bincount(first, values[second], size) / degree)

    lasting, heat, points = shared_with_neighbours(random.normal(0, 2, size)), np.zeros(size), []
    for month in events.with_columns(pl.col("event_date").dt.truncate("1mo")).partition_by("event_date"):
        heat = 0.8 * heat + 0.18 * shared_with_neighbours(heat) + random.normal(0, 0.4, size)
        # The highest of these is drawn in proportion to the exponential of its heat.
        pull = lasting + heat + random.gumbel(size=(month.height, size))
        at_home = month["iso3"].to_numpy().astype(np.str_)[:, None] == provinces.countries
        jitter = random.uniform(-_JITTER_DEGREES, _JITTER_DEGREES, (month.height, 2))
        points.append(centres[np.where(at_home, pull, -np.inf).argmax(axis=1)] + jitter)
    latitude, longitude = np.concatenate(points).round(3).T
    return events.with_columns(latitude=latitude, longitude=longitude)
