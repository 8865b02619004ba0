"""The options that the pipeline's commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    from tocsin.data_lake import Lake
    from tocsin.flows.project import Project

DEFAULT_CONFIG = Path("tocsin.toml")
ConfigOption = Annotated[Path, Parameter(name="--config", help="The configuration file.")]
LakeOption = Annotated[
    str | None, Parameter(name="--lake", help="Where results are kept. By default, `lake` beside the configuration.")
]
Flag = Annotated[bool, Parameter(negative=())]


def open_lake(config: Path, lake: str | Path | None) -> "Lake":
    from tocsin.data_lake import Lake

    return Lake(lake or config.resolve().parent / "lake")


def open_project(
    config: Path, lake: str | Path | None, *, workers: int | None = None, dask: str | None = None
) -> "Project":
    """For a command that will forecast. What can be refused at a glance is refused before the wait for Prefect."""
    from tocsin.ensemble.models import base_forecasters
    from tocsin.features.grid import chosen_countries
    from tocsin.flows.project import Project

    project = Project.open(config, str(open_lake(config, lake)), workers=workers, dask=dask)
    chosen_countries(project.config.countries)
    base_forecasters(project.config)
    return project
