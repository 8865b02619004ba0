"""The monthly run, and the backfill, which is the same run at earlier origins."""

import os
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner

from tocsin.data_lake import Lake, Manifest
from tocsin.data_lake.manifests import Mode
from tocsin.ensemble.record import published_outcomes
from tocsin.features.timeline import Timeline
from tocsin.flows.stages import build_archive, combine_origins, ingest_sources, prepare_panel
from tocsin.schemas.config import Config, load_config
from tocsin.schemas.periods import month_of
from tocsin.tasks.caching import stage_log
from tocsin.tasks.evaluate import evaluate
from tocsin.tasks.publish import draft_publication, publish, require_same_period

_WORKERS = min(os.cpu_count() or 1, 4)


@flow(name="retrain", task_runner=ThreadPoolTaskRunner(_WORKERS), persist_result=False)
def retrain(config: str, lake: str, as_of: str | None = None) -> Manifest:
    """Retrain and forecast at one origin; by default, the latest complete one."""
    settings = load_config(Path(config))

    def origins(timeline: Timeline) -> range:
        ended = settings.calendar.latest_ended_by(month_of(datetime.now(UTC)) - 1)
        origin = settings.calendar.last_of(as_of) if as_of else min(timeline.latest_complete, ended)
        return range(origin, origin + 1)

    return _forecast(Lake(lake), settings, "run", origins)


@flow(name="backfill", task_runner=ThreadPoolTaskRunner(_WORKERS), persist_result=False)
def backfill(config: str, lake: str, first: str, last: str) -> Manifest:
    """Forecast at every origin from `first` to `last`, each written as a month, a quarter or a year."""
    settings = load_config(Path(config))
    span = settings.calendar.span(first, last)
    return _forecast(Lake(lake), settings, "backfill", lambda _: span)


def _forecast(lake: Lake, config: Config, mode: Mode, choose_origins: Callable[[Timeline], range]) -> Manifest:
    with lake.lock(), stage_log() as log:
        require_same_period(lake, config)
        sources = ingest_sources(lake, config)
        origins = choose_origins(sources.timeline)
        sources.timeline.require(origins[-1])
        prepared = prepare_panel(lake, config, sources)
        archives = build_archive(lake, config, sources, prepared.panel, origins)
        results = combine_origins(lake, config, archives, (*sources.ingested.values(), prepared.counts, prepared.panel))

        outcomes = published_outcomes(lake.read(prepared.counts, "outcomes"), config.calendar)
        warnings = [*sources.warnings, *sources.timeline.warnings(origins[-1])]
        draft = draft_publication(lake, config, mode, sources.files, sources.ingested, outcomes, results, warnings)
        evaluation = evaluate(lake, lake.newest("forecasts", pending=draft).drop("run_id"), outcomes)
        return publish(lake, draft, evaluation, log.calls())
