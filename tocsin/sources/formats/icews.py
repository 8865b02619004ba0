"""ICEWS coded event data."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import polars as pl

from tocsin.sources.formats.cameo import coded_events, labelled_events
from tocsin.sources.formats.event_format import EventFormat
from tocsin.sources.formats.seen import first_of_each
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.parsing.vocabulary import role_of_sectors
from tocsin.sources.parsing.whereabouts import named_whereabouts
from tocsin.tables import Table
from tocsin.tables.opening import TableFile
from tocsin.tables.table import AmbiguousDatesError


class Icews(EventFormat):
    name = "icews"
    title = "ICEWS"
    credit = "ICEWS Coded Event Data (Boschee et al. 2015)"
    use_shares = True
    columns = (
        *("Event ID", "Event Date", "Event Text", "CAMEO Code", "Country"),
        *("Source Name", "Source Sectors", "Target Name", "Target Sectors"),
    )
    place_columns = ("Latitude", "Longitude", "City", "District", "Province")

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        return file.has("Event ID", "Event Date") and (file.has("CAMEO Code") or file.has("Event Text"))

    def tables(self, file: TableFile, extra: Collection[str]) -> Iterator[Table]:
        (table,) = super().tables(file, extra)
        try:
            table.dates(table.require("Event Date"), strict=False)
        except AmbiguousDatesError:
            advice = table.options.advise("date_order", '"dmy"', "")
            self.ledger.warn(
                f"{file.location.name}: dates were read month first, as ICEWS writes them. Wrong? {advice}"
            )
            table = replace(table, options=replace(table.options, date_order="mdy"))
        yield table

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        table = rows.table
        return {
            "event_id": rows.ids("Event ID"),
            "date": rows.date(["Event Date"]),
            **(coded_events(rows, "CAMEO Code") if table.find("CAMEO Code") else labelled_events(rows, "Event Text")),
            "country": rows.country(("Country", "name")),
            "actor1": rows.text("Source Name"),
            "actor2": rows.text("Target Name"),
            "role1": rows.meaning("Source Sectors", role_of_sectors),
            "role2": rows.meaning("Target Sectors", role_of_sectors),
        }

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        return named_whereabouts(rows)

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        # An id was given to different events on different days, so the date is part of the key.
        return first_of_each(batches)
