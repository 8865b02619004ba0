"""The options that the pipeline's commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    from tocsin.data_lake import Lake

DEFAULT_CONFIG = Path("tocsin.toml")
ConfigOption = Annotated[Path, Parameter(name="--config", help="The configuration file.")]
LakeOption = Annotated[
    str | None, Parameter(name="--lake", help="Where results are kept. By default, `lake` beside the configuration.")
]


def open_lake(config: Path, lake: str | Path | None) -> "Lake":
    from tocsin.data_lake import Lake

    return Lake(lake or config.resolve().parent / "lake")
