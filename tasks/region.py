"""The stage that cuts what was learned on the whole world down to the countries of a regional outlook."""

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.tasks.runtime.caching import stage


@stage("keep_region", run_name="keep the chosen countries {label}")
def keep_region(lake: Lake, made: Artifact, countries: tuple[str, ...], label: str) -> Output:
    return Output({name: rows_in(table, countries) for name, table in lake.read_all(made).items()})


def rows_in(table: pl.DataFrame, countries: tuple[str, ...] | None) -> pl.DataFrame:
    """A table or a row that is about no one country is kept."""
    if countries is None or "country" not in table.columns:
        return table
    return table.filter(pl.col("country").cast(pl.String).is_in(countries).fill_null(True))
