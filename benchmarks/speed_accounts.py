"""For speed.py: `python speed_accounts.py FILE ARGUMENTS...` runs `tocsin ARGUMENTS...` and writes where time went."""

import gc
import json
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from tocsin.cli import main
from tocsin.data_lake import Lake
from tocsin.flows.prefect_server import connection


class Call(NamedTuple):
    name: str
    wall: float
    cpu: float


stage_calls: list[Call] = []
check_calls: list[Call] = []
loading_calls: list[Call] = []
"""Loading the checks, which is outside the stages."""
other_calls: list[Call] = []
"""Importing the library and publishing: outside the stages, but not Prefect's work."""
plain_session = connection.prefect_session


def clocked(function: Callable[..., Any], calls: list[Call]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        wall, cpu = time.perf_counter(), time.thread_time()
        try:
            return function(*arguments, **named)
        finally:
            name = getattr(arguments[0], "name", "") if arguments else ""
            calls.append(Call(name, time.perf_counter() - wall, time.thread_time() - cpu))

    return call


@contextmanager
def clocked_session(lake: Lake) -> Iterator[str]:
    """Attaches the clocks at the moment when the command would import the stages, so that it starts as usual."""
    with plain_session(lake) as api_url:
        gc.disable()
        import prefect.flows  # noqa: F401

        retrain = clocked(import_module, other_calls)("tocsin.flows.retrain")
        from tocsin.schemas import suites
        from tocsin.tasks import show
        from tocsin.tasks.caching import Stage

        for owner, name in ((retrain, "draft_publication"), (retrain.publish, "fn"), (show, "draw_network")):
            setattr(owner, name, clocked(getattr(owner, name), other_calls))
        Stage._run = clocked(Stage._run, stage_calls)
        suites.validate = clocked(suites.validate, check_calls)
        retrain.warm_up = clocked(retrain.warm_up, loading_calls)
        yield api_url


def polars_cpu() -> float:
    """Stages hand work to polars' threads, which are the only lasting ones that Python does not know."""
    known = {thread.native_id for thread in threading.enumerate()}
    return sum(thread.user_time + thread.system_time for thread in psutil.Process().threads() if thread.id not in known)


if __name__ == "__main__":
    connection.prefect_session = clocked_session
    main(sys.argv[2:])
    stages: Counter[str] = Counter()
    for call in stage_calls:
        stages[call.name] += call.wall
    checks_cpu = sum(call.cpu for call in check_calls)
    work_cpu = sum(call.cpu for call in (*stage_calls, *other_calls)) - checks_cpu + polars_cpu()
    checks_cpu += sum(call.cpu for call in loading_calls)
    Path(sys.argv[1]).write_text(json.dumps({"stages": stages, "work_cpu": work_cpu, "checks_cpu": checks_cpu}))
