"""A server on loopback that takes apprise's JSON messages, or refuses them."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cret-token"


@contextmanager
def mock_server(accepts=lambda message: True):
    """Yields its address for apprise, which holds a secret, and the list of the messages that it took."""
    taken = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"]
            if accepted := accepts(message):
                taken.append(message)
            self.send_response(200 if accepted else 503)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # a sender may be killed in mid-send
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"json://user:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}", taken
        server.shutdown()
