"""Servers on loopback that take apprise's JSON messages or mails, or refuse them."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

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


@contextmanager
def mock_smtp(refused):
    """Yields its address for apprise, without `to`, and the recipient of each mail that it took."""
    taken = []

    class Handler(StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                reply = b"550 unknown" if refused.encode() in line else b"250 ok"
                if line.lower().startswith(b"rcpt"):
                    recipient = line.decode().partition("<")[2].partition(">")[0]
                elif line.lower().startswith(b"data"):
                    self.wfile.write(b"354 go on\r\n")
                    while self.rfile.readline() not in (b".\r\n", b""):
                        pass
                    taken.append(recipient)
                self.wfile.write(reply + b"\r\n")

    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"mailto://127.0.0.1:{server.server_address[1]}?from=rvqueue@example.org", taken
        server.shutdown()
