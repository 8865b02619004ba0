"""A configuration and its lake. Nothing here imports Prefect."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from tocsin.data_lake import Lake
from tocsin.schemas.config import Config, load_config
from tocsin.schemas.errors import InputError
from tocsin.schemas.operations_settings import OperationsSettings


@dataclass(frozen=True)
class Workspace:
    path: Path
    config: Config
    lake: Lake

    @classmethod
    def open(
        cls,
        path: str | Path | Config | dict[str, Any],
        lake: str | Path,
        *,
        workers: int | None = None,
        dask: str | None = None,
    ) -> Self:
        """From a file or from the configuration itself. `workers` and `dask` replace those in `[operations]`."""
        if isinstance(path, str | Path):
            config = load_config(Path(path))
        else:
            config = Config.model_validate(path)
            path = config.folder / "tocsin.toml"
        if given := {name: value for name, value in (("workers", workers), ("dask", dask)) if value is not None}:
            try:
                operations = OperationsSettings.model_validate(config.operations.model_dump() | given)
            except ValidationError as error:
                problem = error.errors()[0]
                raise InputError(f"--{problem['loc'][0]}: {problem['msg'].removeprefix('Value error, ')}") from None
            config = config.model_copy(update={"operations": operations})
        return cls(Path(path).resolve(), config, Lake(lake))

    @property
    def name(self) -> str:
        """Tells it from other projects on one Prefect server, in the letters that an artifact's key allows."""
        given = self.config.operations.name or (self.path.parent.name if self.path.stem == "tocsin" else self.path.stem)
        return "-".join(re.findall("[a-z0-9]+", given.lower())) or "tocsin"

    def issued_origins(self) -> set[int]:
        """The origins that a run, as opposed to a backfill, has published."""
        runs = [run for run in self.lake.runs() if run.mode == "run"]
        return {self.config.calendar.last_of(entry.origin) for run in runs for entry in run.origins}
