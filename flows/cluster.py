"""A Dask cluster for a backfill. Workers take their inputs from the lake and leave their results there."""

import asyncio
import gc
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask.config
import httpx
from distributed import Client, KilledWorker, LocalCluster
from prefect.context import SettingsContext, get_settings_context
from prefect.settings import get_current_settings
from prefect_dask.task_runners import DaskTaskRunner

from tocsin.data_lake import Lake
from tocsin.data_lake.attempts import Attempt, last_attempt
from tocsin.flows.prefect_server.connection import send_records
from tocsin.flows.prefect_server.launch import LOOPBACK
from tocsin.flows.progress import say
from tocsin.schemas.errors import TocsinError
from tocsin.tasks.runtime.code_digest import module_digest

WORKER_WAIT_SECONDS = 120
_PIPELINE = "tocsin.flows.pipeline"
_LOCAL_SETTINGS = {
    # Dask would have freed memory returned at once, and every large array would then be paged in afresh.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # This feeds only the dashboard.
    "distributed.worker.profile.enabled": False,
}


class ClusterError(TocsinError):
    """The Dask cluster cannot be used."""


class _SettingsSentWhole(SettingsContext):
    """Prefect would take its settings apart for each task and validate them again, which outlasts a short task."""

    def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
        return {"profile": self.profile, "settings": self.settings}


@contextmanager
def dask_runner(address: str | None, workers: int, lake: Lake) -> Iterator[DaskTaskRunner]:
    """On the scheduler at `address`, or else on `workers` new processes of this machine."""
    with ExitStack() as stack:
        current = get_settings_context()
        stack.enter_context(_SettingsSentWhole(profile=current.profile, settings=current.settings))
        if address is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            address = stack.enter_context(_local_cluster(workers)).scheduler_address
        runner = stack.enter_context(DaskTaskRunner(address=address))
        try:
            client = runner.client
            client.wait_for_workers(1, WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"The Dask cluster at {address} cannot be used ({error}). Start its scheduler and a worker, "
                'or choose "local".'
            ) from None
        say(f"Preparing {len(client.nthreads())} Dask workers")
        _require_fit_workers(client, lake)
        try:
            yield runner
        except KilledWorker as error:
            raise ClusterError(
                f"A task killed the Dask workers that tried it, most likely for want of memory ({error}). "
                "Give each worker more, or use fewer. The backfill will resume."
            ) from None
        finally:
            with suppress(OSError):
                client.run(_send_records, on_error="ignore")


async def _send_records() -> None:
    # Dask runs this on the worker's event loop, where Prefect would return a coroutine instead of waiting.
    await asyncio.to_thread(send_records)


def _local_cluster(workers: int) -> Any:
    # Even without a dashboard the scheduler serves HTTP, by default on every interface.
    return LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
    )


def _require_fit_workers(client: Client, lake: Lake) -> None:
    """A worker with other code, or another folder at the lake's path, would fail late and obscurely."""
    expected = lake, last_attempt(lake), module_digest(_PIPELINE), str(get_current_settings().api.url)
    try:
        faults = client.run(_prepare_worker, *expected)
    except ImportError as error:
        raise ClusterError(f"A Dask worker lacks a package ({error}). Give each Tocsin's dask extra.") from None
    for worker, fault in faults.items():
        if fault:
            raise ClusterError(f"The Dask worker at {worker} {fault}")


def _prepare_worker(lake: Lake, attempt: Attempt | None, code: str, api_url: str) -> str | None:
    """Runs on a worker, and says what is wrong with it."""
    if module_digest(_PIPELINE) != code:
        return "has another version of Tocsin or of a library that it uses. Install the same on each, and restart it."
    try:
        if last_attempt(lake) != attempt:
            return f"does not see the lake at {lake}. Mount it at the same path, or keep the lake on S3."
    except TocsinError as error:
        return f"cannot read the lake: {error}"
    try:
        httpx.get(f"{api_url}/health", timeout=30)
    except httpx.HTTPError:
        return "cannot reach the Prefect server. Set PREFECT_API_URL to an address that every worker can reach."
    gc.freeze()
    return None
