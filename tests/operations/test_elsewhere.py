"""A backfill on Dask, and one on S3, give the forecasts of a plain one."""

import os
import subprocess
import sys
import threading

import pytest
from polars.testing import assert_frame_equal
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter

from support.commands import command, confined, eventually
from support.worlds import lake_of
from tocsin.cli import main
from tocsin.data_lake import Lake
from tocsin.data_lake.attempts import last_attempt

SPAN = "--from", "2019-01", "--to", "2019-02"


@pytest.fixture
def plain(undisturbed, prefect_server):
    return lake_of(undisturbed)


def assert_same_results(lake, plain):
    for table in ("forecasts", "weights", "network_tables"):
        assert plain.newest(table).height
        assert_frame_equal(lake.newest(table).drop("run_id"), plain.newest(table).drop("run_id"), check_exact=True)
    assert_frame_equal(lake.latest("scores"), plain.latest("scores"), check_exact=True)


def test_a_backfill_on_two_dask_workers_matches_and_every_task_is_recorded(world, plain, tmp_path):
    pytest.importorskip("prefect_dask", reason="needs the dask extra")
    lake, refused = Lake(tmp_path / "fresh"), tmp_path / "refused.txt"
    arguments = command(world, "backfill", *SPAN, "--dask", "local", "--workers", "2", "--lake", str(lake))
    done = subprocess.run(arguments, env=confined(os.environ, refused), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "2 Dask workers" in done.stderr and "Traceback" not in done.stderr and "awaited" not in done.stderr
    assert_same_results(lake, plain)
    assert refused.read_text() == ""

    with get_client(sync_client=True) as client:
        own = FlowRunFilter(id={"any_": [last_attempt(lake).flow_run_id]})

        def completed():
            return {task.name for task in client.read_task_runs(flow_run_filter=own) if task.state.is_completed()}

        eventually(lambda: completed() >= {call.name for call in lake.run().stages}, seconds=30)


def test_a_worker_of_a_given_scheduler_that_has_other_code_is_named(world, prefect_server, monkeypatch):
    pytest.importorskip("prefect_dask", reason="needs the dask extra")
    from distributed import LocalCluster

    # The worker is a thread of this process, so that it need not import everything again.
    monkeypatch.setattr("tocsin.flows.cluster.module_digest", lambda _: f"the code of {threading.get_ident()}")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, **options) as cluster,
        pytest.raises(SystemExit, match=r"The Dask worker at tcp://127.0.0.1:\d+ has another version"),
    ):
        main(["backfill", *SPAN, "--config", str(world), "--dask", cluster.scheduler_address])


def test_a_backfill_on_s3_matches_and_the_commands_read_it(world, plain, s3_bucket, capsys):
    where = ["--config", str(world), "--lake", f"{s3_bucket}/sahel"]
    main(["backfill", *SPAN, *where])
    assert_same_results(Lake(f"{s3_bucket}/sahel"), plain)
    for name in ("status", "prune"):
        main([name, *where])
    printed = capsys.readouterr().out
    assert "backfill 2019-01 to 2019-02" in printed and "Deleted 0 files" in printed


@pytest.mark.parametrize(
    ("option", "complaint"), [("--dask=everywhere", "not a Dask cluster"), ("--workers=0", "--workers: .* 1")]
)
def test_a_wrong_option_is_refused_before_anything_runs(world, option, complaint):
    with pytest.raises(SystemExit, match=complaint):
        main(["backfill", *SPAN, option, "--config", str(world)])


def test_the_guard_of_these_tests_refuses_and_records(tmp_path):
    # An audit event alone, so that nothing is looked up or sent even if the guard is broken.
    program = "import sys; sys.audit('socket.getaddrinfo', 'example.invalid', 443, 0, 0, 0)"
    done = subprocess.run([sys.executable, "-c", program], env=confined(os.environ, tmp_path / "refused.txt"))
    assert done.returncode == 1
    assert "example.invalid" in (tmp_path / "refused.txt").read_text()
