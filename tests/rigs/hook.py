"""A server on 127.0.0.1 that takes Apprise's `json://` notices, and can refuse or hang."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support import wait_until

SECRET = "hunter2-7f3a"


class Hook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{SECRET}"
        self.status = 200
        self.answering = threading.Event()
        self.tries = 0
        self.notices = []

    @property
    def text(self):
        return "\n".join(notice["message"] for notice in self.notices)

    def until(self, words):
        """Wait for the notice that has these words."""
        return wait_until(lambda: [n for n in self.notices if words in n["message"]])[0]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server
        notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = hook.status
        hook.tries += 1
        hook.answering.wait()
        if status == 200:
            hook.notices.append(notice)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def listening_hook(*, hangs=False):
    with Hook() as hook:
        if hangs:
            hook.url += "?rto=600"
        else:
            hook.answering.set()
        threading.Thread(target=hook.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield hook
        finally:
            hook.answering.set()
            hook.shutdown()
