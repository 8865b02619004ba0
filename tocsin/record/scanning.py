"""Reads a few columns of all of a target's forecasts, several times quicker than `Record.table` reads them whole."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from tocsin.data_lake import layout
from tocsin.record import PublishedTarget, Record

_FILES_AT_ONCE = 40


def forecast_columns(record: Record, target: PublishedTarget, columns: Sequence[str], where: pl.Expr) -> pl.DataFrame:
    """The rows that `Record.table` gives, in any order. A column that some origins lack is null there."""
    table = target.type.kind.forecast_table
    layers = [target.layers(origin) for origin in target.vintages]
    parts = [
        (vintage, part)
        for vintage, *_ in layers
        for part in vintage.parts
        if part.table == table and target.name in part.targets
    ]
    is_plain = all(len(own) == 1 for own in layers) and not any(
        part.has_other_origins or target.is_part_of(vintage) for vintage, part in parts
    )
    # Files of another release, or of other thresholds, may have other columns, which one scan cannot read.
    with suppress(pl.exceptions.ColumnNotFoundError, pl.exceptions.SchemaError):
        if parts and is_plain:
            files, frames = [layout.file_of_part(vintage.entry, part) for vintage, part in parts], []
            for start in range(0, len(files), _FILES_AT_ONCE):
                contents = [file.content(record.lake.store) for file in files[start : start + _FILES_AT_ONCE]]
                rows = pl.scan_parquet(contents, extra_columns="ignore")
                frames.append(rows.filter(where, target=target.name).select(columns).collect())
            return pl.concat(frames, how="vertical_relaxed")
    frames = [pl.DataFrame(schema=dict.fromkeys(columns, pl.Null))]
    for origin in target.vintages:
        whole = record.table(table, [origin], [target], where)
        frames.append(whole.select(name for name in columns if name in whole.columns))
    return pl.concat(frames, how="diagonal_relaxed")
