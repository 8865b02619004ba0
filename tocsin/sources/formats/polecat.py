"""POLECAT, the successor of ICEWS, whose types are words of the PLOVER scheme."""

from collections.abc import Iterable, Iterator

import polars as pl

from tocsin.sources.formats.event_format import EventFormat
from tocsin.sources.formats.seen import first_of_each
from tocsin.sources.parsing.rows import Rows
from tocsin.sources.parsing.vocabulary import role_of_sectors
from tocsin.sources.parsing.whereabouts import named_whereabouts
from tocsin.tables.opening import TableFile

_CLASSES = {
    **dict.fromkeys(("AGREE", "CONSULT", "SUPPORT", "CONCEDE", "COOPERATE", "AID", "RETREAT"), "cooperation"),
    **dict.fromkeys(("REQUEST", "ACCUSE", "REJECT", "SANCTION"), "dispute"),
    **dict.fromkeys(("THREATEN", "MOBILIZE"), "threat"),
    "PROTEST": "protest",
    "COERCE": "coercion",
    "ASSAULT": "assault",
}


class Polecat(EventFormat):
    name = "polecat"
    title = "POLECAT"
    credit = "POLECAT (Scarborough et al. 2023)"
    use_shares = True
    columns = (
        *("Event ID", "Event Date", "Event Type", "Event Mode", "Country"),
        *(f"{side} Name" for side in ("Actor", "Recipient")),
        *(f"Primary {side} Sector" for side in ("Actor", "Recipient")),
    )
    place_columns = ("Latitude", "Longitude", "City", "District", "Province")

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        return file.has("Event ID", "Event Date", "Event Type") and (file.has("Event Mode") or file.has("Quad Code"))

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        days, types, modes = rows.date(["Event Date"]), rows.text("Event Type"), rows.text("Event Mode")
        classes = rows.meaning("Event Type", lambda word: _CLASSES.get(word.upper()))
        rows.reject(classes.is_null(), "unknown event type", types)
        is_riot = (classes == "protest") & modes.str.contains("(?i)riot")
        return {
            "event_id": rows.ids("Event ID"),
            "date": days,
            "country": rows.country(("Country", "iso3"), ("Country", "name")),
            "type": types,
            "subtype": modes,
            "class": classes.set(is_riot.fill_null(False), "riot"),
            "actor1": rows.text("Actor Name"),
            "actor2": rows.text("Recipient Name"),
            "role1": rows.meaning("Primary Actor Sector", role_of_sectors),
            "role2": rows.meaning("Primary Recipient Sector", role_of_sectors),
        }

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        return named_whereabouts(rows)

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        return first_of_each(batches, "type", "subtype")
