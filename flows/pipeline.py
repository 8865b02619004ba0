"""The pipeline. Every flow is this, and so is a run without Prefect."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from tocsin.data_lake import Manifest, Record
from tocsin.flows import stages
from tocsin.flows.drafting import draft_run, with_notes_on_targets
from tocsin.flows.explaining import share_among_drivers, with_changes
from tocsin.flows.notices import attempting, notify_published
from tocsin.flows.origins import Request, plan_tracks
from tocsin.flows.progress import meanwhile, name_run
from tocsin.flows.runners import on_dask
from tocsin.flows.workspace import Workspace
from tocsin.tasks.evaluate import Scored, evaluate_record
from tocsin.tasks.network import discretize, learn_parameters, learn_structure
from tocsin.tasks.publish import publish, require_same_period
from tocsin.tasks.runtime.caching import StageLog, stage_log
from tocsin.tasks.runtime.running import is_orchestrated


def pipeline(workspace: Workspace, request: Request, log: StageLog) -> Manifest:
    lake, config = workspace.lake, workspace.config

    sources = stages.ingest_sources(lake, config)
    origins = _announced(workspace, request, request.origins_given(sources))
    tracks = plan_tracks(config, sources, origins, request.mode, Record(lake))
    panels = stages.join_lagged_context(lake, tracks, sources)

    with _on_cluster_if_asked(workspace, request):
        archives = stages.forecast_with_base_models(lake, panels, sources)
        chains: list[tuple[Any, ...]] = []
        answered: stages.Answers = {}
        for batch in stages.in_batches(archives):
            bins = stages.for_networks(discretize, lake, config, batch)
            structures = stages.for_networks(learn_structure, lake, config, batch, bins)
            networks = stages.for_networks(learn_parameters, lake, config, batch, bins, structures)
            answers = stages.boost_and_combine(lake, batch, networks, answered)
            drivers = share_among_drivers(lake, batch, networks, answers)
            chains += zip(batch, bins, structures, networks, answers, drivers, strict=True)
        results = stages.collect(chains)
        archive_scores = stages.evaluate_archives(lake, archives)

    with meanwhile("Scoring and publishing"):
        draft = draft_run(workspace, request, origins[-1], sources, panels, results)
        record = Record(lake.preview(draft))
        evaluation = evaluate_record(lake, Scored(record), [result.combined for result in results], archive_scores)
        draft = with_changes(with_notes_on_targets(draft, record), record, config, archives)
        return publish(lake, draft, evaluation, log.calls())


def attempt(workspace: Workspace, request: Request) -> Manifest:
    """The pipeline as the lake's one writer, with notices of how it ended."""
    with attempting(workspace), stage_log() as log:
        require_same_period(workspace.lake, workspace.config)
        run = pipeline(workspace, request, log)
    notify_published(workspace, run)
    return run


def _announced(workspace: Workspace, request: Request, origins: Sequence[int]) -> Sequence[int]:
    span = " to ".join(dict.fromkeys(map(workspace.config.calendar.label, (origins[0], origins[-1]))))
    name_run(f"{'retrain' if request.mode == 'run' else request.mode} {span}")
    return origins


def _on_cluster_if_asked(workspace: Workspace, request: Request) -> Any:
    # The source files are read before this, so Dask's workers need only the lake.
    settings = workspace.config.operations
    is_asked = request.mode == "backfill" and settings.dask and is_orchestrated()
    return on_dask(settings, workspace.lake) if is_asked else nullcontext()
