"""Which origins a run forecasts at, given how far its sources reach."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

from tocsin.data_lake import Record
from tocsin.data_lake.manifests import Mode
from tocsin.flows.stages import Sources, Track
from tocsin.monitoring.checks import empty_month
from tocsin.monitoring.schedule import due_origin, origins_to_run
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import DataNotReadyError

ChooseOrigins = Callable[[Sources], Sequence[int]]


@dataclass(frozen=True)
class Request:
    """What a flow was asked for. The latest origin is known only once the sources are read."""

    mode: Mode
    origins_given: ChooseOrigins
    due: int | None = None
    """The origin that the calendar asks for, if the run should be up to date."""

    @classmethod
    def run(cls, config: Config, as_of: str | None) -> Self:
        if as_of:
            origin = config.calendar.last_of(as_of)
            return cls("run", lambda _: [origin])
        due = due_origin(config, datetime.now(UTC))
        return cls("run", lambda sources: [latest_origin(config, sources, due)], due)

    @classmethod
    def backfill(cls, config: Config, first: str, last: str) -> Self:
        span = config.calendar.span(first, last)
        return cls("backfill", lambda _: span)


def plan_tracks(config: Config, sources: Sources, origins: Sequence[int], mode: Mode, record: Record) -> list[Track]:
    """Each target is forecast at the origins that its source reaches, so that a late one holds back no other.

    A run forecasts a late target at its own last origin instead, unless that is published already.
    """
    timeline, definitions = sources.timeline, definitions_in(config.model_dump(mode="json"))
    timeline.require(origins[-1])
    published = {(target.name, target.definition): target.vintages for target in record.targets}
    tracks = []
    for track in config.tracks():
        asked: dict[int, tuple[str, ...]] = {}
        for target in track.targets:
            last = timeline.last_of(target)
            own = [origin for origin in origins if origin <= last]
            earlier = published.get((target.name, definitions[target.name]), ())
            if not own and mode == "run" and config.calendar.label(last) not in earlier:
                own = [last]
            asked |= {origin: (*asked.get(origin, ()), target.name) for origin in own}
        tracks.append(Track(track, dict(sorted(asked.items())), frozenset(asked).difference(origins)))
    return tracks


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
