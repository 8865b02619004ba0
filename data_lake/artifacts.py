"""The cache: what each stage made, filed under the key of what it was made from."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from tocsin.data_lake import parquet
from tocsin.data_lake.digests import digest_bytes, digest_frame, digest_json
from tocsin.data_lake.stores import Store
from tocsin.schemas.errors import LakeError

CACHE_FOLDER = "cache"
DESCRIPTION = "artifact.json"


@dataclass(frozen=True)
class Output:
    """What a stage returns: its tables, and facts about them that fit in JSON."""

    tables: Mapping[str, pl.DataFrame]
    meta: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Artifact:
    """A reference to a stored `Output`."""

    stage: str
    key: str
    """The digest of the inputs, settings and code that made it."""
    digest: str
    """The digest of its tables and `meta`. Different keys may lead to the same digest."""
    meta: dict[str, Any] = field(compare=False)
    tables: dict[str, str] = field(compare=False)
    """The checksum of each table's file."""

    @property
    def folder(self) -> str:
        """Where its files are, within the lake."""
        return folder_of(self.stage, self.key)


def folder_of(stage: str, key: str) -> str:
    return f"{CACHE_FOLDER}/{parquet.safe_name(stage)}/{parquet.safe_name(key)}"


def save(store: Store, stage: str, key: str, output: Output) -> Artifact:
    folder = folder_of(stage, key)
    # Through JSON and back, so that a fresh artifact equals a cached one in every detail.
    meta = json.loads(json.dumps(output.meta))
    checksums = {}
    for name, frame in output.tables.items():
        content = parquet.encode(frame)
        store.write(f"{folder}/{parquet.safe_name(name)}.parquet", content)
        checksums[name] = digest_bytes(content)
    digest = digest_json([{name: digest_frame(frame) for name, frame in output.tables.items()}, meta])
    artifact = Artifact(stage, key, digest, meta, checksums)
    # Written last: until it exists, the artifact does not.
    description = asdict(artifact)
    store.write(f"{folder}/{DESCRIPTION}", json.dumps({**description, "checksum": digest_json(description)}).encode())
    return artifact


def find(store: Store, stage: str, key: str) -> Artifact | None:
    """The artifact with this key, if every one of its files is intact."""
    folder = folder_of(stage, key)
    try:
        description = json.loads(store.read(f"{folder}/{DESCRIPTION}") or b"")
    except ValueError:
        return None
    if not isinstance(description, dict) or description.pop("checksum", None) != digest_json(description):
        return None
    artifact = Artifact(**description)
    intact = artifact.folder == folder and all(
        parquet.read_intact(store, f"{folder}/{name}.parquet", checksum) for name, checksum in artifact.tables.items()
    )
    return artifact if intact else None


def read(store: Store, artifact: Artifact, table: str) -> pl.DataFrame:
    if table not in artifact.tables:
        raise KeyError(f"The {artifact.stage} artifact has no table {table!r}, only {sorted(artifact.tables)}.")
    name = f"{artifact.folder}/{table}.parquet"
    frame = parquet.load(store, name, artifact.tables[table])
    if frame is None:
        raise _lost(store, name)
    return frame


def content_of(store: Store, artifact: Artifact, table: str) -> bytes:
    """A table's Parquet file."""
    name = f"{artifact.folder}/{table}.parquet"
    content = parquet.read_intact(store, name, artifact.tables[table])
    if content is None:
        raise _lost(store, name)
    return content


def _lost(store: Store, name: str) -> LakeError:
    return LakeError(f"{store.address(name)}: deleted or damaged while in use. Run again to recompute it.")
