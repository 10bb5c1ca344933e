"""An S3 server on loopback, with a client that can reach nothing else, and a relay that spoils its requests."""

import contextlib
import http.client
import http.server
import re
import subprocess
import sys
import threading
from dataclasses import dataclass

from tests.support.processes import free_port, listening, running, wait_for

SECRET = "made-up-secret-7f3a"


@contextlib.contextmanager
def s3_server():
    """Yields its port."""
    port = free_port()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port, **quiet):
        wait_for(lambda: listening(port), "S3")
        yield port


def client_environment(port):
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "made-up-key",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_MAX_ATTEMPTS": "1",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


KINDS = {
    "list": r"GET .*list-type",
    "download": r"GET .*\.duckdb",
    "read": r"GET ",
    "stamp": r"HEAD ",
    "probe": r"PUT .*/probe",
    "upload": r"PUT .*/snapshots/",
    "commit": r"PUT .*/commits/",
    "note": r"PUT .*/copied",
    "copy": r"PUT ",
    "delete": r"POST .*delete|DELETE ",
}
"""A request is of the first kind that its method and path match."""


@dataclass
class Request:
    port: int
    method: str
    path: str
    headers: dict
    body: bytes
    has_succeeded: bool = False

    @property
    def kind(self):
        return next(kind for kind, pattern in KINDS.items() if re.match(pattern, f"{self.method} {self.path}"))

    @property
    def key(self):
        """The access key, which tells one client from another."""
        return re.search(r"Credential=([^/]+)", self.headers["authorization"])[1]


# Each of these takes a request, and returns the status, headers and body of the reply, or None to hang up.


def deliver(request):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", request.port)) as server:
        server.request(request.method, request.path, request.body, request.headers)
        reply = server.getresponse()
        request.has_succeeded = reply.status < 300
        return reply.status, dict(reply.getheaders()), reply.read()


def drop(request):
    return None


def drop_reply(request):
    deliver(request)


def delay(request):
    """It arrives after the client has given up on it."""
    threading.Timer(0.4, deliver, [request]).start()


def answer(status, code):
    body = f"<Error><Code>{code}</Code><Message>Not with {SECRET}</Message></Error>".encode()
    return status, {"Content-Length": str(len(body))}, body


def refuse(request):
    return answer(403, "AccessDenied")


def conflict(request):
    """As S3 answers a driver's repeat of a write that is under way."""
    deliver(request)
    return answer(409, "ConditionalRequestConflict")


def bare_412(request):
    deliver(request)
    return answer(412, "PreconditionFailed")


def pretend(request):
    """As S3 answers a deletion of several files that the keys do not allow."""
    body = b"<DeleteResult><Error><Key>all</Key><Code>AccessDenied</Code></Error></DeleteResult>"
    return 200, {"Content-Length": str(len(body))}, body


def ignore_condition(request):
    request.headers.pop("if-none-match", None)
    return deliver(request)


class Relay(http.server.ThreadingHTTPServer):
    """Passes each request to `handle`, which a test replaces, and keeps them all."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target_port = port
        self.handle = deliver
        self.requests = []

    def spoil(self, kind, fault):
        """From now on, for every request of that kind."""
        self.handle = lambda request: fault(request) if request.kind == kind else deliver(request)


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        headers = {name.lower(): value for name, value in self.headers.items() if name.lower() != "expect"}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        request = Request(self.server.target_port, self.command, self.path, headers, body)
        self.server.requests.append(request)
        self.close_connection = True
        if reply := self.server.handle(request):
            status, headers, body = reply
            with contextlib.suppress(OSError):
                self.send_response_only(status)
                for name, value in (headers | {"Connection": "close"}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"" if self.command == "HEAD" else body)

    do_HEAD = do_PUT = do_POST = do_DELETE = do_GET

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def relay_to(port):
    with Relay(port) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
