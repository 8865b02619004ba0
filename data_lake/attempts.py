"""The last attempt at a run, whether or not it published anything."""

import os
from contextlib import suppress
from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic import BaseModel, ValidationError

from tocsin.data_lake.lake import Lake
from tocsin.schemas.errors import LakeError

ATTEMPT_FILE = "attempt.json"
RESERVE_FILE = "attempt.reserve"
UNWRITABLE = "It could not write to the lake. Check the free space and the permissions, then run again."

_RESERVE_BYTES = 16_384


class Attempt(BaseModel):
    flow_run_id: UUID
    started: datetime
    state: Literal["running", "completed", "late", "failed", "interrupted", "killed"] = "running"
    """If it is still "running" when nobody holds the lock, it was killed and no run has noticed yet."""
    message: str = ""
    notified: datetime | None = None
    """When the webhook was last told this message."""


class _Note(Attempt):
    has_reserve: bool = False
    """Whether the reserve belongs beside this note. If it is then missing, a later note could not be written."""


def last_attempt(lake: Lake) -> Attempt | None:
    try:
        note = _Note.model_validate_json(lake.store.read(ATTEMPT_FILE) or b"")
    except ValidationError:
        return None
    attempt = Attempt(**note.model_dump(exclude={"has_reserve"}))
    if note.has_reserve and lake.store.read(RESERVE_FILE) is None:
        attempt.state, attempt.message = "failed", UNWRITABLE
    return attempt


def note_attempt(lake: Lake, attempt: Attempt) -> None:
    """For the holder of the lock. Failing to write this must not hide the run's own result.

    A full disk still lets a file be deleted. Giving up the reserve makes room for the note, and is itself a sign.
    """

    def write(has_reserve: bool) -> None:
        note = _Note(**attempt.model_dump(), has_reserve=has_reserve)
        lake.store.write(ATTEMPT_FILE, note.model_dump_json().encode())

    try:
        if lake.store.read(RESERVE_FILE) is None:
            # Random, so that a file system that compresses still sets the room aside.
            lake.store.write(RESERVE_FILE, os.urandom(_RESERVE_BYTES))
        write(has_reserve=True)
    except LakeError:
        with suppress(LakeError):
            lake.store.delete(RESERVE_FILE)
            write(has_reserve=attempt.state == "running")
