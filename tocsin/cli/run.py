"""`tocsin run` and `tocsin backfill`."""

import gc
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tocsin.cli.memory import keep_freed_memory
from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption

WorkersOption = Annotated[
    int | None, Parameter(name="--workers", help="How many tasks run at once. By default, one a core, up to 4.")
]
OrchestrateOption = Annotated[
    bool, Parameter(name="--orchestrate", help="Run through Prefect. Without it a run is quicker, and not in the UI.")
]


def run(
    *,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
    as_of: str | None = None,
    workers: WorkersOption = None,
    orchestrate: OrchestrateOption = True,
) -> None:
    """Retrain and forecast at one origin.

    Parameters
    ----------
    as_of
        The last month or quarter whose data may be used, such as 2020-12. By default, the latest complete one.
    """
    run_pipeline(config, lake, last=as_of, workers=workers, orchestrate=orchestrate)


def backfill(
    *,
    first: Annotated[str, Parameter(name="--from")],
    last: Annotated[str, Parameter(name="--to")],
    target: str | None = None,
    as_published: Annotated[bool, Parameter(negative=())] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
    workers: WorkersOption = None,
    dask: str | None = None,
    orchestrate: OrchestrateOption = True,
) -> None:
    """Forecast at every origin of a past span, and score the forecasts. An interrupted backfill resumes.

    Parameters
    ----------
    first
        The first month, quarter or year, such as 2015-01 or 2015Q1.
    last
        The last one.
    target
        Forecast only this target, and any that it must agree with.
    as_published
        Give each origin the editions of the sources that were out at its time, and not today's revised ones.
    dask
        Run on Dask: `local` for a cluster on this machine, or a scheduler's address such as tcp://host:8786.
    """
    run_pipeline(
        config,
        lake,
        first=first,
        last=last,
        workers=workers,
        dask=dask,
        orchestrate=orchestrate,
        target=target,
        as_published=as_published,
    )


def run_pipeline(
    config_path: Path,
    lake: str | Path | None = None,
    *,
    first: str | None = None,
    last: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    orchestrate: bool = True,
    target: str | None = None,
    as_published: bool = False,
) -> None:
    """Forecast at the origins from `first` to `last`, or without `first` at `last` alone, and print the outlook."""
    keep_freed_memory()
    from tocsin.project import Project

    project = Project(config_path, lake)
    if first is None:
        run = project.run(last, workers=workers, orchestrate=orchestrate)
    else:
        run = project.backfill(
            first,
            last or first,
            workers=workers,
            dask=dask,
            orchestrate=orchestrate,
            target=target,
            as_published=as_published,
        )
    # Imported only now, so as not to put off the start of the Prefect server.
    from tocsin.cli.outlook import print_outlook

    # Frozen, the libraries' millions of objects cost the exit no time.
    gc.freeze()
    print_outlook(project.lake, project.config, run)
