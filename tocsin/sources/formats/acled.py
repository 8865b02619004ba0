"""ACLED's exports, from the oldest layout to today's, by event or by actor."""

import re
from collections.abc import Iterable, Iterator
from typing import ClassVar

import polars as pl

from tocsin import countries
from tocsin.schemas.source_settings import CountryCodes
from tocsin.sources.completeness.coverage import Scope
from tocsin.sources.formats.event_format import EventFormat, gathered, keep_last, note_reused_ids
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.sources.parsing.vocabulary import CLASS_OF_WORD, fold
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables.opening import TableFile

_OLD_TYPES = {
    "battle": "battle",
    "riots/protests": "protest",
    "headquarters": "other",
    "non-violent": "other",
    "strategic": "other",
}
_ROLES = (
    ("1", "state", "state"),
    ("2", "rebel", "rebel"),
    ("3", "political", "militia"),
    ("4", "identity", "communal"),
    ("5", "rioter", "opposition"),
    ("6", "protester", "opposition"),
    ("7", "civilian", "civilian"),
    ("8", "external", "external"),
)
"""`inter1` and `inter2` are numbers in older files, and words in newer ones."""
_CODE_COLUMNS: dict[str, CountryCodes] = {"iso3": "iso3", "iso": "iso_numeric", "gwno": "gw"}
_WATER = r"(?i)\b(sea|ocean|gulf|strait|bay)\b"


class Acled(EventFormat):
    name = "acled"
    title = "ACLED"
    credit = "Armed Conflict Location & Event Data (ACLED), acleddata.com (Raleigh et al. 2010)"
    columns = (
        *("event_id_cnty", "event_date", "event_type", "sub_event_type", "actor1", "actor2", "inter1", "inter2"),
        *("country", "fatalities", "timestamp", *_CODE_COLUMNS),
    )
    may_share_rows = False
    place_columns = ("latitude", "longitude", "admin1", "geo_precision")
    subtypes = ("Violent demonstration", "Protest with intervention", "Excessive force against protesters")
    made_from: ClassVar = {"subtype": "sub_event_type", "role": "inter1", "role1": "inter1", "role2": "inter2"}

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        return file.has("event_id_cnty", "event_date")

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        table = rows.table
        # Coverage starts in a different year for each country, and a download holds only the regions asked for.
        self.scopes[table.location.name] = Scope("from_first_event")
        days, country = rows.date(["event_date"]), country_of(rows)
        types, actors = table.texts(table.require("event_type")), rows.text("actor1")
        classes = rows.meaning("event_type", class_of)
        rows.reject(classes.is_null(), "unknown event type", types)
        # Until 2019 one type held both, and the actor told them apart.
        is_riot = types.str.contains("(?i)^riots") & actors.str.contains("(?i)^rioters")
        stamp = table.find("timestamp")
        return {
            # Older files write ALG12 as 12ALG.
            "event_id": rows.text("event_id_cnty").str.replace(r"^(\d+)([A-Z]{3})$", "${2}${1}"),
            "date": days,
            "country": country,
            "type": types,
            "subtype": rows.text("sub_event_type"),
            "class": classes.set(is_riot.fill_null(False), "riot"),
            "deaths": rows.deaths("fatalities"),
            "actor1": actors,
            "actor2": rows.text("actor2"),
            "role1": rows.meaning("inter1", _role_of),
            "role2": rows.meaning("inter2", _role_of),
            "edited": _edit_times(rows, stamp) if stamp else pl.zeros(len(days), eager=True),
        }

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        return whereabouts(rows, "latitude", "longitude", rows.text("admin1"))

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        events = gathered(batches).sort("edited", maintain_order=True)
        # An export by actor has a row for each side, and may name no second actor in either.
        version = ("event_id", "file", "edited")
        is_one_side = pl.col("event_id").is_not_null() & pl.col("actor2").is_null().all().over(version)
        is_paired = is_one_side & (pl.col("actor1").n_unique().over(version) > 1)
        sides = {
            f"{column}{side}": pl.when(is_paired)
            .then(pick(pl.col(f"{column}1")).over(version))
            .otherwise(f"{column}{side}")
            for column in ("actor", "role")
            for side, pick in ((1, pl.Expr.first), (2, pl.Expr.last))
        }
        if events["event_id"].is_duplicated().any():
            note_reused_ids(events, self.ledger, "edited")
            events = keep_last(events.with_columns(**sides), "event_id")
        yield events.sort("date", "event_id", maintain_order=True)


def country_of(rows: Rows) -> pl.Series:
    """By name first: an event at sea carries a number too, which may be Kosovo's 0 or a coastal state's."""
    table = rows.table
    present = [(name, codes) for name, codes in _CODE_COLUMNS.items() if table.find(name)]
    if not table.find("country"):
        return rows.country(*present or [("country", "name")])
    names = table.texts(table.require("country"))
    found = countries.resolve(names, "name")
    for name, codes in present:
        written = plain_code(table.texts(table.require(name)))
        is_usable = (written != "0") & ~names.str.contains(_WATER).fill_null(False)
        found = found.fill_null(countries.resolve(written.set(~is_usable.fill_null(False), None), codes))
    rows.reject(found.is_null() & names.is_null(), "no country", names)
    rows.reject(found.is_null(), "unknown country", names)
    return found


def _edit_times(rows: Rows, column: str) -> pl.Series:
    """Seconds since 1970, which some tools turn into a date."""
    seconds = rows.table.numbers(column, whole=True, strict=False)
    if seconds.has_nulls():
        days = rows.table.filter(seconds.is_null()).dates(column, strict=False)
        seconds = seconds.scatter(seconds.is_null().arg_true(), days.cast(pl.Float64) * 86_400)
    return seconds.fill_null(0)


def class_of(event_type: str) -> str | None:
    word = fold(event_type)
    return CLASS_OF_WORD.get(word) or next((kind for old, kind in _OLD_TYPES.items() if word.startswith(old)), None)


def _role_of(inter: str) -> str | None:
    text = re.sub(r"[.,]0+$", "", fold(inter))
    return next((role for number, word, role in _ROLES if text == number or text.startswith(word)), None)
