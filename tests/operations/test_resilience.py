"""Whole runs that die, fill the disk or collide. benchmarks/resilience.py tries many more points."""

import signal

import pytest
from polars.testing import assert_frame_equal
from prefect import get_client

from support import faults
from support.commands import eventually
from support.forking import Forked
from support.worlds import forecasts, lake_of, run
from tocsin.cli import main
from tocsin.data_lake.attempts import last_attempt
from tocsin.data_lake.pruning import prune

pytestmark = pytest.mark.usefixtures("prefect_server")

NEXT_MONTH = "run", "--as-of", "2019-02"


@pytest.fixture
def expected(undisturbed):
    return forecasts(undisturbed, "2019-02")


def disturb(world, fault, step, folder):
    arguments = *NEXT_MONTH, "--config", str(world)
    return Forked(faults.run_with, fault, step, str(lake_of(world).local_folder / folder), arguments).wait()


@pytest.mark.parametrize(("folder", "step"), [("cache", 20), ("manifests", 3)])
def test_a_killed_run_publishes_nothing_and_the_next_resumes(world, expected, folder, step):
    lake = lake_of(world)
    assert disturb(world, "kill", step, folder).returncode == -signal.SIGKILL
    assert [manifest.span for manifest in lake.runs()] == ["2019-01"]
    killed = last_attempt(lake).flow_run_id

    resumed = run(world, "2019-02", orchestrate=True)

    assert_frame_equal(forecasts(world, "2019-02"), expected, check_exact=True)
    assert "base forecasts 2019-02" not in [call.name for call in resumed.computed]
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(killed).state.is_crashed()
    prune(lake)
    assert not list(lake.local_folder.rglob("*.partial"))
    assert {path.name for path in (lake.local_folder / "runs").iterdir()} == {run.run_id for run in lake.runs()}


def test_a_full_disk_is_explained_and_loses_nothing(world, expected):
    done = disturb(world, "fill", 12, "runs")
    assert done.returncode == 1
    assert "No space left on device" in done.stderr and "Traceback" not in done.stderr
    assert len(lake_of(world).runs()) == 1

    assert run(world, "2019-02").computed == []
    assert_frame_equal(forecasts(world, "2019-02"), expected, check_exact=True)


def test_two_runs_at_once_take_turns_and_add_one_vintage(world, expected):
    lake = lake_of(world)
    with lake.lock():
        runs = [Forked(main, [*NEXT_MONTH, "--config", str(world)]) for _ in range(2)]
        first_lines = [eventually(lambda run=run: run.stderr) for run in runs]
    for process, line in zip(runs, first_lines, strict=True):
        assert process.wait().returncode == 0 and line.startswith("Waiting for another run")
    assert [manifest.new_origins for manifest in lake.runs()] == [["2019-01"], ["2019-02"], []]
    assert_frame_equal(forecasts(world, "2019-02"), expected, check_exact=True)
