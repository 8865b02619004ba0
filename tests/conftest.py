import gc
import os
from pathlib import Path

import pytest

from tocsin.cli.memory import keep_freed_memory

pytest_plugins = ["support.browser", "support.prefect_server", "support.s3", "support.sharing"]

# Test processes run side by side, and threads that wait for a busy core spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start many processes, and each would compile Prefect and Great Expectations again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Most objects here are those of imported libraries, and live for the whole run.
gc.set_threshold(200_000, 30, 100)
keep_freed_memory()

LONGEST_FIRST = (
    *("operations/test_serve.py", "test_packaging.py", "operations/test_elsewhere.py", "report/", "pipeline/"),
    *("operations/", "drivers/", "places/", "lake/", "released/", "test_"),
)
"""A worker takes one file at a time. With the quick ones last, the workers finish together."""

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def _one_task_at_a_time():
    """On tiny worlds, threads cost half as much again as the work. Child processes still run tasks side by side."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tocsin.flows.runners.MOST_DEFAULT_WORKERS", 1)
        yield


def pytest_collection_modifyitems(items):
    def turn(item):
        name = item.nodeid.removeprefix("tests/")
        return [*map(name.startswith, LONGEST_FIRST), True].index(True)

    items.sort(key=turn)
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped in CI: {report.longrepr}"
    return report
