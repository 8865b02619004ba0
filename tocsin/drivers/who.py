"""One place's rows of the tables `actors` and `incidents`, in words."""

import re
from collections.abc import Mapping
from itertools import starmap
from typing import Any

import polars as pl

from tocsin.drivers.actors import NEW_AFTER_MONTHS, RECENT_MONTHS
from tocsin.drivers.telling import Passage
from tocsin.drivers.wording import capitalised, counted, period_name
from tocsin.schemas.periods import Calendar

MOST_PAIRS = 4
MOST_NEW_OR_SILENT = 3
_BEFORE = f"the {RECENT_MONTHS} months before"

Row = Mapping[str, Any]


def who_and_where(actors: pl.DataFrame, incidents: pl.DataFrame, last: int, cited: str = "") -> Passage:
    """`last` is the last month that they cover, and `cited` names their source where another could be meant."""
    active, silent = actors.filter(pl.col("events") > 0), actors.filter(events=0)
    main, others = active.head(MOST_PAIRS), active.slice(MOST_PAIRS)
    rows = [*main.iter_rows(named=True), *others.filter("is_new").head(MOST_NEW_OR_SILENT).iter_rows(named=True)]
    told = list(map(_active, rows))
    if rest := active.height - len(rows):
        told.append(f"{rest:,} other {'pairs' if rest > 1 else 'pair'} also had events.")
    told += map(_silent, silent.head(MOST_NEW_OR_SILENT).iter_rows(named=True))
    items = [("", text) for text in (*told, *starmap(_incident, enumerate(incidents.iter_rows(named=True))))]
    lead = f"In the {RECENT_MONTHS} months to {period_name(last, Calendar())}{cited}:"
    return Passage("Who and where", [lead], items)


def _active(row: Row) -> str:
    now = counted(row["events"], "events") + (
        "" if row["deaths"] is None else f" and {counted(row['deaths'], 'deaths')}"
    )
    if row["is_new"]:
        then = f"This pair is new: it had no event here in the {NEW_AFTER_MONTHS} months before."
        return f"{capitalised(_pair(row))}: {now}. {then}"
    return f"{capitalised(_pair(row))}: {now}, after {_before(row)} in {_BEFORE}."


def _silent(row: Row) -> str:
    return f"{capitalised(_pair(row))}: fallen silent, with no events after {_before(row)} in {_BEFORE}."


def _before(row: Row) -> str:
    if not row["events_before"]:
        return "none"
    deaths = "" if row["deaths_before"] is None else f" and {counted(row['deaths_before'], 'deaths')}"
    return counted(row["events_before"], "events") + deaths


def _incident(rank: int, row: Row) -> str:
    year, month, *day = map(int, row["date"].split("-"))
    when = ("On {} " if day else "In ").format(*day) + period_name(year * 12 + month - 1, Calendar())
    which = "an incident" if rank else "the deadliest incident of those months"
    where = "" if not row["location"] else f" in {row['location']}" if rank else f", in {row['location']},"
    who = f" ({_pair(row)})" if row["actor1"] or row["actor2"] else ""
    return f"{when}, {which}{where} killed {row['deaths']:,} {'people' if row['deaths'] > 1 else 'person'}{who}."


def _pair(row: Row) -> str:
    # UCDP's provisional releases write XXX and a country's code for a group that is not yet identified.
    names = [re.sub(r"^XXX\d*$", "an unidentified group", name) for name in (row["actor1"], row["actor2"]) if name]
    if len(names) == 2 and names[1].startswith("Civilians"):
        return f"{names[0]} against civilians"
    return " versus ".join(names)
