"""Stata's .dta files."""

import io
import re
import struct
import warnings
from typing import Any

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.tables.containers import Location
from tocsin.tables.typed import TextColumns

# Before Stata 13 a file starts with its format's number, its byte order, and a 1.
_START = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_EPOCH = 1960


def is_stata(start: bytes) -> bool:
    return bool(_START.match(start))


def read_stata(content: bytes, location: Location) -> TextColumns:
    """Missing values, `.a` to `.z` among them, are blank."""
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
            stored = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
            with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
                label_sets = reader.value_labels()
                # pandas has no public way to say which column uses which set of labels.
                set_of = dict(zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True))
    except (ValueError, struct.error, IndexError, KeyError, OverflowError, TypeError, MemoryError):
        raise InputError(
            f"{location}: the Stata file is damaged, cut off or of an unknown version. "
            "Download it again, or save it from Stata with `export delimited`."
        ) from None
    table = TextColumns()
    for name in frame.columns:
        values = _series(frame[name])
        if values.dtype.is_temporal():
            table.add(name, _dates_as_text(values, _series(stored[name])))
        elif labels := label_sets.get(set_of[name]):
            table.add_labelled(name, values, {float(code): text for code, text in labels.items()})
        else:
            table.add(name, values)
    return table


def _series(column: Any) -> pl.Series:
    return pl.Series(column.reset_index(drop=True), nan_to_null=True).alias("")


def _dates_as_text(times: pl.Series, stored: pl.Series) -> pl.Series:
    """pandas gives a year or a quarter as its first day, which would let its value be used before it was known."""
    years = times.dt.year() - _EPOCH
    if (stored == times.dt.year()).all():
        return stored
    if (stored == years * 4 + times.dt.quarter() - 1).all() and (times.dt.day() == 1).all():
        return times.dt.to_string("%YQ%q")
    if (stored == years * 12 + times.dt.month() - 1).all() and (times.dt.day() == 1).all():
        return times.dt.to_string("%Y-%m")
    return times.dt.date() if (times == times.dt.truncate("1d")).all() else times
