"""Flows that are quiet when a script calls them: no telemetry, and a server of ours unless the script names one."""

import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from tocsin.data_lake import Lake
from tocsin.flows.prefect_server.connection import environment, prefect_session
from tocsin.flows.prefect_server.launch import NO_TELEMETRY

# Importing Prefect in a terminal reports to its makers.
with environment(NO_TELEMETRY):
    from prefect import Flow
    from prefect.settings import get_current_settings

P = ParamSpec("P")
R = TypeVar("R")


class QuietFlow(Flow[P, R]):
    """A flow with a parameter `lake`."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if get_current_settings().api.url:
            with environment(NO_TELEMETRY):
                return super().__call__(*args, **kwargs)
        own = {name: value for name, value in kwargs.items() if name not in ("return_state", "wait_for")}
        with prefect_session(Lake(inspect.signature(self.fn).bind(*args, **own).arguments["lake"])):
            return super().__call__(*args, **kwargs)


def quiet_flow(name: str, flow_run_name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    return lambda function: QuietFlow(function, name=name, flow_run_name=flow_run_name, persist_result=False)
