"""The published record. It only grows: a run writes files of its own, then claims the next manifest number."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import polars as pl
from pydantic import ValidationError

from tocsin.data_lake import artifacts, parquet
from tocsin.data_lake.digests import digest_bytes
from tocsin.data_lake.manifests import Manifest, OriginResult, Publication, PublishedOrigin, PublishedPart
from tocsin.data_lake.stores import Store
from tocsin.schemas.errors import LakeError

RUNS_FOLDER = "runs"
MANIFESTS_FOLDER = "manifests"

_MANIFEST = re.compile(rf"{MANIFESTS_FOLDER}/(\d+)\.json")


def run_file(run_id: str, name: str) -> str:
    return f"{RUNS_FOLDER}/{parquet.safe_name(run_id)}/{parquet.safe_name(name)}"


def read_manifests(store: Store) -> list[Manifest]:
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
    return manifests


def newest_vintages(manifests: Sequence[Manifest]) -> dict[str, Manifest]:
    return {origin: manifest for manifest in manifests for origin in manifest.new_origins}


def read_table(store: Store, manifest: Manifest, table: str) -> pl.DataFrame:
    """A table as one run stored it. It has no columns if the run stored no such table."""
    checksum = manifest.tables.get(table) or manifest.origin_tables.get(table)
    if checksum is None:
        return pl.DataFrame()
    return read_parquet(store, manifest, f"{table}.parquet", checksum)


def read_parquet(store: Store, manifest: Manifest, file: str, checksum: str) -> pl.DataFrame:
    name = run_file(manifest.run_id, file)
    frame = parquet.load(store, name, checksum)
    if frame is None:
        raise _damaged(store, name, manifest)
    return frame


def read_file(store: Store, manifest: Manifest, file: str) -> bytes:
    name = run_file(manifest.run_id, file)
    content = parquet.read_intact(store, name, manifest.files[file])
    if content is None:
        raise _damaged(store, name, manifest)
    return content


def read_newest(store: Store, table: str, origins: Collection[str] | None, pending: Publication | None) -> pl.DataFrame:
    manifests = read_manifests(store)
    vintages = newest_vintages(manifests)
    parts = []
    if pending is not None:
        changed, _ = _compare(store, manifests, pending)
        for result in changed:
            vintages.pop(result.origin, None)
            if table in result.tables and (origins is None or result.origin in origins):
                parts.append(result.dated(table).with_columns(run_id=pl.lit(pending.run_id)))
    for manifest in manifests:
        wanted = [origin for origin, run in vintages.items() if run is manifest]
        wanted = wanted if origins is None else [origin for origin in wanted if origin in origins]
        if wanted and table in manifest.origin_tables:
            rows = read_table(store, manifest, table).filter(pl.col("origin").is_in(wanted))
            parts.append(rows.with_columns(run_id=pl.lit(manifest.run_id)))
    if not parts:
        return pl.DataFrame(schema={"origin": pl.String, "run_id": pl.String})
    return _stacked(parts).select(pl.exclude("run_id"), "run_id").sort("origin", maintain_order=True)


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

    def write_tables(tables: Mapping[str, pl.DataFrame]) -> dict[str, str]:
        return {name: write(f"{name}.parquet", parquet.encode(frame)) for name, frame in tables.items()}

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
    vintages = newest_vintages(earlier)
    intact: dict[str, bool] = {}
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
        last = vintages.get(result.origin)
        before = next((other for other in last.origins if other.origin == result.origin), None) if last else None
        if last and before and before.digest == entry.digest:
            if last.run_id not in intact:
                intact[last.run_id] = _is_intact(store, last)
            parts = (parquet.read_intact(store, run_file(last.run_id, p.file), p.checksum) for p in before.parts)
            if intact[last.run_id] and all(parts):
                entry = entry.model_copy(update={"vintage": last.run_id, "parts": before.parts})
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


def _is_intact(store: Store, manifest: Manifest) -> bool:
    return all(
        parquet.read_intact(store, run_file(manifest.run_id, f"{name}.parquet"), checksum)
        for name, checksum in manifest.origin_tables.items()
    )


def _stacked(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    # Vintages differ in their columns when the forecasters or the product's version changed between them.
    return pl.concat(parts, how="diagonal_relaxed")


def _discard(store: Store, run_id: str) -> None:
    for name in store.sizes(f"{RUNS_FOLDER}/{run_id}"):
        store.delete(name)


def _damaged(store: Store, name: str, manifest: Manifest) -> LakeError:
    span = f" --from {manifest.origins[0].origin} --to {manifest.origins[-1].origin}" if manifest.origins else ""
    return LakeError(
        f"{store.address(name)}: this published file is missing or damaged. "
        f"Restore it from a backup, or publish a new vintage with: tocsin backfill{span}"
    )
