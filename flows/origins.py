"""Which origins a run forecasts at, given how far its sources reach."""

from collections.abc import Collection

from tocsin.flows.stages import Sources
from tocsin.monitoring.checks import empty_month
from tocsin.monitoring.schedule import origins_to_run
from tocsin.schemas.config import Config
from tocsin.schemas.errors import DataNotReadyError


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
