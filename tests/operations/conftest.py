import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support.worlds import backfill, run, small_world


@pytest.fixture(scope="session")
def copy_world(built_once, tmp_path_factory):
    """Gives the configuration of a new copy of a world whose data end in 2019-02, with one run at 2019-01."""

    def build(folder):
        run(small_world(folder, months=50, settings='forecasters = ["logistic"]'), "2019-01")

    folder = built_once("operations", build)
    return lambda: shutil.copytree(folder, tmp_path_factory.mktemp("copy") / "world") / "tocsin.toml"


@pytest.fixture(scope="session")
def undisturbed(built_once, copy_world):
    """That world's configuration after a plain backfill of 2019-01 and 2019-02. Only read it."""

    def build(folder):
        shutil.copytree(copy_world().parent, folder, dirs_exist_ok=True)
        backfill(folder / "tocsin.toml", "2019-01", "2019-02")

    return built_once("undisturbed", build) / "tocsin.toml"


@pytest.fixture
def world(copy_world):
    return copy_world()


@pytest.fixture
def webhook(monkeypatch):
    """A server that keeps the `notices` that it accepts. It first gives the `statuses`, and then 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.statuses.pop(0) if server.statuses else 200
            if status == 200:
                server.notices.append(notice)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.notices, server.statuses = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/hook/s3cret"
        monkeypatch.setenv("TOCSIN_WEBHOOK_URL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
