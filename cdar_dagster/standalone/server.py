"""Starts the Dagster processes that serve a results folder's study."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml
from filelock import FileLock, Timeout

from cdar_dagster.standalone.instance import dagster_home, is_ours
from cdar_dagster.store.layout import Layout

HOST = "127.0.0.1"
# Dagster files the state of schedules and sensors under this name, so it must never change.
_LOCATION = "cdar_dagster.pipeline.served"
_SCRIPT = "from importlib.metadata import entry_points; entry_points(group='console_scripts')[{!r}].load()()"


@contextmanager
def daemon_claim(layout: Layout) -> Iterator[str | None]:
    """Holds the right to run the instance's daemon, or yields why not.

    A daemon takes every queued run of its instance, and fails those whose code it does not know.
    """
    home, objection = dagster_home(layout), None
    with ExitStack() as held:
        if not is_ours(layout):
            objection = (
                f"{home} may belong to another Dagster deployment. To run the study's schedule and sensor, add the "
                f"study to that deployment, or set DAGSTER_HOME to {layout.private / 'dagster_home'}."
            )
        else:
            try:
                held.enter_context(FileLock(home / ".daemon.lock", timeout=0))
            except Timeout:
                objection = f"Another `cdar ui` runs the daemon of {home}."
        yield objection


def start_server(layout: Layout, port: int, log: Path, *, read_only: bool) -> subprocess.Popen[bytes]:
    """The UI and the daemon. If read-only, the UI alone, which can then neither launch nor change anything."""
    workspace = layout.private / "workspace.yaml"
    location = {"module_name": "cdar_dagster.standalone.served", "location_name": _LOCATION}
    workspace.write_text(yaml.safe_dump({"load_from": [{"python_module": location}]}))
    program, mode = ("dagster-webserver", "--read-only") if read_only else ("dg", "dev")
    command = [sys.executable, "-c", _SCRIPT.format(program), mode, "--workspace", str(workspace)]
    command += ["--host", HOST, "--port", str(port), "--log-level", "warning"]
    environment = os.environ | {"DAGSTER_HOME": str(dagster_home(layout)), "CDAR_OUT": str(layout.folder)}
    with log.open("a") as output:
        return subprocess.Popen(command, env=environment, cwd=layout.private, stdout=output, stderr=output)
