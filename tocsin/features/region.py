"""A regional outlook may learn from the whole world, and publish only its own countries."""

from collections.abc import Sequence

import polars as pl

from tocsin import countries
from tocsin.features.country_periods import chosen_countries
from tocsin.schemas.config import Config


def region_of(config: Config) -> tuple[str, ...] | None:
    """None if all that was learned from is published."""
    return chosen_countries(config.countries) if config.learn_from == "world" else None


def published_countries(written: Sequence[str] | None) -> list[str]:
    """For a value of the setting `countries`. None is every state."""
    return sorted(chosen_countries(written) or set(countries.states(1946 * 12, 2030 * 12)["country"].unique()))


def rows_in(table: pl.DataFrame, region: tuple[str, ...] | None) -> pl.DataFrame:
    """A table or a row that is about no one country is kept."""
    if region is None or "country" not in table.columns:
        return table
    return table.filter(pl.col("country").cast(pl.String).is_in(region).fill_null(True))
