"""The last attempt at a run, whether or not it published anything."""

from contextlib import suppress
from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, ValidationError

from tocsin.data_lake.lake import Lake
from tocsin.schemas.errors import LakeError

ATTEMPT_FILE = "attempt.json"


class Attempt(BaseModel):
    flow_run_id: UUID
    started: datetime
    state: Literal["running", "completed", "late", "failed", "interrupted", "killed"] = "running"
    """If it is still "running" when nobody holds the lock, it was killed and no run has noticed yet."""
    message: str = ""
    notified: datetime | None = None
    """When the webhook was last told this message."""


def last_attempt(lake: Lake) -> Attempt | None:
    try:
        return Attempt.model_validate_json(lake.store.read(ATTEMPT_FILE) or b"")
    except ValidationError:
        return None


def note_attempt(lake: Lake, attempt: Attempt) -> None:
    """For the holder of the lock. Failing to write this must not hide the run's own result."""
    with suppress(LakeError):
        lake.store.write(ATTEMPT_FILE, attempt.model_dump_json().encode())
