"""Puts back published files that are missing or damaged, from any copy with the same checksum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tocsin.data_lake import parquet
from tocsin.data_lake.artifacts import Artifact
from tocsin.data_lake.lake import Lake
from tocsin.data_lake.layout import RUNS_FOLDER, PublishedFile, files_of
from tocsin.data_lake.losses import lost_files, note_lost
from tocsin.data_lake.manifests import Manifest
from tocsin.data_lake.runs import read_manifests

_NAMED = 3


@dataclass
class Mender:
    """For the holder of the lock. It remembers what it did, so that a run warns once."""

    lake: Lake
    restored: set[str] = field(default_factory=set)
    lost: set[str] = field(default_factory=set)

    def mend(self, *, thoroughly: bool = False, fresh: Iterable[Artifact] = ()) -> None:
        """Looks for missing files, and `thoroughly` reads every one. `fresh` artifacts may hold copies."""
        store = self.lake.store
        runs, present, listed = read_manifests(store, with_lost=True), store.sizes(RUNS_FOLDER), lost_files(store)
        damaged = [
            file
            for file in {file.name: file for run in runs for file in files_of(run)}.values()
            if file.name not in present or ((thoroughly or file.name in listed) and not file.is_intact(store))
        ]
        copies, lost = _copies(runs, fresh) if damaged else {}, set()
        for file in damaged:
            contents = (parquet.read_intact(store, name, file.checksum) for name in copies[file.checksum])
            if content := next(filter(None, contents), None):
                store.write(file.name, content, durable=True)
                self.restored.add(file.name)
            else:
                lost.add(file.name)
        if lost != listed:
            note_lost(store, lost)
        self.lost = lost & (self.lost | (lost - listed))

    def warnings(self) -> list[str]:
        told = (
            (self.restored, "Published files were missing or damaged, and were restored from copies in the lake: {}."),
            (
                self.lost,
                "Published files are missing or damaged, and the lake has no copy: {}. Tables and scores go on "
                "without what they held, until you restore them from a backup.",
            ),
        )
        return [text.format(_listed(sorted(names))) for names, text in told if names]


def missing_files(lake: Lake) -> list[PublishedFile]:
    """Those that no run has yet missed. It takes one listing, so damage within a file goes unseen."""
    present = lake.store.sizes(RUNS_FOLDER)
    return list({file.name: file for run in lake.runs() for file in files_of(run) if file.name not in present}.values())


def _copies(runs: Sequence[Manifest], fresh: Iterable[Artifact]) -> dict[str, list[str]]:
    """By checksum, the files that may have it. A part is a copy of a table of an artifact."""
    found: dict[str, list[str]] = {}
    for run in runs:
        for file in files_of(run):
            found.setdefault(file.checksum, []).append(file.name)
        for entry in run.origins:
            for part in entry.parts:
                found[part.checksum] += [f"{folder}/{part.table}.parquet" for folder in reversed(entry.artifacts)]
    for artifact in fresh:
        for table, checksum in artifact.tables.items():
            found.setdefault(checksum, []).insert(0, f"{artifact.folder}/{table}.parquet")
    return found


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")
