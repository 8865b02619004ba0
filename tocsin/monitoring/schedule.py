"""When scheduled runs happen, and which origins each is for."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta

from cronsim import CronSim

from tocsin.schemas.config import Config
from tocsin.schemas.operations_settings import OperationsSettings
from tocsin.schemas.periods import month_of


def next_tick(settings: OperationsSettings, now: datetime) -> datetime:
    """The first scheduled time after `now`."""
    return next(CronSim(settings.cron, now.astimezone(settings.zone))).astimezone(UTC)


def last_tick(settings: OperationsSettings, now: datetime) -> datetime:
    """The last scheduled time up to `now`."""
    just_after = (now.astimezone(UTC) + timedelta(seconds=1)).astimezone(settings.zone)
    return next(CronSim(settings.cron, just_after, reverse=True)).astimezone(UTC)


def due_origin(config: Config, moment: datetime) -> int:
    """The last period that is over at `moment`, in the configured time zone, which a naive moment is taken to be in."""
    local = moment.astimezone(config.operations.zone) if moment.tzinfo else moment
    return config.calendar.latest_ended_by(month_of(local) - 1)


def origins_to_run(config: Config, due: int, available: int, issued: Collection[int]) -> range:
    """What a scheduled run forecasts: every origin since the last one `issued`, as far as the data go.

    If the due origin has been issued it is run again, which picks up revisions. Empty if the data are late.
    """
    last = min(due, available)
    if last in issued:
        return range(last, last + (last == due))
    earliest = last - config.calendar.periods_in(config.operations.catch_up_months) + 1
    since = max((origin for origin in issued if origin < last), default=last - 1) + 1
    return range(max(since, earliest), last + 1)


def retry_time(settings: OperationsSettings, now: datetime) -> datetime | None:
    """When to try again after a run that did not publish what was due. None if the schedule itself comes first."""
    when = now + timedelta(hours=settings.retry_hours)
    return when if when < next_tick(settings, now) else None
