"""The lake: one folder or bucket with the cache and the published record."""

import json
import os
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from tocsin import __version__
from tocsin.data_lake import artifacts, layout, locks, runs
from tocsin.data_lake.artifacts import Artifact, Output
from tocsin.data_lake.digests import digest_bytes
from tocsin.data_lake.manifests import Manifest, Publication
from tocsin.data_lake.overlay import Overlay
from tocsin.data_lake.stores import LocalStore, ObjectStore, Store
from tocsin.schemas.errors import InputError, LakeError, suggest

FORMAT_VERSION = 1
FORMAT_FILE = "lake.json"

# A URL that has passed through pathlib has lost one of its slashes.
_URL = re.compile(r"([a-z][a-z0-9]+):/{1,2}(.*)", re.IGNORECASE)


class Lake:
    """A lake at a local path or an `s3://bucket/prefix` URL. Only writing creates it.

    >>> Lake("no-lake-yet").runs()
    []
    """

    def __init__(self, location: str | Path) -> None:
        self.location = _normalised(str(location))
        self._store: Store | None = None
        self._exists = False

    def __repr__(self) -> str:
        return f"Lake({self.location!r})"

    def __str__(self) -> str:
        return self.location

    def __reduce__(self) -> tuple[type["Lake"], tuple[str]]:
        return Lake, (self.location,)

    @property
    def is_local(self) -> bool:
        return not self.location.startswith("s3://")

    @property
    def local_folder(self) -> Path:
        """Where what cannot live in a bucket is kept: the lake itself if it is local."""
        if self.is_local:
            return Path(self.location)
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        return state / "tocsin" / digest_bytes(self.location.encode())[:12]

    @property
    def downloads(self) -> Path:
        return self.local_folder / "downloads"

    @property
    def store(self) -> Store:
        """Its files. The first use refuses a lake whose format this version does not know."""
        if self._store is None:
            store = LocalStore(Path(self.location)) if self.is_local else ObjectStore(self.location)
            self._exists = _check_format(store)
            self._store = store
        return self._store

    def create(self) -> None:
        """Make the lake, unless it exists."""
        store = self.store
        if not self._exists:
            if not store.create(FORMAT_FILE, json.dumps({"format": FORMAT_VERSION}).encode()):
                _check_format(store)
            self._exists = True

    @contextmanager
    def lock(self, *, wait: bool = True) -> Iterator[None]:
        """Be the only writer. Readers need no lock. Not re-entrant."""

        def on_wait() -> None:
            if not wait:
                raise LakeError(f"{self}: another run is writing to this lake. Try again when it has finished.")
            print(f"Waiting for another run to finish with {self} ...", file=sys.stderr)

        self.create()
        if self.is_local:
            held = locks.hold_file(self.local_folder / locks.LOCK_FILE, on_wait)
        else:
            held = locks.hold_lease(self.store, on_wait)
        with held:
            yield

    def is_locked(self) -> bool:
        if self.is_local:
            return locks.file_is_held(self.local_folder / locks.LOCK_FILE)
        return locks.lease_is_held(self.store)

    def save(self, stage: str, key: str, output: Output) -> Artifact:
        self.create()
        return artifacts.save(self.store, stage, key, output)

    def find(self, stage: str, key: str) -> Artifact | None:
        """The cached artifact with this key, unless it is missing or damaged."""
        return artifacts.find(self.store, stage, key)

    def read(self, artifact: Artifact, table: str) -> pl.DataFrame:
        return artifacts.read(self.store, artifact, table)

    def read_all(self, artifact: Artifact) -> dict[str, pl.DataFrame]:
        return {table: self.read(artifact, table) for table in artifact.tables}

    def publish(self, publication: Publication) -> Manifest:
        """Commit a run whole. An origin whose rows equal those of its newest vintage adds no vintage."""
        self.create()
        return runs.publish(self.store, publication)

    def preview(self, publication: Publication) -> "Lake":
        """The lake as it will be once that is published. Nothing is written."""
        preview = Lake(self.location)
        preview._store, preview._exists = Overlay(self.store), True
        preview.publish(publication)
        return preview

    def runs(self) -> list[Manifest]:
        """Every published run, the oldest first."""
        return runs.read_manifests(self.store)

    def run(self, run_id: str | None = None) -> Manifest:
        """A published run; by default, the last."""
        by_id = {manifest.run_id: manifest for manifest in self.runs()}
        if not by_id:
            raise LakeError(f"{self}: nothing is published here yet. Run `tocsin run`, or name another with --lake.")
        if run_id is not None and run_id not in by_id:
            raise InputError(f'{self}: there is no run "{run_id}". {suggest(run_id, by_id)}')
        return by_id[run_id or next(reversed(by_id))]

    def newest(
        self, table: str, origins: Collection[str] | None = None, *, pending: Publication | None = None
    ) -> pl.DataFrame:
        """A table of the events of countries: the newest vintage of every origin, or of some, with its `run_id`.

        With `pending`, the table as it will be once that is published. It has no rows if no vintage holds it.
        """
        return runs.read_newest_events((self.preview(pending) if pending else self).store, table, origins)

    def latest(self, table: str) -> pl.DataFrame:
        """A whole-run table of the last run."""
        return self.table(self.run(), table)

    def table(self, run: Manifest, table: str) -> pl.DataFrame:
        """A table as one run stored it, or an empty frame. One of events of countries has its `new_origins`."""
        return runs.read_table(self.store, run, table)

    def file(self, run: Manifest, name: str) -> bytes:
        return layout.other_file(run, name).content(self.store)

    def address(self, run: Manifest, name: str = "") -> str:
        """The path or URL of a run's folder, or of a file in it."""
        return self.store.address(layout.run_file(run.run_id, name) if name else f"{layout.RUNS_FOLDER}/{run.run_id}")


def _normalised(location: str) -> str:
    url = _URL.fullmatch(location)
    if url is None:
        return str(Path(location).expanduser().resolve())
    scheme, rest = url[1].lower(), url[2].strip("/")
    if scheme != "s3":
        raise InputError(f'A lake cannot be at a "{scheme}:" address. Give a folder, or s3://bucket/prefix.')
    if not rest or "@" in rest.partition("/")[0] or "?" in rest:
        raise InputError(
            "Write a lake on S3 as s3://bucket/prefix, and nothing more. "
            "Credentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return f"s3://{rest}"


def _check_format(store: Store) -> bool:
    """Whether the lake exists."""
    content = store.read(FORMAT_FILE)
    if content is None:
        return False
    try:
        version = int(json.loads(content)["format"])
    except (ValueError, KeyError, TypeError):
        raise LakeError(
            f"{store.address(FORMAT_FILE)}: this does not state a lake's format. Restore it from a backup, "
            "or name another lake with --lake."
        ) from None
    if version > FORMAT_VERSION:
        raise LakeError(
            f"{store.address(FORMAT_FILE)}: this lake has format {version}, and Tocsin {__version__} knows formats up "
            f"to {FORMAT_VERSION}. Upgrade Tocsin, or name another lake with --lake."
        )
    return True
