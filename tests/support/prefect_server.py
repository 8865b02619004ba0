"""A pytest plugin: one real Prefect server for the whole test run, apart from any that the developer uses."""

import os
import shutil
import tempfile
from contextlib import ExitStack, nullcontext
from functools import cache
from pathlib import Path

import pytest

from tocsin.flows.prefect_server import connection
from tocsin.flows.prefect_server.connection import CLIENT_DEFAULTS, reporting_to
from tocsin.flows.prefect_server.launch import NO_TELEMETRY, running_server


def pytest_configure(config):
    # Before collection, since Prefect reads its settings when a test module imports it.
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="tocsin-prefect-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    os.environ.update({**NO_TELEMETRY, **CLIENT_DEFAULTS, "PREFECT_HOME": home})


@pytest.fixture(scope="session", autouse=True)
def _shared_server():
    """Started on first use. A run in this process that would start a server of its own is given this one."""
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        home = Path(os.environ["PREFECT_HOME"])
        started = cache(lambda: stack.enter_context(running_server(home)))
        patch.setattr(connection, "running_server", lambda _: nullcontext(started()))
        yield started


@pytest.fixture(scope="session")
def prefect_server(_shared_server):
    """The API's URL, for a test that asks it, or whose children use it. Records are stored within a second or so."""
    with reporting_to(api_url := _shared_server().api_url, Path(os.environ["PREFECT_HOME"])):
        yield api_url


def without_prefect(**settings):
    """The environment for a child process that is to find or start a server as it would for a user."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | settings
