import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support.worlds import run, small_world


@pytest.fixture(scope="session")
def copy_world(prefect_server, tmp_path_factory):
    """Gives the configuration of a new copy of a world whose data end in 2019-02, with one run at 2019-01."""
    config = small_world(tmp_path_factory.mktemp("operations"), months=50, settings='forecasters = ["logistic"]')
    run(config, "2019-01")
    return lambda: shutil.copytree(config.parent, tmp_path_factory.mktemp("copy") / "world") / config.name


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
