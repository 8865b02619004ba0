"""The monthly run, and the backfill, which is the same run at earlier origins."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime

from prefect import flow, get_client
from prefect.runtime import flow_run

from tocsin.data_lake import Manifest
from tocsin.data_lake.manifests import Mode
from tocsin.ensemble.record import published_outcomes
from tocsin.flows.notices import attempting, notify_published
from tocsin.flows.origins import lateness, latest_origin
from tocsin.flows.project import Project
from tocsin.flows.runners import on_dask, on_threads
from tocsin.flows.stages import Sources, build_archive, combine_origins, ingest_sources, prepare_panel
from tocsin.monitoring.schedule import due_origin
from tocsin.schemas.validation import prepare_checks
from tocsin.tasks.caching import stage_log
from tocsin.tasks.evaluate import evaluate
from tocsin.tasks.monitor import monitor
from tocsin.tasks.publish import draft_publication, publish, require_same_period
from tocsin.tasks.show import show_run

ChooseOrigins = Callable[[Sources], Sequence[int]]


@flow(name="retrain", flow_run_name="retrain", persist_result=False)
def retrain(config: str, lake: str, as_of: str | None = None, workers: int | None = None) -> Manifest:
    """Retrain and forecast at one origin; by default, the latest complete one."""
    project = Project.open(config, lake, workers=workers)
    if as_of:
        return forecast(project, "run", lambda _: [project.config.calendar.last_of(as_of)])
    due = due_origin(project.config, datetime.now(UTC))
    return forecast(project, "run", lambda sources: [latest_origin(project.config, sources, due)], due)


@flow(name="backfill", flow_run_name="backfill {first} to {last}", persist_result=False)
def backfill(
    config: str, lake: str, first: str, last: str, workers: int | None = None, dask: str | None = None
) -> Manifest:
    """Forecast at every origin from `first` to `last`, each written as a month, a quarter or a year."""
    project = Project.open(config, lake, workers=workers, dask=dask)
    span = project.config.calendar.span(first, last)
    return forecast(project, "backfill", lambda _: span)


def warm_up() -> None:
    """Load what the first task would, in the time that a flow would spend waiting for a new server."""
    prepare_checks()


def forecast(project: Project, mode: Mode, choose_origins: ChooseOrigins, due: int | None = None) -> Manifest:
    """The body of every flow. `due` is the origin that the calendar asks for, if the run should be up to date."""
    with attempting(project), on_threads(project.config.operations):
        run = _pipeline(project, mode, choose_origins, due)
    notify_published(project, run)
    show_run(project.lake, run, project.name)
    return run


def _pipeline(project: Project, mode: Mode, choose_origins: ChooseOrigins, due: int | None) -> Manifest:
    lake, config = project.lake, project.config
    with stage_log() as log:
        require_same_period(lake, config)
        sources = ingest_sources(lake, config)
        origins = choose_origins(sources)
        _name_run(project, mode, origins)
        sources.timeline.require(origins[-1])
        prepared = prepare_panel(lake, config, sources)
        # The source files are read here, so Dask's workers need only the lake.
        with on_dask(config.operations, lake) if mode == "backfill" and config.operations.dask else nullcontext():
            archives = build_archive(lake, config, sources, prepared.panel, origins)
            shared = *sources.ingested.values(), prepared.counts, prepared.panel
            results = combine_origins(lake, config, archives, shared)

        outcomes = published_outcomes(lake.read(prepared.counts, "outcomes"), config.calendar)
        warnings = [*sources.warnings, *sources.timeline.warnings(origins[-1])]
        if due is not None and origins[-1] < min(due, sources.timeline.latest_complete):
            warnings.append(lateness(config, sources, due))
        warnings += monitor(lake, config, sources.timeline.summaries, sources.volumes, outcomes, origins[-1], due)
        draft = draft_publication(lake, config, mode, sources.files, sources.ingested, outcomes, results, warnings)
        draft = replace(draft, tables={**draft.tables, "volumes": sources.volumes})
        evaluation = evaluate(lake, lake.newest("forecasts", pending=draft).drop("run_id"), outcomes)
        return publish(lake, draft, evaluation, log.calls())


def _name_run(project: Project, mode: Mode, origins: Sequence[int]) -> None:
    span = " to ".join(dict.fromkeys(map(project.config.calendar.label, (origins[0], origins[-1]))))
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, f"{'retrain' if mode == 'run' else mode} {span}")
