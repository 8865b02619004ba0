"""Any table with one event a row, read through the source's `columns`."""

from collections.abc import Collection, Iterable, Iterator

import polars as pl

from tocsin.sources.formats.event_format import EventFormat, gathered
from tocsin.sources.formats.totals_as_events import refuse_totals
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import ROUNDED_IDS, Rows, month_number, plain_code
from tocsin.sources.parsing.vocabulary import CLASS_OF_WORD, fold
from tocsin.tables import Table
from tocsin.tables.distinct import translate
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile

_CONTENT = ("date", "country", "type", "deaths")
_OPTIONAL = ("id", "type", "class", "subtype", "deaths", "actor1", "actor2", "role1", "role2")
_MOST_SHARED_IDS = 0.5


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
        refuse_totals(table, self.source, self.ledger)
        mapping.report(("date", "country", *_OPTIONAL), self.ledger)
        days = rows.date(mapping.required("date"))
        months = days.to_frame("day").select(month_number(pl.col("day"))).to_series()
        events = {"date": days, "country": mapping.country(rows, months)}
        used = {*mapping.required("date"), *mapping.required("country"), *table.unnamed}
        for key in _OPTIONAL:
            for column in mapping.optional(key):
                used.add(column)
                if key == "id":
                    events["event_id"] = self._ids(rows, column, days)
                else:
                    events[key] = rows.deaths(column) if key == "deaths" else plain_code(rows.text(column))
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

    def _ids(self, rows: Rows, column: str, days: pl.Series) -> pl.Series:
        """Without those that cannot be the ids of events."""
        ids = rows.ids(column)
        if ids.n_unique() == len(ids):
            return ids
        is_shared = pl.DataFrame({"id": ids, "day": days}).select(pl.col("day").n_unique().over("id") > 1).to_series()
        is_shared &= ids.is_not_null()
        # Saved once more, 2.01501E+11 becomes 201501000000.
        is_rounded = is_shared & ids.str.contains(r"^\d{6,}0000$").fill_null(False)
        rows.doubt(is_rounded, ROUNDED_IDS, ids)
        if "id" not in self.source.columns and (is_shared & ~is_rounded).sum() > max(2, _MOST_SHARED_IDS * len(ids)):
            self.ledger.warn(
                f'{rows.table.location.name}: most values of "{column}" recur on different days, so it was not taken '
                "for the id of an event. If it is one, name it as columns.id."
            )
            return rows.text()
        return ids.set(is_rounded, None)

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        return Mapping(self.source, rows.table).whereabouts(rows)

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        events = self._without_row_numbers(gathered(batches))
        has_id = pl.col("event_id").is_not_null()
        content = [name for name in events.columns if name not in ("file", "line")]
        if events["event_id"].has_nulls():
            # Identical rows in one file are separate events; in two files, they are the same events twice.
            copy = pl.int_range(pl.len()).over("file", *content)
            events = events.filter(has_id | pl.struct(*content, copy=copy).is_last_distinct())
        if events["event_id"].drop_nulls().is_duplicated().any():
            events = self._latest_of_each_id(
                events.filter(~has_id | pl.struct("event_id", *_CONTENT).is_last_distinct())
            )
        yield events

    def _without_row_numbers(self, events: pl.DataFrame) -> pl.DataFrame:
        """Files that each number their rows from 1 do not revise each other."""
        if "id" in self.source.columns or events["file"].n_unique() == 1:
            return events
        shared = (
            events.drop_nulls("event_id")
            .group_by("event_id")
            .agg(files=pl.n_unique("file"), places=pl.struct("date", "country").n_unique())
        )
        moves = shared.filter(pl.col("files") > 1)["places"] > 1
        if moves.sum() <= max(1, _MOST_SHARED_IDS * len(moves)):
            return events
        self.ledger.warn(
            "The files give the same ids to events of other dates or countries, so the ids were ignored. "
            "If a later file does revise those events, name the column as columns.id."
        )
        return events.with_columns(event_id=pl.lit(None, pl.String))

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
