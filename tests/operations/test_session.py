import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from support.forking import Forked, run_script
from support.prefect_server import without_prefect
from tocsin.flows.prefect_server.launch import ServerError, running_server

SCRIPT = """
import sys, time
from tocsin.data_lake import Lake, Output
from tocsin.flows.prefect_server.connection import prefect_session
from tocsin.schemas.errors import TocsinError

lake = Lake(sys.argv[1])
try:
    with prefect_session(lake):
        from prefect import flow
        from tocsin.tasks.runtime.caching import stage

        @stage("step", run_name="step {number}")
        def step(lake, number, token):
            return Output({})

        @flow
        def steps():
            for number in range(120):
                step(lake, number % 100, "hunter2")
            if sys.argv[2:]:
                print("running", flush=True)
                time.sleep(600)

        steps()
except TocsinError as error:
    sys.exit(str(error))
"""


# Prefect names its database in a URL, where these characters have meanings.
LAKE = "my%20lake #1 é" + ("" if sys.platform == "win32" else "?")


@pytest.fixture
def command(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    return [sys.executable, tmp_path / "script.py", tmp_path / LAKE]


def query(tmp_path, sql):
    with closing(sqlite3.connect(tmp_path / LAKE / "prefect" / "prefect.db")) as database:
        return database.execute(sql).fetchall()


def test_a_temporary_server_keeps_every_record_and_says_nothing(command, tmp_path):
    done = subprocess.run(command, env=without_prefect(), capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    states = query(tmp_path, "select state_name, count(*) from task_run where name like 'step %' group by 1")
    assert states == [("Cached", 20), ("Completed", 100)]
    assert query(tmp_path, "select count(*) from task_run_state") == [(360,)]
    assert query(tmp_path, "select state_name from flow_run") == [("Completed",)]
    assert not any(b"hunter2" in file.read_bytes() for file in (tmp_path / LAKE).rglob("*") if file.is_file())


def test_a_temporary_server_listens_on_loopback_and_ends_when_its_run_is_killed(command):
    with subprocess.Popen([*command, "hang"], env=without_prefect(), stdout=subprocess.PIPE) as run:
        try:
            assert run.stdout.readline() == b"running\n"
            (server,) = psutil.Process(run.pid).children()
            listening = {link.laddr.ip for link in server.net_connections() if link.status == psutil.CONN_LISTEN}
        finally:
            run.kill()
    assert listening == {"127.0.0.1"}
    assert ends_soon(server)


def ends_soon(process):
    for _ in range(300):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            process.wait(0.2)
        except psutil.TimeoutExpired:
            continue
        except psutil.NoSuchProcess:
            return True
    return False


def forked(command, **settings):
    return Forked(run_script, *command[1:], environment=without_prefect(**settings)).wait()


def test_a_server_that_is_down_is_explained(command):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}/api"
        done = forked(command, PREFECT_API_URL=url)
    assert done.stderr.startswith(f"The Prefect server at {url} cannot be used")


def test_a_damaged_database_is_explained(command, tmp_path):
    (tmp_path / LAKE / "prefect").mkdir(parents=True)
    (tmp_path / LAKE / "prefect" / "prefect.db").write_bytes(b"rot" * 1000)
    done = forked(command)
    assert "prefect.db: file is not a database" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_port_in_use_is_explained(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ServerError, match="already in use"),
        running_server(tmp_path, port=taken.getsockname()[1]),
    ):
        pass
