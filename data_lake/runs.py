"""Publishing. The record only grows: a run writes files of its own, then claims the next manifest number."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import polars as pl
from pydantic import ValidationError

from tocsin.data_lake import artifacts, layout, parquet
from tocsin.data_lake.digests import digest_bytes
from tocsin.data_lake.layout import MANIFESTS_FOLDER, RUNS_FOLDER, run_file
from tocsin.data_lake.losses import without_lost
from tocsin.data_lake.manifests import Manifest, OriginResult, Publication, PublishedOrigin, PublishedPart
from tocsin.data_lake.stores import Store
from tocsin.schemas.errors import LakeError

_MANIFEST = re.compile(rf"{MANIFESTS_FOLDER}/(\d+)\.json")


def read_manifests(store: Store, *, with_lost: bool = False) -> list[Manifest]:
    """The published runs, as they can be read now."""
    numbered = {int(match[1]): match[0] for match in map(_MANIFEST.fullmatch, store.sizes(MANIFESTS_FOLDER)) if match}
    manifests = []
    for number, name in sorted(numbered.items()):
        try:
            manifest = Manifest.model_validate_json(store.read(name) or b"")
        except ValidationError:
            raise LakeError(
                f"{store.address(name)}: this manifest is damaged. "
                "Restore it from a backup, or move it out of the lake to withdraw its run."
            ) from None
        manifests.append(manifest.model_copy(update={"number": number}))
    manifests = layout.with_heirs(store, manifests)
    return manifests if with_lost else without_lost(store, manifests)


def vintages_by_origin(manifests: Sequence[Manifest]) -> dict[str, list[tuple[Manifest, PublishedOrigin]]]:
    """For each origin in order, the runs that hold a version of it, the oldest first."""
    found: dict[str, list[tuple[Manifest, PublishedOrigin]]] = {}
    for run in manifests:
        for entry in run.origins:
            if entry.vintage == run.run_id and entry.targets != ():
                found.setdefault(entry.origin, []).append((run, entry))
    return dict(sorted(found.items()))


def read_table(store: Store, manifest: Manifest, table: str) -> pl.DataFrame:
    """A table of the whole run, or of the events of countries at its `new_origins`. No columns if it has neither."""
    if table in manifest.tables or table in manifest.origin_tables:
        return layout.file_of_table(manifest, table).frame(store)
    entries = [entry for entry in manifest.origins if entry.vintage == manifest.run_id]
    frames = [
        layout.read_part(store, entry, part)
        for entry in entries
        for part in _joint_parts(manifest, entry)
        if part.table == table
    ]
    return _stacked(frames) if frames else pl.DataFrame()


def read_newest_events(store: Store, table: str, origins: Collection[str] | None) -> pl.DataFrame:
    frames = [
        rows
        for origin, vintages in vintages_by_origin(read_manifests(store)).items()
        if origins is None or origin in origins
        for rows in _newest_events(store, table, vintages)
    ]
    if not frames:
        return pl.DataFrame(schema={"origin": pl.String, "run_id": pl.String})
    return _stacked(frames).select(pl.exclude("run_id"), "run_id")


def _newest_events(
    store: Store, table: str, vintages: Sequence[tuple[Manifest, PublishedOrigin]]
) -> Iterator[pl.DataFrame]:
    """From the newest vintage that has any, and from older ones for the targets that it left out as late."""
    awaited: set[str] | None = None
    for run, entry in reversed(vintages):
        if not (parts := _joint_parts(run, entry)):
            continue
        for part in (part for part in parts if part.table == table):
            rows = layout.read_part(store, entry, part).with_columns(run_id=pl.lit(run.run_id))
            if awaited is None or layout.is_by_target(rows, table):
                yield rows if awaited is None else layout.of_targets(rows, table, awaited)
        awaited = (set(layout.joint_targets(run)) if awaited is None else awaited) - set(parts[0].targets)
        if not awaited:
            return


def _joint_parts(run: Manifest, entry: PublishedOrigin) -> list[PublishedPart]:
    joint = set(layout.joint_targets(run))
    return [part for part in layout.parts_of(run, entry) if joint.issuperset(part.targets)]


def publish(store: Store, publication: Publication) -> Manifest:
    _check_names(publication)
    while True:
        earlier = read_manifests(store)
        if repeat := next((manifest for manifest in earlier if manifest.run_id == publication.run_id), None):
            return repeat
        manifest = _write_run(store, publication, earlier)
        if store.create(f"{MANIFESTS_FOLDER}/{manifest.number:06d}.json", manifest.model_dump_json(indent=1).encode()):
            return manifest
        # Another writer took the number, and may have published the same origins: compare again.
        _discard(store, publication.run_id)


def _check_names(publication: Publication) -> None:
    origins = [result.origin for result in publication.origins]
    per_origin = {name for result in publication.origins for name in result.tables}
    files = [*(f"{name}.parquet" for name in (*per_origin, *publication.tables)), *publication.files]
    for names in (origins, files):
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"A publication holds {repeated} twice.")


def _write_run(store: Store, publication: Publication, earlier: Sequence[Manifest]) -> Manifest:
    def write(name: str, content: bytes) -> str:
        store.write(run_file(publication.run_id, name), content, durable=True)
        return digest_bytes(content)

    def write_table(name: str, frame: pl.DataFrame) -> str:
        content = parquet.encode(frame)
        holder = next((run for run in reversed(earlier) if name in run.tables), None)
        is_same = holder and name in publication.carried and holder.tables[name] == digest_bytes(content)
        if holder and is_same and layout.file_of_table(holder, name).is_intact(store):
            carried[name] = holder.carried.get(name, holder.run_id)
            return holder.tables[name]
        return write(f"{name}.parquet", content)

    def write_tables(tables: Mapping[str, pl.DataFrame]) -> dict[str, str]:
        return {name: write_table(name, frame) for name, frame in tables.items()}

    carried: dict[str, str] = {}
    changed, origins = _compare(store, earlier, publication)
    per_origin = {
        name: _stacked([result.dated(name) for result in changed if name in result.tables])
        for name in sorted({name for result in changed for name in result.tables})
    }
    try:
        for result in changed:
            for part, stored in zip(result.parts, _published_parts(result), strict=True):
                write(stored.file, artifacts.content_of(store, part.artifact, part.table))
        return Manifest(
            number=earlier[-1].number + 1 if earlier else 1,
            run_id=publication.run_id,
            created=datetime.now(UTC),
            mode=publication.mode,
            origins=tuple(origins),
            origin_tables=write_tables(per_origin),
            tables=write_tables(publication.tables),
            files={name: write(name, content) for name, content in publication.files.items()},
            inputs={source: dict(files) for source, files in publication.inputs.items()},
            settings=dict(publication.settings),
            code=dict(publication.code),
            stages=tuple(publication.stages),
            warnings=tuple(publication.warnings),
            carried=carried,
            follows=len(earlier),
            lost=tuple(publication.lost),
            editions=dict(publication.editions),
            notes=tuple(publication.notes),
        )
    except LakeError:
        # Most likely the disk is full: give back what this attempt took.
        with suppress(LakeError):
            _discard(store, publication.run_id)
        raise


def _compare(
    store: Store, earlier: Sequence[Manifest], publication: Publication
) -> tuple[list[OriginResult], list[PublishedOrigin]]:
    """The results that need a new vintage, and the manifest's entry for every result."""
    vintages = vintages_by_origin(earlier)
    intact: dict[str, bool] = {}

    def is_intact(file: layout.PublishedFile) -> bool:
        return intact.get(file.name) or intact.setdefault(file.name, file.is_intact(store))

    changed, entries = [], []
    for result in sorted(publication.origins, key=lambda result: result.origin):
        entry = PublishedOrigin(
            origin=result.origin,
            digest=result.digest,
            vintage=publication.run_id,
            artifacts=tuple(dict.fromkeys(artifact.folder for artifact in result.artifacts)),
            targets=None if result.definitions is None else tuple(result.definitions),
            parts=_published_parts(result),
        )
        for run, before in reversed(vintages.get(result.origin, ())):
            # A vintage of other targets does not come between.
            if entry.targets and before.targets and set(entry.targets).isdisjoint(before.targets):
                continue
            files = (layout.file_of_part(before, part) for part in layout.parts_of(run, before))
            if before.digest == entry.digest and all(map(is_intact, files)):
                entry = entry.model_copy(update={"vintage": run.run_id, "parts": before.parts})
            break
        if entry.vintage == publication.run_id:
            changed.append(result)
        entries.append(entry)
    return changed, entries


def _published_parts(result: OriginResult) -> tuple[PublishedPart, ...]:
    # Numbered, since a target's name is the user's text and may not suit a file.
    return tuple(
        PublishedPart(
            table=part.table,
            targets=part.targets,
            file=f"{part.table}.{result.origin}.{number}.parquet",
            checksum=part.artifact.tables[part.table],
        )
        for number, part in enumerate(result.parts, start=1)
    )


def _stacked(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    # Vintages differ in their columns when the forecasters or the product's version changed between them.
    return pl.concat(parts, how="diagonal_relaxed")


def _discard(store: Store, run_id: str) -> None:
    for name in store.sizes(f"{RUNS_FOLDER}/{run_id}"):
        store.delete(name)
