"""Tells a person what a run is doing: on standard error, and in the Prefect UI."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar
from uuid import UUID

from rich.live import Live
from rich.progress import track
from rich.spinner import Spinner

from tocsin.schemas.errors import without_controls
from tocsin.tasks.runtime.running import is_orchestrated
from tocsin.terminal import progress_console

T = TypeVar("T")

UPDATE_SECONDS = 2


def say(line: str) -> None:
    if is_orchestrated():
        from prefect import get_run_logger

        get_run_logger().info(line)
    print(without_controls(line), file=sys.stderr)


def step(description: str, items: Sequence[T], *, in_ui: bool = False) -> Iterator[T]:
    """The items, under a progress bar on a terminal, and after one plain line in a log."""
    shown = _under_artifact(description, items) if in_ui and is_orchestrated() else iter(items)
    console = progress_console()
    if console.is_terminal:
        yield from track(shown, f"{description:<28}", total=len(items), console=console)
    else:
        say(f"{description} ({len(items)})")
        yield from shown


@contextmanager
def meanwhile(description: str) -> Iterator[None]:
    """A spinner on a terminal, for work that has no steps to count."""
    console = progress_console()
    if not console.is_terminal:
        yield
        return
    # Unless the streams are left alone, a library that is imported meanwhile keeps the stand-ins.
    spinner = Spinner("line", description)
    with Live(spinner, console=console, transient=True, redirect_stdout=False, redirect_stderr=False):
        yield


def _under_artifact(description: str, items: Sequence[T]) -> Iterator[T]:
    from prefect.artifacts import create_progress_artifact, update_progress_artifact

    artifact = create_progress_artifact(0, description=f"{description}: 0 of {len(items)}")
    assert isinstance(artifact, UUID)
    updated = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if done == len(items) or time.monotonic() - updated > UPDATE_SECONDS:
            update_progress_artifact(artifact, 100 * done / len(items), f"{description}: {done} of {len(items)}")
            updated = time.monotonic()


def name_run(name: str) -> None:
    if is_orchestrated():
        from prefect import get_client
        from prefect.runtime import flow_run

        with get_client(sync_client=True) as client:
            client.set_flow_run_name(flow_run.id, name)
