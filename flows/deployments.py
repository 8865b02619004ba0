"""The flows that `tocsin serve` deploys. They work on its project, so their forms in the UI ask only for origins."""

import os
import sys
from datetime import UTC, datetime
from typing import Annotated, Any

from prefect import State, flow
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed, Scheduled
from pydantic import Field

from tocsin.data_lake import Manifest
from tocsin.flows.notices import send_notice
from tocsin.flows.origins import scheduled_origins
from tocsin.flows.retrain import forecast
from tocsin.flows.workspace import Workspace
from tocsin.monitoring.schedule import due_origin, retry_time
from tocsin.schemas.errors import DataNotReadyError, TocsinError

CONFIG_VARIABLE = "TOCSIN_SERVED_CONFIG"
LAKE_VARIABLE = "TOCSIN_SERVED_LAKE"


@flow(name="retrain", persist_result=False)
def served_retrain() -> State[Any]:
    """Forecast at the last origin that was over at the scheduled time, and at any that were missed."""
    project = _served_project()
    config = project.config
    due = due_origin(config, flow_run.scheduled_start_time)
    try:
        run = forecast(
            project, "run", lambda sources: scheduled_origins(config, sources, due, project.issued_origins()), due
        )
    except DataNotReadyError as late:
        print(late, file=sys.stderr)
        if when := retry_time(config.operations, datetime.now(UTC)):
            return Scheduled(name="AwaitingData", scheduled_time=when, message=str(late))
        return Failed(name="LateData", message=f"{late} The next scheduled run will catch up.")
    return _published(run)


@flow(name="backfill", flow_run_name="backfill {first} to {last}", persist_result=False)
def served_backfill(
    first: Annotated[str, Field(description="The first month, quarter or year: 2015-01, 2015Q1 or 2015.")],
    last: Annotated[str, Field(description="The last one.")],
) -> State[Any]:
    """Forecast at every origin of a past span, and score the forecasts."""
    project = _served_project()
    span = project.config.calendar.span(first, last)
    return _published(forecast(project, "backfill", lambda _: span))


def _served_project() -> Workspace:
    """Read afresh for each run, so that an edit of the configuration needs no restart."""
    try:
        return Workspace.open(os.environ[CONFIG_VARIABLE], os.environ[LAKE_VARIABLE])
    except TocsinError as error:
        send_notice(str(deployment.name), "failed", str(error))
        raise


def _published(run: Manifest) -> State[Any]:
    message = f"Published {run.span} as the run {run.run_id}: {run.workload}."
    print(message, *(f"Warning: {warning}" for warning in run.warnings), sep="\n", file=sys.stderr)
    return Completed(message=message)
