"""What a run does for the desk: it records the adjustments, issues activations, and sends their notices."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

import polars as pl

from tocsin.data_lake import Publication
from tocsin.data_lake.manifests import Mode
from tocsin.flows.notices import has_webhook, send_notice
from tocsin.flows.workspace import Workspace
from tocsin.record import Record
from tocsin.record.adjustments import HISTORY_TABLE, Adjustments
from tocsin.record.issued import ISSUED_TABLE, NOTICES_FOLDER, issued_activations, unsent_notices
from tocsin.record.issuing import newly_issued
from tocsin.record.optional import optional
from tocsin.record.trigger_state import trigger_records
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, LakeError

_DETAILS = ("id", "trigger", "stage", "origin", "country", "place", "chance", "threshold", "basis")


def with_adjustments(draft: Publication, before: Record, config: Config) -> Publication:
    """Every run carries forward all that the lake has seen. A row that cannot be placed holds back no forecast."""
    seen = Adjustments.stored(before)
    if config.adjustments is None and seen.history.is_empty():
        return draft
    try:
        seen = Adjustments.current(Record(before.lake.preview(draft)), config, before)
    except InputError as error:
        seen = replace(seen, warnings=(f"The adjustments stay as they were last seen. {error}",))
    history = seen.history.with_columns(pl.col("first_seen").fill_null(draft.run_id))
    return replace(draft, tables={**draft.tables, HISTORY_TABLE: history}, warnings=[*draft.warnings, *seen.warnings])


def with_activations(draft: Publication, before: Record, after: Record, config: Config) -> Publication:
    """They are published with the forecasts, in one step, so that no kill can leave one without the other."""
    issued, warnings = [issued_activations(before)], list(draft.warnings)
    if not (config.triggers or issued[0].height):
        return draft
    for rule in trigger_records(after, config, Adjustments.stored(after)) if draft.mode == "run" else ():
        with optional(f'The trigger "{rule.trigger.name}" was not applied, and needs another run', warnings):
            issued.append(newly_issued(rule, datetime.now(UTC).date()))
    return replace(draft, tables={**draft.tables, ISSUED_TABLE: pl.concat(issued)}, warnings=warnings)


@contextmanager
def sending_notices(workspace: Workspace, mode: Mode) -> Iterator[None]:
    """For the holder of the lock. A run that fails, or waits for data, still sends what earlier ones could not."""
    try:
        yield
    except Exception:
        _send_if_due(workspace, mode)
        raise
    _send_if_due(workspace, mode)


def _send_if_due(workspace: Workspace, mode: Mode) -> None:
    # A notice that is not marked as sent waits for the next run.
    with suppress(LakeError):
        if mode == "run":
            send_activations(workspace)


def send_activations(workspace: Workspace) -> None:
    """In order, until one fails. With no webhook, those whose periods have all been passed by are given up."""
    record = Record(workspace.lake)
    for row in unsent_notices(record).iter_rows(named=True):
        if has_webhook():
            details = {name: row[name] for name in _DETAILS}
            if not send_notice(workspace.name, "trigger", row["notice"], row["run_id"], details):
                return
        elif not _has_lapsed(record, row["origin"], max(row["horizons"])):
            continue
        ending = f"{'sent' if has_webhook() else 'lapsed'} {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}\n"
        workspace.lake.store.write(f"{NOTICES_FOLDER}/{row['id']}", ending.encode(), durable=True)


def _has_lapsed(record: Record, origin: str, horizon: int) -> bool:
    return record.calendar.label(record.calendar.last_of(origin) + horizon) <= max(record.origins, default=origin)
