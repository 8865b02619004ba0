"""Registers a project's deployments, and starts their runs until it is told to stop."""

import asyncio
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import httpx
from prefect import Flow, get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from tocsin import __version__
from tocsin.flows.deployments import served_backfill, served_retrain
from tocsin.flows.prefect_server.launch import Server, ServerError
from tocsin.flows.schedule.supervisor import Supervisor, close_orphans
from tocsin.flows.workspace import Workspace

POLL_SECONDS = 3
LOOK_SECONDS = 30


async def serve_deployments(project: Workspace, server: Server | None, on_ready: Callable[[], None]) -> None:
    """`server` is our own, if we started one. SIGINT and SIGTERM cancel the run in hand and pause the schedule."""
    # One run at a time, as a lake has one writer. The others queue in the UI.
    runner = Runner(project.name, query_seconds=POLL_SECONDS, prefetch_seconds=0, limit=1)
    async with get_client() as client:
        deployments = await _register(runner, project)
        await close_orphans(client, deployments)
        supervisor = Supervisor(project, client, deployments[0])
        await supervisor.look(datetime.now(UTC))

        running = asyncio.create_task(runner.start())
        while not (runner.started or running.done()):
            await asyncio.sleep(0.05)
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        running.add_done_callback(lambda _: stop.set())
        on_ready()
        try:
            await _supervise(supervisor, server, stop)
        finally:
            if runner.started:
                print("Stopping ...", file=sys.stderr)
                await runner.astop()
            await running


async def _register(runner: Runner, project: Workspace) -> list[UUID]:
    settings = project.config.operations
    schedules: dict[Flow[..., Any], Schedule | None] = {
        served_retrain: Cron(settings.cron, timezone=settings.timezone),
        served_backfill: None,
    }
    return [
        await runner.aadd_deployment(
            RunnerDeployment.from_flow(
                flow, project.name, schedule=schedule, version=__version__, entrypoint_type=EntrypointType.MODULE_PATH
            )
        )
        for flow, schedule in schedules.items()
    ]


async def _supervise(supervisor: Supervisor, server: Server | None, stop: asyncio.Event) -> None:
    while True:
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), LOOK_SECONDS)
            return
        if server is not None and server.process.poll() is not None:
            raise ServerError(f"The Prefect server stopped: {server.last_words()}")
        # The runner outlasts a short loss of the server, and gives up on a long one.
        with suppress(httpx.HTTPError):
            await supervisor.look(datetime.now(UTC))
