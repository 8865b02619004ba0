"""Stores that are not Amazon's: a real SeaweedFS, and a mock that answers in the ways that others do."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

from support.commands import eventually
from support.records import Record
from support.s3 import client_environment, new_bucket
from tocsin.data_lake import Lake, locks, stores
from tocsin.schemas.errors import LakeError

WEED = shutil.which("weed") or shutil.which("weed", path=Path(__file__).parents[2] / ".tools" / "bin")
REFUSALS = {412: "PreconditionFailed", 409: "ConditionalRequestConflict", 501: "NotImplemented"}


def use_store(environment, monkeypatch, folder):
    s3fs = pytest.importorskip("s3fs", reason="needs the s3 extra")
    for name, value in {**environment, "XDG_STATE_HOME": str(folder / "state"), "no_proxy": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
    # A client remembers the server that it was made for.
    monkeypatch.setattr(s3fs.S3FileSystem, "cachable", False)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.3)


@pytest.fixture
def seaweed(monkeypatch, tmp_path):
    if WEED is None:
        pytest.skip("needs SeaweedFS's `weed`, which .ci/run installs")
    services = [f"{name}.port{kind}" for name in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    with ExitStack() as held:
        ports = {name: held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for name in services}
    options = ports | {"ip": "127.0.0.1", "ip.bind": "127.0.0.1", "dir": ".", "master.telemetry": "false"}
    options |= {"s3": "true", "s3.port.iceberg": 0, "s3.localSocket": "s3.sock", "filer.localSocket": "filer.sock"}
    options |= {"master.volumeSizeLimitMB": 16, "volume.max": 32, "volume.minFreeSpace": 0}
    environment = client_environment(ports["s3.port"])
    use_store(environment, monkeypatch, tmp_path)
    command = [WEED, "server", *(f"-{name}={value}" for name, value in options.items())]
    log = tmp_path / "weed.log"
    with log.open("w") as out, subprocess.Popen(command, cwd=tmp_path, stdout=out, stderr=out) as server:

        def is_up():
            assert server.poll() is None, log.read_text()
            with suppress(httpx.HTTPError):
                return httpx.get(environment["AWS_ENDPOINT_URL"])

        try:
            eventually(is_up, 120)
            yield Lake(new_bucket(environment))
        finally:
            server.kill()


class Objects(BaseHTTPRequestHandler):
    """Answers a conditional write of an existing object with `refusal`, and like MinIO names no <Condition>."""

    protocol_version = "HTTP/1.1"

    def do_PUT(self):
        content = self.rfile.read(int(self.headers["Content-Length"]))
        if self.server.refusal and self.headers["If-None-Match"] == "*" and self.path in self.server.objects:
            return self.refuse(self.server.refusal, REFUSALS[self.server.refusal])
        self.server.objects[self.path] = content
        return self.answer(200)

    def do_GET(self):
        content = self.server.objects.get(self.path)
        return self.refuse(404, "NoSuchKey") if content is None else self.answer(200, content)

    do_HEAD = do_GET

    def do_DELETE(self):
        self.server.objects.pop(self.path, None)
        self.answer(204)

    def refuse(self, status, code):
        self.answer(status, f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode())

    def answer(self, status, body=b""):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mock(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Objects) as server:
        server.objects, server.refusal = {}, 412
        use_store(client_environment(server.server_port), monkeypatch, tmp_path)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def kill_a_writer(lake):
    script = "import sys, tocsin.data_lake as d\nwith d.Lake(sys.argv[1]).lock():\n print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script, str(lake)], stdin=-1, stdout=-1) as writer:
        assert writer.stdout.readline()
        writer.kill()
    return lake.store.read(locks.LOCK_FILE)


def lose_a_race(store, monkeypatch):
    """What `create` answers when a rival writes between its look and its own write."""
    read = store.read

    def read_before_the_rival(name):
        monkeypatch.setattr(store, "read", read)
        store.write(name, b"the rival's")

    monkeypatch.setattr(store, "read", read_before_the_rival)
    return store.create("contested", b"ours"), read("contested")


def assert_taken_over(lake):
    left = kill_a_writer(lake)
    assert left
    with lake.lock():
        assert lake.store.read(locks.LOCK_FILE) not in (left, None)
    assert lake.store.read(locks.LOCK_FILE) is None


def test_a_killed_writer_s_lock_is_taken_over_on_seaweedfs(seaweed, monkeypatch):
    assert_taken_over(seaweed)
    assert lose_a_race(seaweed.store, monkeypatch) == (False, b"the rival's")
    for origin in ("2019-11", "2019-12"):
        Record().publish(seaweed, origin)
    assert [run.span for run in seaweed.runs()] == ["2019-11", "2019-12"]


def test_a_killed_writer_s_lock_is_taken_over_where_412_names_no_condition(mock):
    assert_taken_over(Lake("s3://bucket/lake"))


@pytest.mark.parametrize("refusal", [412, 409])
def test_losing_a_race_is_no_error(mock, monkeypatch, refusal):
    mock.refusal = refusal
    assert lose_a_race(Lake("s3://bucket/lake").store, monkeypatch) == (False, b"the rival's")


def test_a_store_that_ignores_the_condition_keeps_what_it_has(mock):
    mock.refusal = None
    store = Lake("s3://bucket/lake").store
    assert [store.create("manifest", content) for content in (b"first", b"second")] == [True, False]
    assert store.read("manifest") == b"first"


def test_a_store_that_refuses_the_condition_is_not_blamed_on_credentials(mock, monkeypatch):
    mock.refusal = 501
    with pytest.raises(LakeError, match="has no conditional writes"):
        lose_a_race(Lake("s3://bucket/lake").store, monkeypatch)


def test_a_file_that_a_reader_holds_open_is_waited_for_as_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_PAUSES_FOR_OPEN_FILES", (0, 0))
    replace, refusals = os.replace, [PermissionError(13, "Access is denied")] * 2

    def replace_once_closed(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", replace_once_closed)
    store = stores.LocalStore(tmp_path)
    store.write("attempt.json", b"new")
    assert store.read("attempt.json") == b"new"
    refusals += [PermissionError(13, "Access is denied")] * 3
    with pytest.raises(LakeError, match="Access is denied"):
        store.write("attempt.json", b"newer")
