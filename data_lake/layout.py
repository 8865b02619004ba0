"""Where a run's files are, and how they are read. Whichever release wrote it, an origin is seen as a list of parts."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.data_lake import parquet
from tocsin.data_lake.digests import digest_bytes
from tocsin.data_lake.manifests import Manifest, PublishedOrigin, PublishedPart
from tocsin.data_lake.stores import Store
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import LakeError

RUNS_FOLDER = "runs"
MANIFESTS_FOLDER = "manifests"

_OF_SEVERAL_ORIGINS = re.compile(r"(forecasts|weights|network_\w+)\.parquet")
"""The files in which releases up to 0.2.0 kept the events of countries."""


class DamagedFileError(LakeError):
    """A published file is missing, or is not what was written."""


@dataclass(frozen=True)
class PublishedFile:
    name: str
    """Within the lake."""
    checksum: str
    origins: Sequence[str]
    """Those whose backfill makes it again."""

    def content(self, store: Store) -> bytes:
        if (content := parquet.read_intact(store, self.name, self.checksum)) is None:
            raise self.damaged(store)
        return content

    def frame(self, store: Store) -> pl.DataFrame:
        if (frame := parquet.load(store, self.name, self.checksum)) is None:
            raise self.damaged(store)
        return frame

    def is_intact(self, store: Store) -> bool:
        return parquet.read_intact(store, self.name, self.checksum) is not None

    def damaged(self, store: Store) -> DamagedFileError:
        span = f" --from {self.origins[0]} --to {self.origins[-1]}" if self.origins else ""
        return DamagedFileError(
            f"{store.address(self.name)}: this published file is missing or damaged. "
            f"Restore it from a backup, or mend the lake with: tocsin backfill{span}"
        )


def run_file(run_id: str, name: str) -> str:
    return f"{RUNS_FOLDER}/{parquet.safe_name(run_id)}/{parquet.safe_name(name)}"


def file_of_table(run: Manifest, table: str) -> PublishedFile:
    name = run_file(run.carried.get(table, run.run_id), f"{table}.parquet")
    if table in run.tables:
        return PublishedFile(name, run.tables[table], [entry.origin for entry in run.origins[-1:]])
    return PublishedFile(name, run.origin_tables[table], run.new_origins)


def file_of_part(entry: PublishedOrigin, part: PublishedPart) -> PublishedFile:
    return PublishedFile(run_file(part.folder or entry.vintage, part.file), part.checksum, [entry.origin])


def other_file(run: Manifest, name: str) -> PublishedFile:
    return PublishedFile(run_file(run.run_id, name), run.files[name], [entry.origin for entry in run.origins[-1:]])


def files_of(run: Manifest) -> Iterator[PublishedFile]:
    """All that it refers to, in its own folder or in another's."""
    yield from (file_of_table(run, table) for table in (*run.tables, *run.origin_tables))
    yield from (file_of_part(entry, part) for entry in run.origins for part in entry.parts)
    yield from (other_file(run, name) for name in run.files)


def targets_in(run: Manifest, entry: PublishedOrigin) -> tuple[str, ...]:
    """The configured names of those that were forecast at the origin."""
    every = (target["name"] for target in run.settings.get("targets", ()))
    return tuple(every) if entry.targets is None else entry.targets


def joint_targets(run: Manifest) -> list[str]:
    return [name for name, each in definitions_in(run.settings).items() if each.type.is_learned_jointly]


def parts_of(run: Manifest, entry: PublishedOrigin) -> list[PublishedPart]:
    """For an entry that is one of the run's `new_origins`."""
    files = {f"{table}.parquet": checksum for table, checksum in run.origin_tables.items()}
    return [*_shared_parts(run, entry, files, None), *entry.parts]


def read_part(store: Store, entry: PublishedOrigin, part: PublishedPart) -> pl.DataFrame:
    """Its published rows, with the `origin` as text in the first column."""
    rows = file_of_part(entry, part).frame(store)
    if part.has_other_origins:
        return rows.filter(origin=entry.origin)
    # A target whose source is late is learned with the others, and not published.
    rows = of_targets(rows, part.table, part.targets).drop("origin", strict=False)
    return rows.insert_column(0, pl.lit(entry.origin).alias("origin"))


def of_targets(rows: pl.DataFrame, table: str, names: Collection[str]) -> pl.DataFrame:
    return rows.filter(pl.col("target").is_in(list(names))) if is_by_target(rows, table) else rows


def is_by_target(rows: pl.DataFrame, table: str) -> bool:
    """A network is whole only with the nodes of all its targets."""
    return "target" in rows.columns and table != "network_nodes"


def with_heirs(store: Store, runs: Sequence[Manifest]) -> list[Manifest]:
    """If a run is withdrawn, the first that published the same rows again becomes their vintage."""
    present, heirs, inherited = {run.run_id for run in runs}, dict[tuple[str, str], PublishedOrigin](), []
    for run in runs:
        entries = []
        for entry in run.origins:
            if entry.vintage in present:
                entries.append(entry)
                continue
            if (key := (entry.vintage, entry.origin)) not in heirs:
                heirs[key] = _inherited(store, run, entry)
            entries.append(entry.model_copy(update={"vintage": heirs[key].vintage, "parts": heirs[key].parts}))
        inherited.append(run.model_copy(update={"origins": tuple(entries)}) if heirs else run)
    return inherited


def _inherited(store: Store, run: Manifest, entry: PublishedOrigin) -> PublishedOrigin:
    parts = [part.model_copy(update={"folder": part.folder or entry.vintage}) for part in entry.parts]
    if not any(part.table == "weights" and set(part.targets) & set(joint_targets(run)) for part in parts):
        # The checksums of these went with the manifest.
        names = {name.rpartition("/")[2]: name for name in store.sizes(f"{RUNS_FOLDER}/{entry.vintage}")}
        found = {
            file: digest_bytes(store.read(names[file]) or b"") for file in filter(_OF_SEVERAL_ORIGINS.match, names)
        }
        parts += _shared_parts(run, entry, {"forecasts.parquet": ""} | found, entry.vintage)
    return entry.model_copy(update={"vintage": run.run_id, "parts": tuple(parts)})


def _shared_parts(
    run: Manifest, entry: PublishedOrigin, files: dict[str, str], folder: str | None
) -> list[PublishedPart]:
    if not files:
        return []
    forecast = targets_in(run, entry)
    targets = tuple(name for name in joint_targets(run) if name in forecast)
    return [
        PublishedPart(
            table=file.removesuffix(".parquet"),
            targets=targets,
            file=file,
            checksum=checksum,
            folder=folder,
            has_other_origins=True,
        )
        for file, checksum in files.items()
        if targets or not run.settings.get("targets")
    ]
