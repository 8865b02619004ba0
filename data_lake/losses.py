"""Published files that are gone for good. Readers go on without them, and take one up again if it is restored."""

import json
from collections.abc import Collection, Sequence

from tocsin.data_lake.layout import file_of_part, file_of_table, files_of, other_file, parts_of, targets_in
from tocsin.data_lake.manifests import Manifest, PublishedOrigin
from tocsin.data_lake.stores import Store
from tocsin.schemas.kinds import KINDS

LOST_FILE = "lost.json"


def lost_files(store: Store) -> set[str]:
    try:
        return set(map(str, json.loads(store.read(LOST_FILE) or b"[]")))
    except (ValueError, TypeError):
        # The next run that meets the files lists them again.
        return set()


def note_lost(store: Store, names: Collection[str]) -> None:
    store.write(LOST_FILE, json.dumps(sorted(names), indent=1).encode(), durable=True)


def without_lost(store: Store, runs: Sequence[Manifest]) -> list[Manifest]:
    if not (listed := lost_files(store)):
        return list(runs)
    lost = {file.name for run in runs for file in files_of(run) if file.name in listed and not file.is_intact(store)}
    return [_without(run, lost) for run in runs]


def _without(run: Manifest, lost: Collection[str]) -> Manifest:
    def kept(tables: dict[str, str]) -> dict[str, str]:
        return {table: checksum for table, checksum in tables.items() if file_of_table(run, table).name not in lost}

    return run.model_copy(
        update={
            "origins": tuple(_entry_without(run, entry, lost) for entry in run.origins),
            "origin_tables": kept(run.origin_tables),
            "tables": kept(run.tables),
            "files": {name: checksum for name, checksum in run.files.items() if other_file(run, name).name not in lost},
        }
    )


def _entry_without(run: Manifest, entry: PublishedOrigin, lost: Collection[str]) -> PublishedOrigin:
    """A target keeps the vintage for as long as it has its forecasts. The digest changes, so a rerun adds another."""
    parts = parts_of(run, entry) if entry.vintage == run.run_id else entry.parts
    if not (gone := [part for part in parts if file_of_part(entry, part).name in lost]):
        return entry
    forecasts = [kind.forecast_table for kind in KINDS.values()]
    unanswered = {name for part in gone if part.table in forecasts for name in part.targets}
    return entry.model_copy(
        update={
            "digest": f"{entry.digest} in part",
            "targets": tuple(name for name in targets_in(run, entry) if name not in unanswered),
            "parts": tuple(part for part in entry.parts if part not in gone and unanswered.isdisjoint(part.targets)),
        }
    )
