"""What a run hands to the lake, and the manifest that the lake keeps of it."""

import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, Literal

import polars as pl
from pydantic import BaseModel, ConfigDict

from tocsin.data_lake.artifacts import Artifact
from tocsin.data_lake.digests import digest_frame, digest_json

Mode = Literal["run", "backfill"]


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class StageCall(_Frozen):
    """One task of a run."""

    stage: str
    name: str
    """Its name in the Prefect UI."""
    key: str
    cached: bool


class Replayed(_Frozen):
    """The day whose data an origin was forecast from, in a backfill as published."""

    day: date
    files: dict[str, tuple[str, ...]]
    """The names of the files of each source that has editions."""


@dataclass(frozen=True)
class Part:
    """A cached table that is published as a file of its own, so that no run needs to hold or read them all."""

    artifact: Artifact
    table: str
    targets: tuple[str, ...]
    """The targets whose rows in it are published."""


@dataclass(frozen=True)
class OriginResult:
    """What a run publishes for one origin.

    >>> OriginResult("2020-12", {"weights": pl.DataFrame({"weight": [1.0]})}).dated("weights").rows()
    [('2020-12', 1.0)]
    """

    origin: str
    tables: Mapping[str, pl.DataFrame]
    """Frames that no artifact holds. They are stored together with those of the run's other origins."""
    artifacts: Sequence[Artifact] = ()
    """What they were made from."""
    parts: Sequence[Part] = ()
    definitions: Mapping[str, str] | None = None
    """The targets that were forecast, each with the key of its definition. By default, all of the run's settings."""

    def dated(self, table: str) -> pl.DataFrame:
        frame = self.tables[table].drop("origin", strict=False)
        origin = pl.repeat(self.origin, frame.height, dtype=pl.String, eager=True).alias("origin")
        return pl.DataFrame([origin, *frame.get_columns()])

    @cached_property
    def digest(self) -> str:
        tables = {name: digest_frame(self.dated(name)) for name in self.tables}
        parts = [(part.artifact.digest, part.table, part.targets) for part in self.parts]
        return digest_json([tables, parts, self.definitions] if parts or self.definitions else tables)


@dataclass(frozen=True)
class Publication:
    """Everything that one run publishes."""

    mode: Mode
    origins: Sequence[OriginResult]
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """Tables of the whole run, such as scores."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    inputs: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For each source, the digest of each of its files."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    code: Mapping[str, str] = field(default_factory=dict)
    """Versions and digests of the code."""
    stages: Sequence[StageCall] = ()
    warnings: Sequence[str] = ()
    run_id: str = field(default_factory=new_run_id)
    carried: Collection[str] = ()
    """Those of `tables` that seldom change. While one is the same, the run refers to an earlier run's file."""
    lost: Sequence[str] = ()
    """The published files that it was the first to find lost."""
    editions: Mapping[str, Replayed] = field(default_factory=dict)
    """By origin, if it is a backfill as published."""
    notes: Sequence[str] = ()
    """News that is no warning, such as a new release of a source."""


class PublishedPart(_Frozen):
    table: str
    targets: tuple[str, ...]
    file: str
    checksum: str
    folder: str | None = None
    """The run whose folder has the file, if that is not the origin's `vintage`."""
    has_other_origins: bool = False
    """Whether the file is one of a run's `origin_tables`."""


class PublishedOrigin(_Frozen):
    origin: str
    digest: str
    """The digest of its rows in every per-origin table."""
    vintage: str
    """The run that holds those rows: this one, or an earlier one that published the same."""
    artifacts: tuple[str, ...]
    """The folders, within the lake, of the artifacts that it was made from."""
    targets: tuple[str, ...] | None = None
    """Those that were forecast. None stands for every target of the run's settings."""
    parts: tuple[PublishedPart, ...] = ()
    """Its tables, a file for each track."""


class Manifest(_Frozen):
    """The record of one run. A run is published at the moment when its manifest appears.

    >>> from tocsin.data_lake import Lake
    >>> Lake("scratch").publish(Publication("run", [OriginResult("2020-12", {})])).span
    '2020-12'
    """

    number: int
    """Its place in the order of publication, from 1. Clocks do not decide that order."""
    run_id: str
    created: datetime
    mode: Mode
    origins: tuple[PublishedOrigin, ...]
    origin_tables: dict[str, str]
    """The checksum of each per-origin table's file; likewise `tables` and `files`."""
    tables: dict[str, str]
    files: dict[str, str]
    inputs: dict[str, dict[str, str]]
    settings: dict[str, Any]
    code: dict[str, str]
    stages: tuple[StageCall, ...]
    warnings: tuple[str, ...]
    carried: dict[str, str] = {}
    """For some of `tables`, the earlier run whose folder has the file."""
    follows: int | None = None
    """How many runs the lake held before it. If it holds fewer now, one has been withdrawn."""
    lost: tuple[str, ...] = ()
    editions: dict[str, Replayed] = {}
    """By origin, if it is a backfill as published. `inputs` are the newest edition's, as the outcomes are."""
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Run {self.run_id}: {self.mode} {self.span}, {self.workload}>"

    __str__ = __repr__

    @property
    def new_origins(self) -> list[str]:
        """The origins to which this run added a vintage."""
        return [entry.origin for entry in self.origins if entry.vintage == self.run_id]

    @property
    def withdrawn_before(self) -> int:
        """How many earlier runs had been withdrawn when it was published."""
        return 0 if self.follows is None else self.number - 1 - self.follows

    @property
    def span(self) -> str:
        """Its origin, or its first and last."""
        return " to ".join(dict.fromkeys(entry.origin for entry in (*self.origins[:1], *self.origins[-1:])))

    @property
    def workload(self) -> str:
        return f"{len(self.computed)} tasks computed, {len(self.stages) - len(self.computed)} Cached"

    @property
    def computed(self) -> list[StageCall]:
        """The tasks that were not found in the cache."""
        return [call for call in self.stages if not call.cached]
