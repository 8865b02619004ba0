"""A pytest plugin: one real Prefect server for the whole test run, apart from any that the developer uses."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

from tocsin.flows.prefect_server.connection import CLIENT_DEFAULTS, reporting_to
from tocsin.flows.prefect_server.launch import NO_TELEMETRY, running_server


def pytest_configure(config):
    # Before collection, since Prefect reads its settings when a test module imports it.
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    home = tempfile.mkdtemp(prefix="tocsin-prefect-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    os.environ.update({**NO_TELEMETRY, **CLIENT_DEFAULTS, "PREFECT_HOME": home})


@pytest.fixture(scope="session")
def prefect_server():
    """The API's URL, which this process and its children use from here on. Records are stored within a second or so."""
    home = Path(os.environ["PREFECT_HOME"])
    with running_server(home) as server, reporting_to(server.api_url, home):
        yield server.api_url


def without_prefect(**settings):
    """The environment for a child process that is to find or start a server as it would for a user."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | settings
