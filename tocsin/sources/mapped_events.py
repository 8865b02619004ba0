"""Any table with one event a row, read through the source's `columns`."""

from collections.abc import Collection, Iterable, Iterator

import polars as pl

from tocsin.sources.event_format import EventFormat, gathered
from tocsin.sources.mapping import Mapping
from tocsin.sources.rows import Rows, month_number, plain_code
from tocsin.sources.vocabulary import CLASS_OF_WORD, fold
from tocsin.tables import Table
from tocsin.tables.distinct import translate
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile

_CONTENT = ("date", "country", "type", "deaths")


class MappedEvents(EventFormat):
    name = "table"
    title = "table of events"
    fewest_of_world = 2

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        return True

    def tables(self, file: TableFile, extra: Collection[str]) -> Iterator[Table]:
        yield file.read()

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        table = rows.table
        mapping = Mapping(self.source, table)
        days = rows.date(mapping.required("date"))
        months = days.to_frame("day").select(month_number(pl.col("day"))).to_series()
        events = {"date": days, "country": mapping.country(rows, months)}
        used = {*mapping.required("date"), *mapping.required("country"), *table.unnamed}
        for key in ("id", "type", "class", "subtype", "deaths", "actor1", "actor2", "role1", "role2"):
            for column in mapping.optional(key):
                used.add(column)
                values = rows.deaths(column) if key == "deaths" else plain_code(rows.text(column))
                events["event_id" if key == "id" else key] = values
        if (words := events.get("class", events.get("type"))) is not None:
            events["class"] = translate(words, lambda word: CLASS_OF_WORD.get(fold(word), fold(word)), pl.String)
        for key in events.keys() & {"role1", "role2"}:
            events[key] = translate(events[key], fold, pl.String)
        if "event_id" not in events or events["event_id"].has_nulls():
            others = sorted(set(table.frame.columns) - used, key=name_key)
            cells = pl.DataFrame({str(i): table.texts(name) for i, name in enumerate(others)})
            if others:
                events["details"] = cells.select(pl.concat_str(pl.all().fill_null(""), separator="\t")).to_series()
        return events

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        return Mapping(self.source, rows.table).whereabouts(rows)

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        events = gathered(batches)
        has_id = pl.col("event_id").is_not_null()
        content = [name for name in events.columns if name not in ("file", "line")]
        if events["event_id"].has_nulls():
            # Like rows in one file are separate events; in two files, they are the same events twice.
            copy = pl.int_range(pl.len()).over("file", *content)
            events = events.filter(has_id | pl.struct(*content, copy=copy).is_last_distinct())
        if events["event_id"].drop_nulls().is_duplicated().any():
            events = self._latest_of_each_id(
                events.filter(~has_id | pl.struct("event_id", *_CONTENT).is_last_distinct())
            )
        yield events

    def _latest_of_each_id(self, events: pl.DataFrame) -> pl.DataFrame:
        """A later file revises an event. Within one file, an id used for two events is a fault."""
        is_latest = pl.col("event_id").is_null() | pl.col("event_id").is_last_distinct()
        is_clash = ~is_latest & (pl.col("file") == pl.col("file").last().over("event_id"))
        has_moved = pl.any_horizontal(pl.col(key) != pl.col(key).last().over("event_id") for key in ("date", "country"))
        if moved := events.filter(~is_latest & ~is_clash & has_moved).height:
            self.ledger.warn(
                f"{moved:,} events have another date or country in a later file, whose version is used. "
                "If each file numbers its events afresh, make the ids distinct."
            )
        return events.with_columns(
            reason=pl.when(is_clash).then(pl.lit("a later row has the same id")).otherwise("reason"),
            written=pl.when(is_clash).then("event_id").otherwise("written"),
        ).filter(is_latest | is_clash)
