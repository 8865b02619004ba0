"""Which origins a run forecasts at, given how far its sources reach."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from tocsin.data_lake.layout import targets_in
from tocsin.data_lake.manifests import Mode
from tocsin.ensemble.agreement import related
from tocsin.flows.stages import Sources
from tocsin.monitoring.checks import empty_month, stale_sources, volume_falls
from tocsin.monitoring.schedule import due_origin, origins_to_run
from tocsin.record import Record
from tocsin.record.cached import Track
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import DataNotReadyError
from tocsin.schemas.source_settings import Target

ChooseOrigins = Callable[[Sources], Sequence[int]]


@dataclass(frozen=True)
class Request:
    """What a flow was asked for. The latest origin is known only once the sources are read."""

    mode: Mode
    origins_given: ChooseOrigins
    due: int | None = None
    """The origin that the calendar asks for, if the run should be up to date."""
    catches_up: bool = False
    """Whether each target is also forecast at the origins that it has missed."""
    targets: Collection[str] | None = None
    """The only ones to forecast. By default, all."""
    as_published: bool = False
    """Whether each origin is forecast from the editions of its own time."""

    @classmethod
    def run(cls, config: Config, as_of: str | None) -> Self:
        if as_of:
            origin = config.calendar.last_of(as_of)
            return cls("run", lambda _: [origin])
        due = due_origin(config, datetime.now(UTC))
        return cls("run", lambda sources: [latest_origin(config, sources, due)], due)

    @classmethod
    def backfill(
        cls, config: Config, first: str, last: str, target: str | None = None, as_published: bool = False
    ) -> Self:
        span = config.calendar.span(first, last)
        targets = None if target is None else needed_for(config, target)
        return cls("backfill", lambda _: span, targets=targets, as_published=as_published)

    def asks_for(self, target: Target) -> bool:
        return self.targets is None or target.name in self.targets

    def tracks_of(self, config: Config) -> list[Config]:
        return [track for track in config.tracks() if any(map(self.asks_for, track.targets))]


def needed_for(config: Config, name: str) -> list[str]:
    """A target, and those that its answer must agree with. Without them it would differ from a whole run's."""
    needed = [next(target for target in config.targets if target.name == name)]
    for target in needed:
        needed += [other for other in config.targets if other not in needed and related(target, other)]
    return [target.name for target in needed]


@dataclass(frozen=True)
class Plan:
    """Where a track is to be forecast."""

    track: Track
    targets: Mapping[int, tuple[str, ...]]
    """For each origin in order, the targets to publish there."""
    if_possible: frozenset[int] = frozenset()
    """Origins that were not asked for, and are left out if their history is too short."""


def plan_tracks(
    tracks: Sequence[Track], sources: Sources, origins: Sequence[int], request: Request, record: Record
) -> list[Plan]:
    """Each target is forecast at the origins that its source reaches, so that a late one holds back no other."""
    plans = []
    for track in tracks:
        asked: dict[int, tuple[str, ...]] = {}
        for target in filter(request.asks_for, track.config.targets):
            last = min(sources.timeline.last_of(target), origins[-1])
            own = {origin for origin in origins if origin <= last}
            if request.mode == "run":
                own.update(_overdue(track.config, target.name, sources, last, request, record))
            asked |= {origin: (*asked.get(origin, ()), target.name) for origin in own}
        plans.append(Plan(track, dict(sorted(asked.items())), frozenset(asked).difference(origins)))
    return plans


def _overdue(config: Config, name: str, sources: Sources, last: int, request: Request, record: Record) -> list[int]:
    """A target's own `last` origin unless that is published, and on a schedule those that it missed before that."""
    calendar, definition = config.calendar, definitions_in(config.model_dump(mode="json"))[name]
    target = next((each for each in record.targets if (each.name, each.definition) == (name, definition)), None)
    overdue = [] if target and calendar.label(last) in target.vintages else [last]
    if target and request.catches_up:
        runs = [run for run in record.runs if run.mode == "run" and target in record.targets_of(run)]
        issued = {calendar.last_of(e.origin) for run in runs for e in run.origins if name in targets_in(run, e)}
        missed = origins_to_run(config, last, last, issued)
        overdue += [each for each in missed if each not in issued and not empty_month(config, sources.volumes, each)]
    return overdue


def warnings_on_sources(config: Config, sources: Sources, origin: int, due: int | None) -> list[str]:
    """`origin` is the run's last. `due` is the one that the calendar asks for, if the run should be up to date."""
    timeline = sources.timeline
    warnings = [*sources.warnings, *timeline.warnings(origin), *late_targets(config, sources, origin)]
    if due is not None:
        warnings += [lateness(config, sources, due)] if origin < min(due, timeline.latest_complete) else []
        warnings += stale_sources(config, timeline.summaries, due)
    return [*warnings, *volume_falls(config, sources.volumes, origin)]


def late_targets(config: Config, sources: Sources, origin: int) -> list[str]:
    """A sentence for each target that cannot be forecast at the origin."""
    label, timeline = config.calendar.label, sources.timeline
    return [
        f'The target "{target.name}" has no forecast from {label(origin)}, as the source "{timeline.limit_of(target)}" '
        f"is late. Its latest possible origin is {label(timeline.last_of(target))}."
        for target in config.targets
        if timeline.last_of(target) < origin
    ]


def latest_origin(config: Config, sources: Sources, due: int) -> int:
    """The last origin up to `due` whose data have arrived. A month that is listed but empty has not."""
    origin = min(due, sources.timeline.latest_complete)
    while empty_month(config, sources.volumes, origin):
        origin -= 1
    return origin


def scheduled_origins(config: Config, sources: Sources, due: int, issued: Collection[int]) -> list[int]:
    """The due origin and any that were missed, as far as the data go."""
    available = latest_origin(config, sources, due)
    origins = origins_to_run(config, due, available, issued)
    if not origins:
        raise DataNotReadyError(lateness(config, sources, due))
    return [origin for origin in origins if not empty_month(config, sources.volumes, origin)]


def lateness(config: Config, sources: Sources, due: int) -> str:
    """Why the due origin cannot be forecast yet."""
    label, timeline = config.calendar.label, sources.timeline
    available = latest_origin(config, sources, due)
    reason = empty_month(config, sources.volumes, available + 1) if available < timeline.latest_complete else None
    reason = reason or " and ".join(
        f'the source "{name}" is complete only to {label(last)}'
        for name, (_, last) in timeline.spans.items()
        if timeline.reach(name) == available
    )
    return f"The origin {label(due)} is due, but {reason}."
