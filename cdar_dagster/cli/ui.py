"""Serves Dagster's UI for one results folder, and its daemon if the instance is ours."""

import json
import os
import signal
import socket
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import click

from cdar_dagster.errors import CdarError, InputError
from cdar_dagster.standalone.instance import forget_old_runs, open_instance
from cdar_dagster.standalone.last_study import recall, remember
from cdar_dagster.standalone.server import HOST, daemon_claim, start_server
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import open_work
from cdar_dagster.study import SAMPLE, Study

_TIDY_SECONDS, _LOG_BYTES = 600, 10_000_000


def serve(layout: Layout, port: int) -> None:
    """Until interrupted. If no study has run in the folder yet, it shows the sample."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Try another --port."
        ) from None
    with open_work(layout) as work:
        settings = json.loads(work.last_settings() or "{}") or {"name": SAMPLE}
        remember(study := Study.parse(settings | {"out": str(layout.folder)}))
    log = layout.private / "ui.log"
    log.write_text("")
    _tidy(layout, study, log)  # which also creates the instance

    click.echo(f"Starting Dagster on the study {study.name!r}. Its log is {log}.")
    with daemon_claim(layout) as objection:
        if objection:
            click.echo(f"The UI is read-only and starts no daemon: it shows runs, and launches none. {objection}")
        _follow(layout, study, port, log, read_only=bool(objection))


def _follow(layout: Layout, study: Study, port: int, log: Path, *, read_only: bool) -> None:
    """Keep a server on the folder's latest study."""

    # Dagster shuts down cleanly on SIGINT alone, so every request to stop is passed on as that.
    def stop(*_: object) -> None:
        stopping.set()
        server.send_signal(signal.SIGINT)

    stopping = threading.Event()
    server = start_server(layout, port, log, read_only=read_only)
    for request in (signal.SIGINT, signal.SIGTERM):
        signal.signal(request, stop)
    while server.poll() is None and not _is_listening(port):
        time.sleep(0.25)
    if server.poll() is None:
        click.echo(f"Open http://{HOST}:{port}. Press Ctrl-C to stop.")

    tidied = time.monotonic()
    while server.poll() is None:
        time.sleep(0.5)
        with suppress(OSError, HTTPException, CdarError):  # tried again later; the server must not be left orphaned
            if (latest := recall(layout)) != study:
                if read_only:  # which refuses to reload
                    server.send_signal(signal.SIGINT)
                    server.wait()
                    if stopping.is_set():
                        break
                    server = start_server(layout, port, log, read_only=True)
                else:
                    _reload(port)
                click.echo(f"Now serving the study {latest.name!r} with the settings of its last `cdar run`.")
                study = latest
            if time.monotonic() > tidied + _TIDY_SECONDS:
                tidied = time.monotonic()
                _tidy(layout, study, log)
    if server.returncode and not stopping.is_set():
        raise CdarError(f"Dagster stopped with an error. See {log}.")


def _tidy(layout: Layout, study: Study, log: Path) -> None:
    """Bound the disk that a server takes when it is left running."""
    with open_instance(layout) as instance:
        forget_old_runs(instance, layout, study.keep_runs)
    if log.stat().st_size > _LOG_BYTES:
        os.truncate(log, 0)


def _reload(port: int) -> None:
    query = json.dumps({"query": "mutation { reloadWorkspace { __typename } }"})
    with closing(HTTPConnection(HOST, port, timeout=120)) as connection:
        connection.request("POST", "/graphql", query, {"Content-Type": "application/json"})
        connection.getresponse().read()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
