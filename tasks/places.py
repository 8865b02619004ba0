"""The stage that reads a level's places, and what the record keeps of them."""

from collections.abc import Sequence

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output, Record
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Provinces
from tocsin.tasks.ingest import InputFile
from tocsin.tasks.method import Method
from tocsin.tasks.runtime.caching import stage


@stage("places", run_name="read places of the level {method.level_name}")
def read_places(lake: Lake, method: Method, settings: Provinces | None, files: Sequence[InputFile]) -> Output:
    """A stage of its own, since a user's outlines are slow to read and the same every month."""
    return Output(method.level.map(settings, [file.path for file in files]))


def require_same_places(record: Record, places: Artifact, source: str) -> None:
    """An id must stand for the same ground in every forecast, and in the outcomes that score it."""
    before = record.newest_holding("grounds")
    if before is None or "grounds" not in places.tables:
        return
    both = before.join(record.lake.read(places, "grounds"), "place", "full", coalesce=True, suffix="_now")
    was, now = pl.col("digest"), pl.col("digest_now")
    changes = {"drawn otherwise": was != now, "gone": now.is_null(), "new": was.is_null()}
    found = {how: both.filter(rows)["place"].sort() for how, rows in changes.items()}
    if told := [f'{len(ids):,} {how} (such as "{ids[0]}")' for how, ids in found.items() if len(ids)]:
        raise InputError(
            f"{source}: these are not the provinces that {record.lake} has forecast: {', '.join(told)}. A lake's "
            "places cannot change under its record. Restore the earlier outlines and [provinces], or name another "
            "lake with --lake."
        )


def place_tables(record: Record, maps: Sequence[Artifact], places: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """What a run adds to the record about the places that it forecast. In most months, nothing."""
    lake, key = record.lake, ("level", "place")
    known = pl.concat([places, record.places()]).unique(key, keep="first").sort(key)
    tables = {"places": known}
    for artifact in (each for each in maps if "grounds" in each.tables):
        tables["grounds"] = lake.read(artifact, "grounds")
        tables["outlines"] = lake.read(artifact, "places").join(known, key, "semi", maintain_order="left")
    held = {name: record.newest_holding(name) for name in tables}
    return {name: table for name, table in tables.items() if (old := held[name]) is None or not table.equals(old)}
