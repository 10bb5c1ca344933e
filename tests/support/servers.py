"""Redis and Postgres, on loopback, for the length of a `with`."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.support.processes import free_port, listening, running, wait_for

# Debian keeps the server's programs off the PATH.
INITDB = str(shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default="initdb"))


@contextlib.contextmanager
def redis(folder):
    port = free_port()
    with running("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", cwd=folder):
        wait_for(lambda: listening(port), "Redis")
        yield f"redis://127.0.0.1:{port}"


def postgres_settings(port):
    """A dagster.yaml as Dagster's manual gives it."""
    database = {"username": "cdar", "password": "secret", "hostname": "127.0.0.1", "db_name": "postgres", "port": port}
    return {"storage": {"postgres": {"postgres_db": database}}, "telemetry": {"enabled": False}}


@contextlib.contextmanager
def postgres():
    """Postgres refuses to run as root, and another user cannot reach pytest's folders."""
    programs, port = Path(INITDB).resolve().parent, free_port()
    with tempfile.TemporaryDirectory() as data:
        options = {"cwd": data, "user": "nobody" if os.geteuid() == 0 else None}
        if options["user"]:
            shutil.chown(data, options["user"])
        create = [INITDB, "-D", data, "-U", "cdar", "--auth=trust", "--no-sync", "--no-locale", "--encoding=UTF8"]
        subprocess.run(create, check=True, **options)
        serve = [programs / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        with running(*serve, **options) as server:
            probe = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port), "-U", "cdar", "-d", "postgres"]
            wait_for(lambda: subprocess.run(probe).returncode == 0, "Postgres")
            try:
                yield postgres_settings(port)
            finally:
                server.send_signal(signal.SIGINT)  # which does not wait for clients
