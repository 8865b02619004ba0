"""Start and stop a Prefect server of our own. Nothing here imports Prefect."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from tocsin.schemas.errors import TocsinError

LOOPBACK = "127.0.0.1"
STOP_SECONDS = 90

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}

_EVERY_SERVER = {
    # `database.prepare_database` migrates.
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    # By default each change of a task's state is a transaction of its own, which costs more than most tasks do.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    # The default of ten seconds is too short for a busy machine.
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    # The UI calls the API at the address from which it was loaded, so it works on any port and through a tunnel.
    "PREFECT_SERVER_UI_API_URL": "/api",
    # By default any web page that the user visits may call the API.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
}

_TEMPORARY_SERVER = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    # Runs, tasks, logs and artifacts are stored, but not the feed of events that repeats them. Trimming that feed at
    # start-up also locked the database against the flow's first request, which Prefect repeats two seconds later.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
}


class ServerError(TocsinError):
    """The Prefect server cannot be started or reached."""


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[bytes]
    log: IO[bytes]

    @property
    def api_url(self) -> str:
        return f"{self.url}/api"

    def last_words(self) -> str:
        """The last line that it logged."""
        self.log.seek(max(self.log.seek(0, os.SEEK_END) - 2000, 0))
        lines = self.log.read().decode(errors="replace").strip().splitlines()
        return lines[-1].strip() if lines else "no reason given"


@contextmanager
def running_server(home: Path, *, temporary: bool = True, host: str = LOOPBACK, port: int = 0) -> Iterator[Server]:
    """A server that accepts connections at once, and answers them when it is ready.

    A temporary one only records runs; a full one also has the UI and the scheduler. Port 0 means any free port.
    """
    home.mkdir(parents=True, exist_ok=True)
    # Prefect would unpack its UI among the installed packages, where a service may not write.
    defaults = _EVERY_SERVER | (_TEMPORARY_SERVER if temporary else {"PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")})
    environment = {**defaults, **os.environ, **NO_TELEMETRY, "PREFECT_HOME": str(home)}
    environment = {name: value for name, value in environment.items() if not name.startswith("PREFECT_LOGGING_HANDL")}
    command = ["-P", "-m", "tocsin.flows.prefect_server.process", host, str(port), "temporary" if temporary else "full"]
    with tempfile.TemporaryFile("a+b") if temporary else (home / "server.log").open("w+b") as log:
        # In a session, or on Windows a group, of its own: it must outlive Ctrl-C to record the interrupted run.
        process = subprocess.Popen(
            [sys.executable, *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            bound = process.stdout.readline().decode().strip()
            server = Server(f"http://{_reachable(host)}:{bound}", process, log)
            if not bound:
                process.wait()
                raise ServerError(f"Cannot listen on {host}:{port}: {server.last_words()}. Choose another with --port.")
            yield server
        finally:
            process.stdin.close()
            process.stdout.close()
            try:
                process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _reachable(host: str) -> str:
    """The address at which this machine reaches a server that listens on `host`."""
    address = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"[{address}]" if ":" in address else address
