"""Starts the pipeline for `Project`, and leaves the calling program as it was."""

import gc
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tocsin.data_lake import Lake, Manifest, digest_file
from tocsin.features.country_periods import chosen_countries
from tocsin.flows.progress import meanwhile
from tocsin.flows.workspace import Workspace
from tocsin.kinds import kind_named
from tocsin.project.frames import frames_as_files
from tocsin.record.adjustments import read_table_of
from tocsin.record.trigger_questions import require_known_countries
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest

if TYPE_CHECKING:
    from tocsin.forecasters import Problem
    from tocsin.record.cached import Track

_RARE_COLLECTIONS = (200_000, 30, 100)
"""Importing Prefect and Great Expectations makes millions of objects and no garbage."""


def forecast(
    config: Path | Config,
    lake: Lake,
    first: str | None,
    last: str | None,
    *,
    orchestrate: bool,
    workers: int | None,
    dask: str | None = None,
    target: str | None = None,
    as_published: bool = False,
) -> Manifest:
    """A backfill, or without `first` a run at `last`."""
    if dask is not None and not orchestrate:
        raise InputError("A backfill on Dask runs through Prefect. Leave out dask, or orchestrate=False.")
    with _as_found():
        given = config if isinstance(config, Path) else frames_as_files(config, lake)
        workspace = Workspace.open(given, str(lake), workers=workers, dask=dask)
        refuse_at_a_glance(workspace.config)
        if target not in (None, *(names := [each.name for each in workspace.config.targets])):
            raise InputError(f'--target: there is no target "{target}". {suggest(str(target), names)}')
        if last is not None:
            workspace.config.calendar.span(last if first is None else first, last)
        if not orchestrate:
            return _without_prefect(workspace, first, last, target, as_published)

        from tocsin.flows.prefect_server.connection import prefect_session

        with prefect_session(lake):
            with meanwhile("Starting Prefect"):
                from tocsin.flows import retrain as flows

                if not _looks_cached(workspace, last):
                    flows.warm_up()
            where = str(given) if isinstance(given, Path) else given.model_dump(mode="json"), str(lake)
            if first is None:
                return flows.retrain(*where, last, workers)
            return flows.backfill(*where, first, last or first, workers, dask, target, as_published)


def prepare(config: Path | Config, lake: Lake, target: str | None) -> tuple[Config, "Track"]:
    """The pipeline as far as the panel, for the targets that are learned with this one; by default, with the first."""
    from tocsin.flows.stages import count_and_join, ingest_sources
    from tocsin.tasks.runtime.running import without_prefect

    with _as_found(), without_prefect(1):
        whole = Workspace.open(config if isinstance(config, Path) else frames_as_files(config, lake), str(lake)).config
        tracks = {each.name: track for track in whole.tracks() for each in track.targets}
        if target is not None and target not in tracks:
            raise InputError(f'There is no target "{target}". {suggest(target, tracks)}')
        (track,) = count_and_join(lake, [tracks[target or whole.targets[0].name]], ingest_sources(lake, whole))
        return track.config, track


def problem_at(config: Path | Config, lake: Lake, target: str | None, as_of: str | None) -> "Problem":
    own, track = prepare(config, lake, target)
    origins, calendar = lake.read(track.panel, "digests")["origin"].to_list(), own.calendar
    origin = origins[-1] if as_of is None else calendar.last_of(as_of)
    if origin not in origins:
        span = " to ".join(map(calendar.label, (origins[0], origins[-1])))
        raise InputError(f"The data do not reach the origin {calendar.label(origin)}. Choose one from {span}.")
    return track.panels(lake).to_fit(track.questions[target or own.targets[0].name], origin)


def refuse_at_a_glance(config: Config) -> None:
    """What is plainly wrong is refused before the wait for Prefect."""
    chosen_countries(config.countries)
    read_table_of(config)
    require_known_countries(config)
    # The default forecasters cannot be wrong, and loading them would put off the server's start by a second or two.
    if config.model_fields_set.isdisjoint(("forecasters", "count_forecasters", "forecaster_settings")):
        return
    for track in config.tracks():
        kind_named(track.targets[0].kind).forecasters(track)


def _without_prefect(
    workspace: Workspace, first: str | None, last: str | None, target: str | None, as_published: bool
) -> Manifest:
    from tocsin.flows.origins import Request
    from tocsin.flows.pipeline import attempt
    from tocsin.flows.runners import worker_count
    from tocsin.tasks.runtime.running import without_prefect

    config = workspace.config
    request = (
        Request.run(config, last)
        if first is None
        else Request.backfill(config, first, last or first, target, as_published)
    )
    with without_prefect(worker_count(config.operations)):
        return attempt(workspace, request)


def _looks_cached(workspace: Workspace, last: str | None) -> bool:
    """Whether this repeats the last run, so that no quality check will need loading. A wrong guess costs only time."""
    runs, calendar = workspace.lake.runs(), workspace.config.calendar
    if not runs or runs[-1].settings != workspace.config.model_dump(mode="json"):
        return False
    files = [(Path(path), digest) for found in runs[-1].inputs.values() for path, digest in found.items()]
    is_same_origin = last is None or calendar.label(calendar.last_of(last)) == runs[-1].origins[-1].origin
    return is_same_origin and all(path.is_file() and digest_file(path) == digest for path, digest in files)


@contextmanager
def _as_found() -> Iterator[None]:
    """Our libraries change the logging, the warnings and Prefect's own settings when they are first imported."""
    root, thresholds, had_prefect = logging.getLogger(), gc.get_threshold(), "prefect.context" in sys.modules
    handlers, level = list(root.handlers), root.level
    gc.set_threshold(*_RARE_COLLECTIONS)
    try:
        with warnings.catch_warnings():
            yield
    finally:
        gc.set_threshold(*thresholds)
        root.handlers[:] = handlers
        root.setLevel(level)
        if not had_prefect and "prefect.context" in sys.modules:
            from prefect.context import refresh_global_settings_context

            refresh_global_settings_context()
