"""Starts the Dagster processes that serve a results folder's study."""

import os
import signal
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
_LOCATION_NAME = "cdar_dagster.pipeline.served"
_RUN_ENTRY_POINT = "from importlib.metadata import entry_points; entry_points(group='console_scripts')[{!r}].load()()"


@contextmanager
def daemon_claim(layout: Layout) -> Iterator[str | None]:
    """Claim the right to run the instance's daemon. Yields None while it is held, or else the reason for refusal.

    A daemon takes every queued run of its instance, and fails those whose code it does not know.
    """
    home = dagster_home(layout)
    if not is_ours(layout):
        yield (
            f"{home} may belong to another Dagster deployment. To run the study's schedule and sensor, add the "
            f"study to that deployment, or set DAGSTER_HOME to {layout.private / 'dagster_home'}."
        )
        return
    with ExitStack() as held:
        refusal = None
        try:
            held.enter_context(FileLock(home / ".daemon.lock", timeout=0))
        except Timeout:
            refusal = f"Another `cdar ui` runs the daemon of {home}."
        yield refusal


def start_server(layout: Layout, port: int, log: Path, *, read_only: bool) -> subprocess.Popen[bytes]:
    """Start the UI and the daemon. If `read_only`, start the UI alone, which can then launch and change nothing."""
    workspace = layout.private / "workspace.yaml"
    location = {"module_name": "cdar_dagster.standalone.served", "location_name": _LOCATION_NAME}
    workspace.write_text(yaml.safe_dump({"load_from": [{"python_module": location}]}))
    command = _console_script("dagster-webserver", "--read-only") if read_only else _console_script("dg", "dev")
    command += ["--workspace", str(workspace), "--host", HOST, "--port", str(port), "--log-level", "warning"]
    environment = os.environ | {"DAGSTER_HOME": str(dagster_home(layout)), "CDAR_OUT": str(layout.folder)}
    own_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # on Windows, only such a group can be signalled
    with log.open("a") as output:
        return subprocess.Popen(
            command, env=environment, cwd=layout.private, stdout=output, stderr=output, creationflags=own_group
        )


def interrupt(server: subprocess.Popen[bytes]) -> None:
    """Ask Dagster to shut down cleanly: by SIGINT or, on Windows, which cannot send that, by Ctrl-Break."""
    server.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))


def _console_script(name: str, *arguments: str) -> list[str]:
    """The command that runs an installed script in this interpreter, whether or not it is on the PATH."""
    return [sys.executable, "-c", _RUN_ENTRY_POINT.format(name), *arguments]
