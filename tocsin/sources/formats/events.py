"""Reads event files of one format as a stream of clean batches, each event once."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.formats.acled import Acled
from tocsin.sources.formats.acled_totals import AcledMonthly, AcledTotals, AcledWeekly, HapiConflicts
from tocsin.sources.formats.event_format import EVENTS, EventFormat
from tocsin.sources.formats.gdelt import Gdelt1, Gdelt2
from tocsin.sources.formats.icews import Icews
from tocsin.sources.formats.mapped_events import MappedEvents
from tocsin.sources.formats.polecat import Polecat
from tocsin.sources.formats.ucdp import Ucdp
from tocsin.sources.parsing.rows import Rows, month_number, plain_code
from tocsin.sources.parsing.unknown_codes import without_codes
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile

TOTALS: tuple[type[AcledTotals], ...] = (AcledWeekly, AcledMonthly, HapiConflicts)
FORMATS: tuple[type[EventFormat], ...] = (Ucdp, Acled, Icews, Polecat, Gdelt1, Gdelt2, *TOTALS)
FILTERS = {
    **{name: (name,) for name in ("country", "type", "class", "subtype", "actor1", "actor2", "role1", "role2")},
    "actor": ("actor1", "actor2"),
    "role": ("role1", "role2"),
}
"""Keys of a target's `where`, and the columns of which one must match. Any other key is a column of the file."""
MEASURES = ("events", "deaths")
BATCH_ROWS = 250_000


def recognise(file: TableFile) -> type[EventFormat]:
    return next((known for known in FORMATS if known.recognises(file)), MappedEvents)


def format_of(file: TableFile, source: Source) -> type[EventFormat] | None:
    """The reader for a file of this source. None for a table of values by country and period."""
    known = recognise(file)
    if source.kind == "events":
        # No choice of columns makes events of totals.
        return MappedEvents if source.columns and not known.is_totals else known
    is_plain = source.kind != "counts" or source.columns or source.values
    return known if not is_plain and issubclass(known, AcledTotals) and known.is_unmistakable(file) else None


def filter_columns(key: str) -> tuple[str, ...]:
    return FILTERS.get(key, (f"where:{name_key(key)}",))


def measure_column(target: Target) -> str:
    return target.column if target.column in MEASURES else f"measure:{target.name}"


class EventStream:
    """Iterating gives batches with the columns of `EVENTS`, `month`, `file`, `line` and what the targets need."""

    def __init__(
        self,
        reader: EventFormat,
        files: Sequence[TableFile],
        targets: Sequence[Target] = (),
        *,
        for_incidents: bool = False,
    ) -> None:
        """`for_incidents` adds the events' places where they can be read, though no target needs them."""
        self.reader = reader
        self._files = files
        self._targets = targets
        self._rows_parsed = 0
        self.has_deaths = False
        self._for_incidents = for_incidents
        self.is_located = any(target.type.level.has_places for target in targets)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        ledger = self.reader.ledger
        batches = self._parsed()
        if (first := next(batches, None)) is None:
            return
        kept = 0
        for batch in self.reader.reconcile(chain([first], batches)):
            kept += batch.height
            events = ledger.sift(batch)
            if events.height:
                yield events
        ledger.rows_repeated += self._rows_parsed - kept

    def _parsed(self) -> Iterator[pl.DataFrame]:
        """The next batch is unpacked and split on another thread while this one is parsed and used."""
        batches = self._batches()

        def following() -> list[Table]:
            return next(batches, [])

        with ThreadPoolExecutor(1) as thread:
            coming = thread.submit(following)
            while tables := coming.result():
                coming = thread.submit(following)
                yield self._parse(tables)

    def _batches(self) -> Iterator[list[Table]]:
        waiting: list[Table] = []
        rows = 0
        for table in self._tables():
            if waiting and (rows >= BATCH_ROWS or not self._can_join(waiting[0], table)):
                yield waiting
                waiting, rows = [], 0
            waiting.append(table)
            rows += table.frame.height
        yield waiting

    def _can_join(self, first: Table, other: Table) -> bool:
        """Parsing has a cost for each call, which thousands of small files would multiply."""
        is_alike = (first.separator, first.frame.columns) == (other.separator, other.frame.columns)
        return self.reader.is_streamed and is_alike

    def _tables(self) -> Iterator[Table]:
        ledger = self.reader.ledger
        extra = [key for target in self._targets for key in target.where if key not in FILTERS]
        extra += [target.column for target in self._targets if target.column not in MEASURES]
        extra += self.reader.place_columns if self.is_located or self._for_incidents else ()
        for file in self._files:
            rows_before = ledger.rows_read
            for table in self.reader.tables(file, extra) if file.header else ():
                ledger.enter(table)
                self._rows_parsed += table.frame.height
                if table.frame.height:
                    yield table
            if ledger.rows_read == rows_before:
                ledger.warn(f"{file.location.name} has no data: its months are unknown, not peaceful.")

    def _parse(self, tables: Sequence[Table]) -> pl.DataFrame:
        table = replace(
            tables[0],
            frame=pl.concat([part.frame for part in tables], rechunk=True),
            lines=pl.concat([part.lines for part in tables], rechunk=True),
        )
        names = pl.Series([part.location.name for part in tables])
        files = names.gather(np.repeat(np.arange(len(tables)), [len(part.lines) for part in tables]))
        rows = Rows(table, files, self.reader.source.missing)
        columns = self.reader.parse(rows)
        self.has_deaths |= "deaths" in columns
        if self.is_located:
            columns |= self.reader.locate(rows)
        elif self._for_incidents:
            columns |= self._places_if_readable(rows)
        for target in self._targets:
            columns |= _columns_for(target, table, self.reader)
        rows.report_doubts(self.reader.ledger)
        events = rows.frame(**{"known": columns["date"], **columns})
        blanks = {name: pl.lit(None, dtype) for name, dtype in EVENTS.items() if name not in events}
        return events.with_columns(
            **blanks | {"source": pl.lit(self.reader.name), "month": month_number(pl.col("known"))}
        )

    def _places_if_readable(self, rows: Rows) -> dict[str, pl.Series]:
        try:
            return self.reader.locate(rows)
        except InputError:  # such as swapped coordinates, which do a country's totals no harm
            return whereabouts(rows, None, None, rows.text())


def _columns_for(target: Target, table: Table, reader: EventFormat) -> dict[str, pl.Series]:
    def find(name: str, common: Sequence[str]) -> str:
        if column := table.find(name):
            return column
        raise InputError(
            f'{table.location}: there is no column "{name}", which the target "{target.name}" uses. '
            + suggest(name, {*common, *table.frame.columns, *table.left_out})
        )

    for key in sorted(target.where.keys() & reader.made_from.keys()):
        find(reader.made_from[key], ())
    columns = {
        filter_columns(key)[0]: plain_code(table.texts(find(key, list(FILTERS))))
        for key in target.where
        if key not in FILTERS
    }
    if target.column not in MEASURES:
        column = find(target.column, MEASURES)
        amounts = table.flags(column) if target.is_flag else table.numbers(column)
        columns[measure_column(target)] = without_codes(table, column, amounts, reader.source, reader.ledger)
    return columns
