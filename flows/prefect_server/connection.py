"""Give flows a Prefect server to report to. Enter a session before importing Prefect, so that both start at once."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from tocsin.data_lake import Lake
from tocsin.data_lake.locks import file_is_held
from tocsin.flows.prefect_server.launch import LOOPBACK, NO_TELEMETRY, Server, ServerError, running_server

SERVE_LOCK = "serve.lock"
SERVE_ADDRESS = "serve.url"

CLIENT_DEFAULTS = {
    # The terminal belongs to the command, which reports failures itself. Prefect's logs go to the UI.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "WARNING",
    # The first request waits for the server to start.
    "PREFECT_API_REQUEST_TIMEOUT": "300",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


def prefect_home(lake: Lake) -> Path:
    return Path(os.environ.get("PREFECT_HOME") or lake.local_folder / "prefect").expanduser().resolve()


@contextmanager
def prefect_session(lake: Lake) -> Iterator[str]:
    """Report to PREFECT_API_URL, else to this lake's `tocsin serve`, else to a temporary server. Yields the API's URL.

    On leaving, every record has reached the server, and a temporary server has stored them and stopped.
    """
    lake.create()
    home = prefect_home(lake)
    with ExitStack() as stack:
        server = None
        api_url = os.environ.get("PREFECT_API_URL") or served_api_url(lake)
        if not api_url:
            server = stack.enter_context(running_server(home))
            api_url = server.api_url
        stack.enter_context(reporting_to(api_url, home, server))
        yield api_url


def served_api_url(lake: Lake) -> str | None:
    """The API of the `tocsin serve` that is running for this lake on this machine, if there is one."""
    with suppress(OSError):
        api_url = (lake.local_folder / SERVE_ADDRESS).read_text()
        return api_url if file_is_held(lake.local_folder / SERVE_LOCK) else None
    return None


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


@contextmanager
def reporting_to(api_url: str, home: Path, server: Server | None = None) -> Iterator[None]:
    """Point Prefect at a server, in this process and its children."""
    home.mkdir(parents=True, exist_ok=True)
    defaults = dict(CLIENT_DEFAULTS)
    if password := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        defaults["PREFECT_API_AUTH_STRING"] = password
    settings = {name: value for name, value in defaults.items() if name not in os.environ}
    settings |= {**NO_TELEMETRY, "PREFECT_HOME": str(home), "PREFECT_API_URL": api_url}
    if urlsplit(api_url).hostname == LOOPBACK:
        unproxied = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), LOOPBACK]))
        settings |= {"no_proxy": unproxied, "NO_PROXY": unproxied}
    with environment(settings), ExitStack() as stack:
        if "prefect.context" in sys.modules:
            # Prefect read the environment when it was imported.
            from prefect.context import SettingsContext, get_settings_context
            from prefect.settings import Settings

            stack.enter_context(SettingsContext(profile=get_settings_context().profile, settings=Settings()))
        try:
            yield
        except Exception as error:
            if explanation := _explain(error, api_url, server):
                raise ServerError(explanation) from error
            raise
        finally:
            send_records()


def send_records() -> None:
    """Wait until the task records and logs that Prefect sends in the background have gone."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=120)
        APILogWorker.drain_all(timeout=120)


def _explain(error: BaseException, api_url: str, server: Server | None) -> str | None:
    """What to tell the user, if this is a failure to talk to the Prefect server."""
    import httpx

    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, httpx.HTTPError):
        cause = cause.exceptions[0] if isinstance(cause, BaseExceptionGroup) else cause.__cause__
    if cause is None or cause.request.url.netloc != httpx.URL(api_url).netloc:
        return None
    if isinstance(cause, httpx.HTTPStatusError) and cause.response.status_code in (401, 403):
        return "The Prefect server refused our credentials. Set PREFECT_API_AUTH_STRING to its user:password."
    if server is not None:
        return f"The Prefect server failed: {server.last_words()}\nWhat was published is unharmed."
    reason = f"status {cause.response.status_code}" if isinstance(cause, httpx.HTTPStatusError) else str(cause)
    return (
        f"The Prefect server at {without_password(api_url)} cannot be used ({reason}). "
        "Start it, correct PREFECT_API_URL (it ends in /api), or unset that to run without a server."
    )


@contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
