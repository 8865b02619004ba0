"""Keeps the record of each attempt at a run, and tells the webhook how it ended."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Literal
from uuid import UUID, uuid4

from tocsin.data_lake import Manifest
from tocsin.data_lake.attempts import Attempt, last_attempt, note_attempt
from tocsin.flows.workspace import Workspace
from tocsin.monitoring.webhook import post_notice
from tocsin.monitoring.wording import headlines
from tocsin.record import Record
from tocsin.record.outlook import outlooks_of
from tocsin.schemas.errors import DataNotReadyError, LakeError, TocsinError
from tocsin.schemas.operations_settings import Notice
from tocsin.tasks.runtime.running import is_orchestrated

WEBHOOK_VARIABLE = "TOCSIN_WEBHOOK_URL"
REMINDER = timedelta(days=7)
"""Retries that keep ending in the same way are reported this often."""

KILLED = "The process was killed before it finished. Nothing was half published, and the next run resumes its work."
_HEADLINES = {
    "failed": "failed",
    "late": "is waiting for data",
    "warning": "has warnings",
    "published": "published",
    "trigger": "has a trigger firing",
}


def has_webhook() -> bool:
    return bool(os.environ.get(WEBHOOK_VARIABLE, "").strip())


def send_notice(
    name: str,
    event: Notice | Literal["trigger"],
    message: str,
    run_id: str | None = None,
    further: Mapping[str, object] | None = None,
) -> bool:
    """Whether it was delivered. A webhook that is down never fails a run."""
    url = os.environ.get(WEBHOOK_VARIABLE, "").strip()
    if not url:
        return False
    details = {"event": event, "project": name, "message": message, "run_id": run_id, **(further or {})}
    if reason := post_notice(url, f"Tocsin ({name}) {_HEADLINES[event]}: {message}", details):
        print(f"Warning: the webhook was not told, as {reason}. Check {WEBHOOK_VARIABLE}.", file=sys.stderr)
    return reason is None


def notify(project: Workspace, event: Notice, message: str, run_id: str | None = None) -> bool:
    return event in project.config.operations.notify and send_notice(project.name, event, message, run_id)


def notify_published(project: Workspace, run: Manifest) -> None:
    if "published" in project.config.operations.notify and has_webhook():
        lines = [f"The forecasts from {run.span} are in the run {run.run_id}."]
        lines += ["The data are simulated."] * project.config.simulated
        lines += run.notes
        # The run is published, and must be announced even if its outlook cannot be read or worded.
        with suppress(Exception):
            lines += headlines(outlooks_of(Record(project.lake), run))
        notify(project, "published", "\n".join(lines), run.run_id)
    if run.warnings:
        notify(project, "warning", "\n".join(run.warnings), run.run_id)


@contextmanager
def attempting(project: Workspace) -> Iterator[None]:
    """Be the lake's writer for the current flow run, and leave word of how that ended."""
    lake = project.lake
    with ExitStack() as stack:
        try:
            stack.enter_context(lake.lock())
            close_killed_attempt(project)
            previous = last_attempt(lake)
        except LakeError as error:
            notify(project, "failed", str(error))
            raise
        attempt = Attempt(flow_run_id=_flow_run_id(), started=datetime.now(UTC))
        note_attempt(lake, attempt)
        try:
            yield
            attempt.state = "completed"
        except Exception as error:
            event: Notice = "late" if isinstance(error, DataNotReadyError) else "failed"
            attempt.state = "late" if event == "late" else "failed"
            attempt.message = str(error) if isinstance(error, TocsinError) else f"{type(error).__name__}: {error}"
            told = previous.notified if previous and previous.message == attempt.message else None
            if told and attempt.started - told < REMINDER:
                attempt.notified = told
            elif notify(project, event, attempt.message):
                attempt.notified = attempt.started
            raise
        except BaseException:
            attempt.state = "interrupted"
            raise
        finally:
            note_attempt(lake, attempt)


def close_killed_attempt(project: Workspace) -> None:
    """For the holder of the lock. A killed run could tell nobody, and would stay Running in the UI for ever."""
    attempt = last_attempt(project.lake)
    if attempt is None or attempt.state != "running":
        return
    if is_orchestrated():
        _mark_crashed(attempt.flow_run_id)
    notify(project, "failed", KILLED)
    note_attempt(project.lake, attempt.model_copy(update={"state": "killed", "message": KILLED}))


def _mark_crashed(flow_run_id: UUID) -> None:
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound
    from prefect.states import Crashed

    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        state = client.read_flow_run(flow_run_id).state
        if state is not None and state.is_running():
            client.set_flow_run_state(flow_run_id, Crashed(message=KILLED), force=True)


def _flow_run_id() -> UUID:
    """Without Prefect, an id that no server knows."""
    if not is_orchestrated():
        return uuid4()
    from prefect.runtime import flow_run

    return UUID(flow_run.id)
