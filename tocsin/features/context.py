"""The lagged as-of join of slow context variables."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Source

OLDEST_USABLE_MONTHS = 120
"""A value stands in for later ones this long after it arrived, and is then missing."""


def context_series(source: Source, values: pl.DataFrame, grid: CountryPeriods) -> Iterator[tuple[str, Series]]:
    """Each variable's newest value that was usable at the end of each period."""
    parts = {str(key[0]): part for key, part in values.partition_by("variable", as_dict=True).items()}
    for variable in source.fixed:
        if variable not in parts:
            raise InputError(f'The source "{source.name}" has no "{variable}" to fix. {suggest(variable, parts)}')
    everywhere = np.ones(grid.shape, dtype=bool)
    origins = grid.keys(everywhere, "origin").with_columns(now=(pl.col("origin") + 1) * grid.calendar.months - 1)
    for variable in sorted(parts):
        arrivals = parts[variable].select("country", "value", usable=pl.col("month") + source.delay).sort("usable")
        joined = origins.join_asof(
            arrivals,
            left_on="now",
            right_on="usable",
            by="country",
            tolerance=None if variable in source.fixed else OLDEST_USABLE_MONTHS,
            check_sortedness=False,
        )
        yield variable, grid.series_of(joined.rename({"origin": "period"}), "value")
