"""Sources that are given as frames. Each is kept as a file, so that it is read, checked and cached like any other."""

from contextlib import suppress
from typing import Any

import polars as pl

from tocsin.data_lake import Lake, digest_frame
from tocsin.data_lake.digests import digest_json
from tocsin.data_lake.parquet import encode
from tocsin.data_lake.stores import LocalStore
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source

FILE_NAME = "frame.parquet"


def frames_as_files(config: Config, lake: Lake) -> Config:
    sources = tuple(source if source.frame is None else _as_file(source, lake) for source in config.sources)
    return config.model_copy(update={"sources": sources, "folder": config.folder.resolve()})


def _as_file(source: Source, lake: Lake) -> Source:
    store, frame = LocalStore(lake.downloads), _as_polars(source)
    folder = f"frames/{digest_json(source.name)}"
    name = f"{folder}/{digest_frame(frame)}/{FILE_NAME}"
    # Under the writer's lock no run is reading the copy that this one replaces.
    with lake.lock():
        store.write(name, encode(frame))
        for earlier in store.sizes(folder).keys() - {name}:
            store.delete(earlier)
    return Source(**source.model_copy(update={"path": store.address(name)}).model_dump())


def _as_polars(source: Source) -> pl.DataFrame:
    frame: Any = source.frame
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            return frame.lazy().collect(engine="in-memory")
        if any(frame.index.names):
            frame = frame.reset_index()
        return pl.DataFrame([_column(str(name), values) for name, values in frame.items()])
    except (pl.exceptions.PolarsError, ValueError, TypeError) as error:
        raise InputError(f'The frame of the source "{source.name}" cannot be read: {error}') from None


def _column(name: str, values: Any) -> pl.Series:
    """pandas's periods, and columns of mixed types, become text, as they would in a CSV file."""
    if not str(values.dtype).startswith("period"):
        with suppress(ValueError, TypeError):
            return pl.Series(name, values)
    return pl.Series(
        name, [None if absent else str(value) for value, absent in zip(values, values.isna(), strict=True)]
    )
