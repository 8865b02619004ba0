"""`tocsin serve`: a Prefect server with its UI, and the project's deployments on it."""

import asyncio
import os
import signal
from collections.abc import Callable
from contextlib import ExitStack
from ipaddress import ip_address

from filelock import FileLock, Timeout

from tocsin.flows.prefect_server.connection import (
    SERVE_ADDRESS,
    SERVE_LOCK,
    environment,
    prefect_home,
    reporting_to,
    served_api_url,
    without_password,
)
from tocsin.flows.prefect_server.launch import ServerError, running_server
from tocsin.flows.workspace import Workspace
from tocsin.schemas.errors import InputError, TocsinError

PASSWORD_VARIABLE = "PREFECT_SERVER_API_AUTH_STRING"


def serve(project: Workspace, host: str, port: int, on_ready: Callable[[str], None]) -> None:
    """Until SIGINT or SIGTERM. With PREFECT_API_URL, that server is used and none is started.

    `on_ready` is given the API's URL when the deployments are registered.
    """
    lake, home = project.lake, prefect_home(project.lake)
    api_url = os.environ.get("PREFECT_API_URL", "").rstrip("/")
    if not api_url:
        _require_password(host)
    lake.create()
    lake.local_folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        try:
            # Not at once: `status` holds the lock for an instant to see whether it is free.
            stack.enter_context(FileLock(lake.local_folder / SERVE_LOCK, timeout=1))
        except Timeout:
            raise ServerError(
                f"{lake}: this lake is already served, at {served_api_url(lake)}. Stop that first."
            ) from None
        address = lake.local_folder / SERVE_ADDRESS
        address.unlink(missing_ok=True)
        stack.callback(address.unlink, missing_ok=True)
        server = None
        if not api_url:
            server = stack.enter_context(running_server(home, temporary=False, host=host, port=port))
            api_url = server.api_url
        address.write_text(without_password(api_url))
        try:
            with reporting_to(api_url, home, server):
                from tocsin.flows.deployments import CONFIG_VARIABLE, LAKE_VARIABLE
                from tocsin.flows.schedule.runner import serve_deployments

                # Without PYTHONSAFEPATH, a run would import modules from the folder in which we were started.
                with environment({CONFIG_VARIABLE: str(project.path), LAKE_VARIABLE: str(lake), "PYTHONSAFEPATH": "1"}):
                    asyncio.run(serve_deployments(project, server, lambda: on_ready(without_password(api_url))))
        except TocsinError as error:
            from tocsin.flows.notices import notify

            notify(project, "failed", f"`tocsin serve` has stopped. {error}")
            raise


def _require_password(host: str) -> None:
    """Whoever can reach a Prefect server can have its runner execute code."""
    try:
        is_private = ip_address(host).is_loopback
    except ValueError:
        is_private = host == "localhost"
    user, _, password = os.environ.get(PASSWORD_VARIABLE, "").partition(":")
    if not is_private and not (user and password):
        raise InputError(
            f"--host {host} would let anyone who can reach this machine run code on it. "
            f"Set {PASSWORD_VARIABLE} to user:password first, or keep the default and use an SSH tunnel."
        )
