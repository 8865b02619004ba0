"""Keeps who took part in each event, and where, for the account of who is fighting."""

from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.data import SIDES
from tocsin.sources.formats.events import EventStream, recognise
from tocsin.tables.opening import TableFile


class Sides:
    def __init__(self, stream: EventStream) -> None:
        self._is_wanted = stream.reader.has_sides
        self._parts: list[pl.DataFrame] = []

    def add(self, events: pl.DataFrame, chosen: Mapping[str, pl.Series]) -> None:
        """`chosen` says, for each target with a `where`, which of the events it counts."""
        if not self._is_wanted:
            return
        given = {name: pl.col(name) if name in events else pl.lit(None) for name in SIDES}
        given["is_one_day"] = pl.col("date") == pl.col("known")
        rows = events.select(**{name: column.cast(SIDES[name]) for name, column in given.items()}, **chosen)
        self._parts.append(rows.filter(pl.coalesce("actor1", "actor2").is_not_null() | (pl.col("deaths") > 0)))

    def table(self, *, is_dated: bool) -> pl.DataFrame:
        """Without its date, an event is only ever added up with others."""
        rows = pl.concat(self._parts) if self._parts else SIDES.to_frame()
        return rows if is_dated else rows.with_columns(pl.lit(None, SIDES[n]).alias(n) for n in ("date", "is_one_day"))


def may_share_rows(source: Source, files: Sequence[TableFile]) -> bool:
    """ACLED's terms forbid it, also where its file is read by naming the columns, or its rows were copied."""
    if source.share_rows is not None:
        return source.share_rows
    is_acled = "acled" in f"{source.name} {source.credit}".casefold()
    return not is_acled and all(recognise(file).may_share_rows for file in files if file.header)
