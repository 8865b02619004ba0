"""Settles which of a person's forecasts for one question counts."""

import numpy as np
import polars as pl

from tocsin.panels.details import Reader
from tocsin.panels.panel import Floats, counted, empty_matrix
from tocsin.panels.times import read_times
from tocsin.schemas.errors import InputError
from tocsin.tables import Table


def settled(
    table: Table,
    entries: pl.DataFrame,
    shape: tuple[int, int],
    time: str | None,
    closed: pl.Series | None,
    reader: Reader,
) -> Floats:
    """Questions × forecasters, from entries with a `question` and `forecaster` number, `probability` and `row`.

    Entries that are `inferred` from the opposite answer give way to stated ones of the same time.
    """
    entries = entries.filter(pl.col("probability").is_not_nan()).with_columns(time=pl.lit(0.0))
    cell = pl.struct("question", "forecaster")
    has_updates = entries.filter(~pl.col("inferred")).select(cell.is_duplicated().any()).item()
    if time:
        try:
            times = read_times(table, time)
        except InputError:
            if has_updates:
                raise
        else:
            entries = entries.with_columns(time=times.values.gather(entries["row"]))
            undated = entries.filter(pl.col("time").is_null() & cell.is_duplicated())
            if has_updates and undated.height:
                raise table.error(undated["row"][0], time, "one of several updates has no time. Give it one.")
            if closed is not None and times.are_days:
                late = (entries["time"].floor() > closed.gather(entries["question"])).fill_null(False)
                if late.any():
                    rows = counted(int(late.sum()), "forecast")
                    reader.notes.append(f"{table.location}: left out {rows} made after the question had closed.")
                entries = entries.filter(~late)
    last = reader.options.updates == "last"
    ordered = entries.sort("time", "inferred", "row", descending=[last, False, last])
    kept = ordered.filter(cell.is_first_distinct())
    if replaced := entries.filter(inferred=False).height - kept.filter(inferred=False).height:
        order = f'by "{time}"' if time else "in the file"
        reader.notes.append(
            f"{table.location}: where a forecaster answered again, the {reader.options.updates} answer {order} counts; "
            f"left out {counted(replaced, 'other')}."
        )
    forecasts = empty_matrix(*shape, table.location)
    forecasts[np.asarray(kept["question"]), np.asarray(kept["forecaster"])] = kept["probability"].to_numpy()
    return forecasts
