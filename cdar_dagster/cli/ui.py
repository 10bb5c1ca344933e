"""Serves Dagster's UI and daemon for one results folder."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import click

from cdar_dagster.errors import CdarError, InputError
from cdar_dagster.pipeline.instance import dagster_home, open_instance
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import open_work

_HOST = "127.0.0.1"


def serve(layout: Layout, port: int) -> None:
    """Until interrupted. If no study has run in the folder yet, it shows the sample."""
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Try another --port."
        ) from None
    with open_work(layout) as work:
        settings = json.loads(work.last_settings() or '{"name": "sample"}') | {"out": str(layout.folder)}
    study_file = layout.private / "served.json"
    study_file.write_text(json.dumps(settings))
    with open_instance(layout):  # creates it
        environment = os.environ | {"DAGSTER_HOME": str(dagster_home(layout)), "CDAR_STUDY": str(study_file)}

    log = layout.private / "ui.log"
    click.echo(f"Starting Dagster on the study {settings['name']!r}. Its log is {log}.")
    command = [sys.executable, "-c", "from dagster_dg_cli.cli import main; main()", "dev"]
    command += ["--module-name", "cdar_dagster.pipeline.served", "--host", _HOST, "--port", str(port)]
    command += ["--log-level", "warning"]
    # Dagster shuts down cleanly on SIGINT alone, so every request to stop is passed on as that.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: server.send_signal(signal.SIGINT))
    with log.open("w") as output:
        server = subprocess.Popen(command, env=environment, cwd=layout.private, stdout=output, stderr=output)
    while server.poll() is None and not _is_listening(port):
        time.sleep(0.25)
    if server.poll() is None:
        click.echo(f"Open http://{_HOST}:{port}. Press Ctrl-C to stop.")
    if server.wait() not in (0, -signal.SIGINT):
        raise CdarError(f"Dagster stopped with an error. See {log}.")


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
