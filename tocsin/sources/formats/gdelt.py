"""GDELT's event files, versions 1 and 2."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import ClassVar

import polars as pl

from tocsin.sources.formats.cameo import coded_events
from tocsin.sources.formats.event_format import EventFormat
from tocsin.sources.formats.seen import first_of_each
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.dates import parse_date
from tocsin.tables.opening import TableFile

_ACTOR = ("Code", "Name", "CountryCode", "KnownGroupCode", "EthnicCode", "Religion1Code", "Religion2Code")
_ROLES = {
    **dict.fromkeys(("GOV", "MIL", "COP", "JUD", "SPY", "LEG"), "state"),
    **dict.fromkeys(("REB", "INS", "SEP"), "rebel"),
    **dict.fromkeys(("UAF", "CRM", "IMG", "RAD"), "militia"),
    **dict.fromkeys(("CVL", "REF"), "civilian"),
    **dict.fromkeys(("IGO", "NGO"), "external"),
    "OPP": "opposition",
}
# Everything from 1979 on was coded at once, just before the daily files began, and bears that date as added.
_ARCHIVE_ADDED = (date(2013, 1, 1), date(2013, 3, 31))


def _layout(*place: str) -> tuple[str, ...]:
    return (
        *("GlobalEventID", "Day", "MonthYear", "Year", "FractionDate"),
        *(f"Actor{n}{part}" for n in (1, 2) for part in (*_ACTOR, "Type1Code", "Type2Code", "Type3Code")),
        *("IsRootEvent", "EventCode", "EventBaseCode", "EventRootCode", "QuadClass", "GoldsteinScale"),
        *("NumMentions", "NumSources", "NumArticles", "AvgTone"),
        *(f"{whose}Geo_{part}" for whose in ("Actor1", "Actor2", "Action") for part in place),
        *("DateAdded", "SourceURL"),
    )


class Gdelt1(EventFormat):
    name = "gdelt1"
    title = "GDELT 1"
    credit = "The GDELT Project (Leetaru and Schrodt 2013)"
    use_shares = True
    is_streamed = True
    columns = (
        *("GlobalEventID", "Day", "SQLDate", "Actor1Type1Code", "Actor2Type1Code", "EventCode"),
        *("ActionGeo_CountryCode", "DateAdded"),
    )
    place_columns = ("ActionGeo_Lat", "ActionGeo_Long", "ActionGeo_ADM1Code", "ActionGeo_Type")
    layout: ClassVar[tuple[str, ...]] = _layout(
        "Type", "FullName", "CountryCode", "ADM1Code", "Lat", "Long", "FeatureID"
    )

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        if file.has("GlobalEventID", "EventCode", "ActionGeo_CountryCode"):
            return file.has("ActionGeo_ADM2Code") == ("ActionGeo_ADM2Code" in cls.layout)
        added = cls.layout.index("DateAdded")
        # The oldest files end before the URL, and a re-saved one may have gained an empty column.
        return added < len(file.header) <= added + 3 and any(
            parse_date(row[1]) and parse_date(row[added]) for row in file.first_rows if len(row) > added
        )

    def tables(self, file: TableFile, extra: Collection[str]) -> Iterator[Table]:
        names = None if file.has("EventCode") else (*self.layout, "")[: len(file.header)]
        # Files from before and after the URL was added may have been joined into one.
        return file.pieces(
            keep=(*self.columns, *extra), names=names, spare=len(self.layout) - len(names or self.layout)
        )

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        table = rows.table
        days = rows.date([table.find("SQLDate") or "Day"])
        if table.find("DateAdded"):
            added = rows.date(["DateAdded"])
        else:
            added = days
            self.ledger.warn(
                "Without DATEADDED, events are dated by SQLDATE. GDELT back-dates events by up to years, so a backtest "
                "will know of some before they were reported. Add DATEADDED to the query."
            )
        # Events are back-dated by up to years. Counting them then would rewrite months that were already forecast from.
        is_late = (added > days) & ~added.is_between(*_ARCHIVE_ADDED)
        return {
            "event_id": rows.ids(table.require("GlobalEventID")),
            "date": days,
            "known": added.zip_with(is_late.fill_null(False), days),
            **coded_events(rows, "EventCode"),
            "country": rows.country(("ActionGeo_CountryCode", "fips")),
            **{f"role{n}": rows.meaning(f"Actor{n}Type1Code", _ROLES.get) for n in (1, 2)},
        }

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        # Where the province is unknown its code is the country's, alone or with 00.
        codes = rows.text("ActionGeo_ADM1Code")
        provinces = codes.set(codes.str.contains("^..(00)?$").fill_null(False), None)
        return whereabouts(rows, "ActionGeo_Lat", "ActionGeo_Long", provinces)

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        return first_of_each(batches)


class Gdelt2(Gdelt1):
    name = "gdelt2"
    title = "GDELT 2"
    layout = _layout("Type", "FullName", "CountryCode", "ADM1Code", "ADM2Code", "Lat", "Long", "FeatureID")
