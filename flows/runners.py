"""Where a flow's tasks run. The configuration decides, so the choice is made inside the flow."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from tocsin.data_lake import Lake
from tocsin.schemas.errors import InputError
from tocsin.schemas.operations_settings import OperationsSettings
from tocsin.tasks.runtime.running import submitting_to

MOST_DEFAULT_WORKERS = 4
"""Each one holds an origin's evidence in memory."""


def worker_count(settings: OperationsSettings) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return settings.workers or min(cores, MOST_DEFAULT_WORKERS)


@contextmanager
def on_threads(settings: OperationsSettings) -> Iterator[None]:
    from prefect.task_runners import ThreadPoolTaskRunner

    runner: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(worker_count(settings))
    with runner, submitting_to(runner):
        yield


@contextmanager
def on_dask(settings: OperationsSettings, lake: Lake) -> Iterator[None]:
    if find_spec("prefect_dask") is None:
        raise InputError("A backfill on Dask needs the dask extra: `uv sync --extra dask`, or `pip install '.[dask]'`.")
    from tocsin.flows.cluster import dask_runner

    address = None if settings.dask == "local" else settings.dask
    with dask_runner(address, worker_count(settings), lake) as runner, submitting_to(runner):
        yield
