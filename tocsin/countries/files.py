"""Reads the CSV files that ship beside this module."""

from functools import cache
from importlib.resources import files

import polars as pl


@cache
def packaged(file: str) -> pl.DataFrame:
    """A file as text columns, with `first_month` and `last_month` as month numbers. Callers share the frame."""
    frame = pl.read_csv(files("tocsin.countries").joinpath(file).read_bytes(), infer_schema=False)
    return frame.with_columns(_month_number(column) for column in frame.columns if column.endswith("_month"))


def covers(month: int | pl.Expr) -> pl.Expr:
    """Whether a row's `first_month` to `last_month` holds the month. A blank end is open."""
    first, last = pl.col("first_month"), pl.col("last_month")
    return (first.is_null() | (first <= month)) & (last.is_null() | (last >= month))


def _month_number(column: str) -> pl.Expr:
    written = pl.col(column).str
    return written.head(4).cast(pl.Int32) * 12 + written.tail(2).cast(pl.Int32) - 1
