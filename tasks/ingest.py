"""The ingest stage: one source's files in, its monthly values out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tocsin.data_lake import Artifact, Lake, Output, digest_file
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source, Target
from tocsin.schemas.suites import check
from tocsin.sources import SourceData, SourceSummary, load_source
from tocsin.tasks.runtime.caching import stage

_TABLES = ("values", "coverage", "forecasts", "set_aside")


@dataclass(frozen=True)
class InputFile:
    path: Path
    checksum: str

    @classmethod
    def at(cls, path: Path) -> Self:
        return cls(path, digest_file(path))

    @property
    def digest(self) -> str:
        """The folder is left out, so that a project can be moved and stay cached."""
        return f"{self.path.name}:{self.checksum}"


@stage("ingest", run_name="ingest {source.name}")
def ingest(lake: Lake, source: Source, files: Sequence[InputFile], targets: Sequence[Target]) -> Output:
    data = load_source(source, [file.path for file in files], targets)
    for file in files:
        if digest_file(file.path) != file.checksum:
            raise InputError(f"{file.path}: the file changed while it was being read. Run again.")
    suite, table = ("outside_forecasts", data.forecasts) if source.kind == "forecasts" else (source.kind, data.values)
    checks = check(suite, table, stage=f"ingest {source.name}")
    tables = {name: getattr(data, name) for name in _TABLES}
    if data.located.height:
        tables["located"] = data.located
    return Output(tables, {"summary": data.summary.model_dump(mode="json"), "checks": checks})


def summary_of(ingested: Artifact) -> SourceSummary:
    return SourceSummary.model_validate(ingested.meta["summary"])


def read_source(lake: Lake, ingested: Artifact) -> SourceData:
    names = [*_TABLES, "located"] if "located" in ingested.tables else _TABLES
    return SourceData(**{name: lake.read(ingested, name) for name in names}, summary=summary_of(ingested))


def require_enough_placed(lake: Lake, ingested: Artifact, most_set_aside: float) -> None:
    summary = summary_of(ingested)
    if summary.share_set_aside > most_set_aside:
        examples = lake.read(ingested, "set_aside").unique(("reason", "value"), keep="first", maintain_order=True)
        lines = [f"  {file}, line {line}: {reason}: {value}" for file, line, reason, value in examples.head().rows()]
        raise InputError(
            f'The source "{summary.name}": {summary.share_set_aside:.1%} of its rows could not be placed, and '
            f"max_set_aside allows {most_set_aside:.1%}. For example:\n" + "\n".join(lines) + "\n"
            "Correct the rows or the source's settings, or raise max_set_aside."
        )
