"""The `[operations]` section: when and where runs happen, and what they warn of. Nothing here changes a forecast."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator

from tocsin.schemas.errors import suggest
from tocsin.schemas.settings import Months, Settings, at_most

Notice = Literal["failed", "late", "warning", "published"]


class OperationsSettings(Settings):
    name: str | None = Field(default=None, pattern=r"^\w[\w -]*$")
    """Names the deployments. By default, the configuration's file or folder does."""
    cron: str = "0 6 5 * *"
    timezone: str = "UTC"
    retry_hours: float = Field(default=6, gt=0, le=24 * 366)
    catch_up_months: Months = Field(default=24, ge=1)
    workers: Annotated[int, at_most(1024)] | None = Field(default=None, ge=1)
    dask: str | None = None
    """Where backfills run: "local", or the address of a scheduler."""
    notify: tuple[Notice, ...] = ("failed", "late", "warning")
    stale_months: int = Field(default=2, ge=0)
    volume_fall: float = Field(default=0.5, gt=0, le=1)
    revision: float = Field(default=0.1, gt=0)
    live_periods: int = Field(default=3, ge=1)

    @property
    def zone(self) -> tzinfo:
        return UTC if self.timezone == "UTC" else ZoneInfo(self.timezone)

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, cron: str) -> str:
        try:
            if len(cron.split()) == 5 and next(CronSim(cron, datetime(2000, 1, 1)), None):
                return " ".join(cron.split())
        except CronSimError:
            pass
        raise ValueError(
            f'"{cron}" is not a schedule. Give minute, hour, day, month and weekday: '
            '"0 6 5 * *" is 06:00 on the 5th of every month.'
        )

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, timezone: str) -> str:
        if timezone != "UTC" and timezone not in (known := available_timezones()):
            raise ValueError(f'unknown time zone "{timezone}". {suggest(timezone, known)}')
        return timezone

    @field_validator("dask")
    @classmethod
    def _is_cluster(cls, dask: str | None) -> str | None:
        if dask not in (None, "local") and not str(dask).rpartition(":")[2].isdigit():
            raise ValueError(f'"{dask}" is not a Dask cluster. Write "local", or an address such as tcp://host:8786.')
        return dask
