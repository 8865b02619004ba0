"""The options that the pipeline's commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    from tocsin.data_lake import Lake
    from tocsin.flows.workspace import Workspace

DEFAULT_CONFIG = Path("tocsin.toml")
ConfigOption = Annotated[Path, Parameter(name="--config", help="The configuration file.")]
LakeOption = Annotated[
    str | None, Parameter(name="--lake", help="Where results are kept. By default, `lake` beside the configuration.")
]
TargetOption = Annotated[str | None, Parameter(name="--target", help="Only this target.")]
PlaceOption = Annotated[
    str | None, Parameter(name="--place", help="Only this country, province or cell, by its name or id.")
]
Flag = Annotated[bool, Parameter(negative=())]


def open_lake(config: Path, lake: str | Path | None) -> "Lake":
    from tocsin.data_lake import Lake

    return Lake(lake or config.resolve().parent / "lake")


def open_project(
    config: Path, lake: str | Path | None, *, workers: int | None = None, dask: str | None = None
) -> "Workspace":
    """For a command that will forecast. What can be refused at a glance is refused before the wait for Prefect."""
    from tocsin.flows.workspace import Workspace
    from tocsin.project.running import refuse_at_a_glance

    workspace = Workspace.open(config, str(open_lake(config, lake)), workers=workers, dask=dask)
    refuse_at_a_glance(workspace.config)
    return workspace
