"""`cdar ui`: serves Dagster's UI for one results folder, and its daemon if the instance is ours."""

import json
import os
import signal
import socket
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from types import FrameType

import click

from cdar_dagster.errors import CdarError, InputError
from cdar_dagster.standalone.instance import forget_old_runs, open_instance
from cdar_dagster.standalone.last_study import recall, remember
from cdar_dagster.standalone.server import HOST, daemon_claim, interrupt, start_server
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study import SAMPLE, Study

_TIDY_EVERY_SECONDS = 600
_MAX_LOG_BYTES = 10_000_000


def serve(layout: Layout, port: int) -> None:
    """Serve the folder's last study until interrupted. If no study has run there yet, serve the sample."""
    _require_free_port(port)
    with open_staging(layout) as store:
        last = store.last_begun_run()
        settings = json.loads(last.settings) if last else {"name": SAMPLE}
        study = Study.parse(settings | {"out": str(layout.folder)})
        remember(study)
    log = layout.private / "ui.log"
    log.write_text("")
    _tidy(layout, study, log)  # which also creates the instance

    click.echo(f"Starting Dagster on the study {study.name!r}. Its log is {log}.")
    with daemon_claim(layout) as refusal:
        if refusal:
            click.echo(f"The UI is read-only and starts no daemon: it shows runs, and launches none. {refusal}")
        _Supervisor(layout, study, port, log, read_only=bool(refusal)).run()


class _Supervisor:
    """Starts Dagster's server, and keeps it on the folder's latest study until it stops."""

    def __init__(self, layout: Layout, study: Study, port: int, log: Path, *, read_only: bool) -> None:
        self._layout = layout
        self._study = study
        self._port = port
        self._log = log
        self._read_only = read_only
        self._is_stopping = False
        self._server = start_server(layout, port, log, read_only=read_only)

    def run(self) -> None:
        """Block until the server has stopped. Raises `CdarError` if it failed without being asked to stop."""
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGTERM, self._stop)
        while self._is_running() and not _is_listening(self._port):
            time.sleep(0.25)
        if self._is_running():
            click.echo(f"Open http://{HOST}:{self._port}. Press Ctrl-C to stop.")

        tidied_at = time.monotonic()
        while self._is_running():
            time.sleep(0.5)
            # What fails here is tried again later, since raising would leave the server orphaned.
            with suppress(OSError, HTTPException, CdarError):
                self._switch_to_latest_study()
                if time.monotonic() > tidied_at + _TIDY_EVERY_SECONDS:
                    tidied_at = time.monotonic()
                    _tidy(self._layout, self._study, self._log)
        if self._server.returncode and not self._is_stopping:
            raise CdarError(f"Dagster stopped with an error. See {self._log}.")

    def _is_running(self) -> bool:
        return self._server.poll() is None

    def _stop(self, _signal_number: int, _frame: FrameType | None) -> None:
        self._is_stopping = True
        interrupt(self._server)

    def _switch_to_latest_study(self) -> None:
        latest = recall(self._layout)
        if latest == self._study:
            return
        if self._read_only:  # a read-only server refuses to reload, so it is restarted
            interrupt(self._server)
            self._server.wait()
            if self._is_stopping:
                return
            self._server = start_server(self._layout, self._port, self._log, read_only=True)
        else:
            _reload_workspace(self._port)
        click.echo(f"Now serving the study {latest.name!r} with the settings of its last `cdar run`.")
        self._study = latest


def _require_free_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {reason}. Try another --port.") from None


def _tidy(layout: Layout, study: Study, log: Path) -> None:
    """Prune old runs and a long log, to bound the disk that a server takes when it is left running."""
    with open_instance(layout) as instance:
        forget_old_runs(instance, layout, study.keep_runs)
    if log.stat().st_size > _MAX_LOG_BYTES:
        os.truncate(log, 0)


def _reload_workspace(port: int) -> None:
    """Ask the server to load the study's definitions again."""
    query = json.dumps({"query": "mutation { reloadWorkspace { __typename } }"})
    with closing(HTTPConnection(HOST, port, timeout=120)) as connection:
        connection.request("POST", "/graphql", query, {"Content-Type": "application/json"})
        connection.getresponse().read()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
