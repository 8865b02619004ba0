"""The ingest stage: one source's files in, its monthly values out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from tocsin.data_lake import Lake, Output, digest_file
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source, Target
from tocsin.schemas.suites import check
from tocsin.sources import load_source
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
def ingest(
    lake: Lake, source: Source, files: Sequence[InputFile], targets: Sequence[Target], day: date | None = None
) -> Output:
    """`day` chooses among the editions of a table that holds several."""
    data = load_source(source, [file.path for file in files], targets, day)
    for file in files:
        if digest_file(file.path) != file.checksum:
            raise InputError(f"{file.path}: the file changed while it was being read. Run again.")
    chances = data.forecasts.drop_nulls("probability")
    suite, table = ("outside_forecasts", chances) if source.kind == "forecasts" else (source.kind, data.values)
    checks = check(suite, table, stage=f"ingest {source.name}")
    tables = {name: getattr(data, name) for name in _TABLES}
    tables |= {name: rows for name, rows in (("located", data.located), ("sides", data.sides)) if rows.height}
    return Output(tables, {"summary": data.summary.model_dump(mode="json"), "checks": checks})
