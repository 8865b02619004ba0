"""A web server on this machine that stands in for the publishers."""

import hashlib
import threading
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


class Publisher(ThreadingHTTPServer):
    """Serves `files` by path. The replies in `mishaps[path]` come first, one for each request."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        self.mishaps = defaultdict(list)
        self.requests = []
        """The path, the headers and the status of each."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self._reply()
        self.server.requests.append((self.path, dict(self.headers), reply.status))
        self.send_response(reply.status)
        for name, value in ({"Content-Length": len(reply.body)} | reply.headers).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(reply.body)

    def _reply(self):
        if waiting := self.server.mishaps[self.path]:
            return waiting.pop(0)
        if (body := self.server.files.get(self.path)) is None:
            return Reply(b"<html>Not found</html>", 404)
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        return Reply(status=304) if self.headers["If-None-Match"] == tag else Reply(body, headers={"ETag": tag})

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with Publisher() as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http:", "https:")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
