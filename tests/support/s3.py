"""An S3 server on loopback, with a client that can reach nothing else, and a relay that can kill that client."""

import contextlib
import socket
import subprocess
import sys
import threading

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


@contextlib.contextmanager
def relay(port, holds_back):
    """Yields its own port, and an event. Once `holds_back(all sent so far)`, it sets that and passes nothing on."""
    reached = threading.Event()
    sent = bytearray()

    def pump(source, target, is_upstream):
        with contextlib.suppress(OSError), source, target:
            while data := source.recv(65536):
                if is_upstream:
                    sent.extend(data)
                    if holds_back(sent):
                        reached.set()
                if not reached.is_set():
                    target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    def serve(listener):
        with contextlib.suppress(OSError):
            while True:
                client, _ = listener.accept()
                server = socket.create_connection(("127.0.0.1", port))
                for ends in ((client, server, True), (server, client, False)):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=[listener], daemon=True).start()
        yield listener.getsockname()[1], reached
        listener.shutdown(socket.SHUT_RDWR)
