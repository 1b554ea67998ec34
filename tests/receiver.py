"""A webhook's receiver on 127.0.0.1."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.broker import PATIENCE, wait_until


class Receiver:
    """Answers with `status`, once `awake` is set. `accepted` holds what it answered 200 to.

    `refusals` are (status, headers, text) for the next requests, and `times` is when each came.
    """

    def __init__(self, status=200, tls=None):
        self.status = status
        self.awake = threading.Event()
        self.awake.set()
        self.accepted = []
        self.requests = []
        self.refusals = []
        self.times = []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                receiver.requests.append((self.path, self.headers))
                receiver.awake.wait(PATIENCE)
                receiver.times.append(time.monotonic())
                usual = receiver.status, {"Location": "/moved"}, ""
                status, headers, text = receiver.refusals.pop(0) if receiver.refusals else usual
                if status == 200:
                    receiver.accepted.append(body)
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(text.encode())

            def do_GET(self):
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}/hooks/s3cret"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self._server.shutdown()
        self._server.server_close()

    def wait_for(self, words):
        """Return the first accepted message whose text has these words."""
        return wait_until(lambda: [m for m in self.accepted if words in m["text"]], words)[0]
