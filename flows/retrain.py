"""The monthly run, and the backfill, which is the same run at earlier origins. `pipeline.py` has their stages."""

from typing import Any

from tocsin.data_lake import Manifest
from tocsin.data_lake.manifests import Mode
from tocsin.flows.origins import ChooseOrigins, Request
from tocsin.flows.pipeline import attempt
from tocsin.flows.progress import say
from tocsin.flows.quiet import quiet_flow
from tocsin.flows.runners import on_threads
from tocsin.flows.workspace import Workspace
from tocsin.record.optional import optional
from tocsin.schemas.validation import prepare_checks
from tocsin.threads import load_libraries


@quiet_flow(name="retrain", flow_run_name="retrain")
def retrain(config: str | dict[str, Any], lake: str, as_of: str | None = None, workers: int | None = None) -> Manifest:
    """Retrain and forecast at one origin; by default, the latest complete one."""
    workspace = Workspace.open(config, lake, workers=workers)
    return orchestrate(workspace, Request.run(workspace.config, as_of))


@quiet_flow(name="backfill", flow_run_name="backfill {first} to {last}")
def backfill(
    config: str | dict[str, Any],
    lake: str,
    first: str,
    last: str,
    workers: int | None = None,
    dask: str | None = None,
    target: str | None = None,
    as_published: bool = False,
) -> Manifest:
    """Forecast at every origin from `first` to `last`, each written as a month, a quarter or a year."""
    workspace = Workspace.open(config, lake, workers=workers, dask=dask)
    return orchestrate(workspace, Request.backfill(workspace.config, first, last, target, as_published))


def orchestrate(workspace: Workspace, request: Request) -> Manifest:
    """The body of every flow."""
    from tocsin.flows.showing import show_run

    with on_threads(workspace.config.operations):
        run = attempt(workspace, request)
    faults: list[str] = []
    with optional("The run could not be shown in the Prefect UI", faults, is_published=True):
        show_run(workspace.lake, run, workspace.name)
    for fault in faults:
        say(f"Warning: {fault}")
    return run


def forecast(project: Workspace, mode: Mode, choose_origins: ChooseOrigins, due: int | None = None) -> Manifest:
    """The body of a flow that chooses its own origins. `due` is the one that the calendar asks for, if any."""
    return orchestrate(project, Request(mode, choose_origins, due, catches_up=due is not None))


def warm_up() -> None:
    """Load what the first task would, in the time that a flow would spend waiting for a new server."""
    load_libraries()
    prepare_checks()
