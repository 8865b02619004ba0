"""How a project stands: its last run, the freshness of its data, and its next run. Nothing here imports Prefect."""

from contextlib import suppress
from datetime import datetime

from pydantic import BaseModel

from tocsin.data_lake import Manifest
from tocsin.data_lake.attempts import Attempt, last_attempt
from tocsin.data_lake.layout import DamagedFileError
from tocsin.data_lake.mending import missing_files
from tocsin.flows.prefect_server.connection import served_api_url
from tocsin.flows.workspace import Workspace
from tocsin.monitoring.checks import is_stale, months_behind
from tocsin.monitoring.schedule import due_origin, last_tick, next_tick, retry_time
from tocsin.record import Record
from tocsin.record.issued import unsent_notices
from tocsin.record.trigger_state import firing_now
from tocsin.schemas.errors import TocsinError
from tocsin.schemas.periods import Calendar


class Freshness(BaseModel):
    source: str
    kind: str
    complete_to: str
    months_behind: int
    stale: bool


class LastRun(BaseModel):
    run_id: str
    created: datetime
    mode: str
    origins: str
    workload: str
    warnings: tuple[str, ...]


class Activation(BaseModel):
    """A row of the table `activations`, with its place's `name`."""

    trigger: str
    stage: str
    origin: str
    country: str
    place: str | None
    name: str
    chance: float
    threshold: float
    verdict: str
    basis: str
    id: str | None
    """That of its notice, if a run issued it."""


class Status(BaseModel):
    lake: str
    last_run: LastRun | None
    last_attempt: Attempt | None
    latest_origin: str | None
    due_origin: str
    sources: list[Freshness]
    """As the last published run found them."""
    served_at: str | None
    next_run: datetime
    """The next scheduled run, or roughly when a retry comes before it. Both need `tocsin serve`."""
    next_origin: str
    problems: list[str]
    activations: list[Activation] = []
    """Those from each trigger's latest origin."""
    unsent_notices: int = 0


def status_of(project: Workspace, now: datetime) -> Status:
    config, lake = project.config, project.lake
    label, runs, attempt = config.calendar.label, lake.runs(), last_attempt(lake)
    if attempt and attempt.state == "running" and not lake.is_locked():
        attempt.state = "killed"
    due, upcoming = due_origin(config, last_tick(config.operations, now)), next_tick(config.operations, now)
    next_origin, served_at = due_origin(config, upcoming), served_api_url(lake)
    latest = max((entry.origin for run in runs for entry in run.origins), default=None)
    sources = _freshness(project, runs[-1], due) if runs else []

    problems = [f'The source "{source.source}" is stale.' for source in sources if source.stale]
    if latest is None or config.calendar.last_of(latest) < due:
        problems.insert(0, f"The origin {label(due)} is due and is not published.")
        if served_at and attempt and (retry := retry_time(config.operations, attempt.started)):
            upcoming, next_origin = min(max(retry, now), upcoming), due
    if attempt and attempt.state in ("failed", "killed", "interrupted"):
        problems.insert(0, f"The last attempt {'failed' if attempt.state == 'failed' else f'was {attempt.state}'}.")
    problems += [str(file.damaged(lake.store)) for file in missing_files(lake)[:1]]
    activations, unsent = [], 0
    try:
        record = Record(lake)
        unsent = unsent_notices(record).height
        activations = [Activation.model_validate(row) for row in firing_now(record, config).iter_rows(named=True)]
    except TocsinError as error:
        problems.append(f"The triggers cannot be applied. {error}")
    return Status(
        lake=str(lake),
        last_run=_last_run(runs[-1]) if runs else None,
        last_attempt=attempt,
        latest_origin=latest,
        due_origin=label(due),
        sources=sources,
        served_at=served_at,
        next_run=upcoming,
        next_origin=label(next_origin),
        problems=problems,
        activations=activations,
        unsent_notices=unsent,
    )


def _last_run(run: Manifest) -> LastRun:
    return LastRun(
        run_id=run.run_id,
        created=run.created,
        mode=run.mode,
        origins=run.span,
        workload=run.workload,
        warnings=run.warnings,
    )


def _freshness(project: Workspace, run: Manifest, due: int) -> list[Freshness]:
    config = project.config
    spans = {}
    with suppress(DamagedFileError):
        read = project.lake.table(run, "sources").iter_rows(named=True)
        spans = {row["name"]: (row["first_month"], row["last_month"]) for row in read}
    sources = []
    for source in config.sources:
        if span := spans.get(source.name):
            behind = months_behind(config, source, *span, due)
            sources.append(
                Freshness(
                    source=source.name,
                    kind=source.kind,
                    complete_to=Calendar().label(span[1]),
                    months_behind=behind,
                    stale=is_stale(config, behind),
                )
            )
    return sources
