"""Whole runs that die, fill the disk or collide. benchmarks/resilience.py tries many more points."""

import signal
import subprocess
import sys

import pytest
from polars.testing import assert_frame_equal
from prefect import get_client

from support import faults
from support.commands import command
from support.worlds import forecasts, lake_of, run
from tocsin.data_lake.attempts import last_attempt
from tocsin.data_lake.pruning import prune

NEXT_MONTH = "run", "--as-of", "2019-02"


@pytest.fixture(scope="module")
def undisturbed(copy_world):
    config = copy_world()
    run(config, "2019-02")
    return forecasts(config, "2019-02")


def disturb(world, fault, step, folder):
    arguments = [fault, str(step), str(lake_of(world).local_folder / folder), *NEXT_MONTH, "--config", str(world)]
    return subprocess.run([sys.executable, faults.__file__, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(("folder", "step"), [("cache", 20), ("manifests", 3)])
def test_a_killed_run_publishes_nothing_and_the_next_resumes(world, undisturbed, folder, step):
    lake = lake_of(world)
    assert disturb(world, "kill", step, folder).returncode == -signal.SIGKILL
    assert [manifest.span for manifest in lake.runs()] == ["2019-01"]
    killed = last_attempt(lake).flow_run_id

    resumed = run(world, "2019-02", orchestrate=True)

    assert_frame_equal(forecasts(world, "2019-02"), undisturbed, check_exact=True)
    assert "base forecasts 2019-02" not in [call.name for call in resumed.computed]
    with get_client(sync_client=True) as client:
        assert client.read_flow_run(killed).state.is_crashed()
    prune(lake)
    assert not list(lake.local_folder.rglob("*.partial"))
    assert {path.name for path in (lake.local_folder / "runs").iterdir()} == {run.run_id for run in lake.runs()}


def test_a_full_disk_is_explained_and_loses_nothing(world, undisturbed):
    done = disturb(world, "fill", 12, "runs")
    assert done.returncode == 1
    assert "No space left on device" in done.stderr and "Traceback" not in done.stderr
    assert len(lake_of(world).runs()) == 1

    assert run(world, "2019-02").computed == []
    assert_frame_equal(forecasts(world, "2019-02"), undisturbed, check_exact=True)


def test_two_runs_at_once_take_turns_and_add_one_vintage(world, undisturbed):
    lake = lake_of(world)
    with lake.lock():
        runs = [subprocess.Popen(command(world, *NEXT_MONTH), stderr=subprocess.PIPE, text=True) for _ in range(2)]
        first_lines = [process.stderr.readline() for process in runs]
    for process, line in zip(runs, first_lines, strict=True):
        process.communicate()
        assert process.returncode == 0 and line.startswith("Waiting for another run")
    assert [manifest.new_origins for manifest in lake.runs()] == [["2019-01"], ["2019-02"], []]
    assert_frame_equal(forecasts(world, "2019-02"), undisturbed, check_exact=True)
