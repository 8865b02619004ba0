"""A Prefect server as a child process, with the arguments HOST PORT temporary|full.

It prints its port at once and listens from then on, so a client can start without waiting. It stops, after storing
every record that it has received, when its standard input closes, which also happens when its parent is killed.
"""

import gc
import os
import socket
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from typing import Any

DRAIN_SECONDS = 60


def main(host: str, port: int, *, temporary: bool) -> None:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        sys.exit(error.strerror)
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # On Windows, loading a library can wait for ever while another thread reads standard input.
    lifeline = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())

    server: Any = None
    busy = threading.Lock()

    def stop_with_parent() -> None:
        while os.read(lifeline, 1024):
            pass
        with busy:
            if server is None:
                # Still importing: no record has been received, and the database is untouched.
                os._exit(0)
            server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()

    # Importing makes millions of objects and no garbage.
    gc.disable()
    import uvicorn
    from prefect.server.api import server as prefect_server
    from prefect.settings import Settings, get_current_settings

    from tocsin.flows.prefect_server import interface
    from tocsin.flows.prefect_server.database import prepare_database

    with busy:
        prepare_database()
        # Prefect takes half a second to hash its settings, to look for an app that this process has never made.
        Settings.hash_key = lambda self: ""  # type: ignore[method-assign]
        has_ui = not temporary and not get_current_settings().server.ui.serve_base.strip("/")
        if has_ui:
            interface.prepare()
        if temporary:
            # It has no scheduled work, and its worker would look for some several times a second.
            vars(prefect_server)["background_worker"] = lambda *_, **__: nullcontext()
        app = prefect_server.create_app(ephemeral=temporary)
        if has_ui:
            app.add_middleware(interface.ToNewInterface)
        services = app.router.lifespan_context

        @asynccontextmanager
        async def lifespan(app: Any) -> AsyncIterator[None]:
            async with services(app):
                yield
                await _drain_events()

        app.router.lifespan_context = lifespan
        server = uvicorn.Server(
            uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=10, timeout_keep_alive=60)
        )
    gc.freeze()
    gc.enable()
    server.run([listener])
    # Everything is stored, and taking so many modules apart would keep the parent waiting for another second.
    os._exit(0 if server.started else 1)


async def _drain_events() -> None:
    """Task records arrive as events. Prefect's services store those they hold at shutdown, but not those queued."""
    import asyncio

    from prefect.server.utilities.messaging.memory import METRICS

    for _ in range(DRAIN_SECONDS * 50):
        await asyncio.sleep(0.02)
        counts = METRICS["events"]
        if counts["consumed"] >= counts["published"]:
            return


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), temporary=sys.argv[3] == "temporary")
