"""The pipeline. Every flow is this, and so is a run without Prefect."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import polars as pl

from tocsin.data_lake import Manifest
from tocsin.data_lake.layout import DamagedFileError
from tocsin.data_lake.mending import Mender
from tocsin.flows.acting import sending_notices, with_activations, with_adjustments
from tocsin.flows.answering import OriginArtifacts, answer, evaluate_archives
from tocsin.flows.archives import forecast_with_base_models
from tocsin.flows.desk import take_in, with_desk
from tocsin.flows.drafting import draft_run, with_changes, with_findings
from tocsin.flows.news import with_news
from tocsin.flows.notices import attempting, notify_published
from tocsin.flows.origins import Plan, Request, plan_tracks, warnings_on_sources
from tocsin.flows.progress import meanwhile, name_run, say
from tocsin.flows.refusals import require_same_period
from tocsin.flows.replaying import Replay, editions_by_origin, replays_of
from tocsin.flows.runners import on_dask
from tocsin.flows.stages import count_and_join, ingest_sources
from tocsin.flows.workspace import Workspace
from tocsin.record import Record
from tocsin.tasks.evaluate import Scored, evaluate_record
from tocsin.tasks.monitor import check_across_runs
from tocsin.tasks.publish import publish
from tocsin.tasks.runtime.caching import StageLog, stage_log
from tocsin.tasks.runtime.running import is_orchestrated
from tocsin.tasks.runtime.track_at_origin import TrackAtOrigin


def pipeline(workspace: Workspace, request: Request, log: StageLog, mender: Mender) -> Manifest:
    lake, config = workspace.lake, workspace.config

    sources = ingest_sources(lake, config)
    origins = _announced(workspace, request, request.origins_given(sources))
    sources.timeline.require(origins[-1])
    warnings = warnings_on_sources(config, sources, origins[-1], request.due)
    desk = take_in(Record(lake), config, sources, request.mode, origins[-1])
    tracks = count_and_join(lake, request.tracks_of(config), sources)
    replays = replays_of(lake, config, request, sources, origins, warnings) if request.as_published else []

    with _on_cluster_if_asked(workspace, request):
        today = [(plan_tracks(tracks, sources, origins, request, Record(lake)), desk.outside)]
        archives, answers = list[TrackAtOrigin](), list[OriginArtifacts]()
        for plans, outside in _replayed(workspace, request, replays, desk.outside) if replays else today:
            archives += (own := forecast_with_base_models(lake, plans, outside))
            answers += answer(lake, own, warnings)
        archive_scores = evaluate_archives(lake, archives)

    with meanwhile("Scoring and publishing"):
        # What was just computed may be a copy of a file that the record had lost.
        mender.mend(fresh=[made for each in answers for made in (each.combined, each.network, *each.further) if made])
        before = Record(lake)
        draft = draft_run(before, config, request.mode, sources, tracks, answers, [*mender.warnings(), *warnings])
        draft = with_news(replace(draft, editions=editions_by_origin(config, replays)), before, config)
        draft = with_adjustments(with_desk(draft, desk), before, config)
        after = Scored(Record(lake.preview(draft)))
        draft = with_findings(draft, check_across_runs(before, after, config, sources.volumes))
        evaluation = evaluate_record(lake, after, [each.combined for each in answers], archive_scores)
        draft = with_changes(draft, after.record, archives)
        draft = with_activations(draft, before, after.record, config)
        return publish(lake, replace(draft, lost=sorted(mender.lost)), evaluation, log.calls())


def attempt(workspace: Workspace, request: Request) -> Manifest:
    """The pipeline as the lake's one writer, with notices of how it ended. A damaged record does not stop it."""
    with attempting(workspace), sending_notices(workspace, request.mode):
        require_same_period(workspace.lake, workspace.config)
        mender = Mender(workspace.lake)
        # Reading the whole record every month would be slow, above all on S3.
        mender.mend(thoroughly=request.mode == "backfill")
        with stage_log() as log:
            try:
                run = pipeline(workspace, request, log, mender)
            except DamagedFileError:
                mender.mend(thoroughly=True)
                run = pipeline(workspace, request, log, mender)
    notify_published(workspace, run)
    return run


def _replayed(
    workspace: Workspace, request: Request, replays: Sequence[Replay], outside: pl.DataFrame
) -> Iterator[tuple[list[Plan], pl.DataFrame]]:
    """What to forecast from each earlier day's sources, and the outside forecasts to hear."""
    lake, config = workspace.lake, workspace.config
    for replay in replays:
        say(f"{_span(workspace, replay.origins)}, as published on {replay.edition.day}")
        own = replace(request, targets=replay.targets)
        tracks = count_and_join(lake, own.tracks_of(config), replay.sources)
        plans = plan_tracks(tracks, replay.sources, replay.origins, own, Record(lake))
        has_dated_forecasts = any(config.source(name).kind == "forecasts" for name in replay.edition.files)
        yield plans, replay.sources.outside if has_dated_forecasts else outside


def _span(workspace: Workspace, origins: Sequence[int]) -> str:
    return " to ".join(dict.fromkeys(map(workspace.config.calendar.label, (origins[0], origins[-1]))))


def _announced(workspace: Workspace, request: Request, origins: Sequence[int]) -> Sequence[int]:
    name = "retrain" if request.mode == "run" else request.mode
    name_run(f"{name} {_span(workspace, origins)}{' as published' * request.as_published}")
    return origins


def _on_cluster_if_asked(workspace: Workspace, request: Request) -> AbstractContextManager[None]:
    # The source files are read before this, so Dask's workers need only the lake.
    settings = workspace.config.operations
    is_asked = request.mode == "backfill" and settings.dask and is_orchestrated()
    return on_dask(settings, workspace.lake) if is_asked else nullcontext()
