"""The whole command."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import verdict
from benchmarks.solving import Subject

CDAR = Path(sys.executable).with_name("cdar")


def command_seconds(
    flags: list[str], settings: dict[str, object], repeats: int = 3, variables: dict[str, str] | None = None
) -> float:
    """The median time of `cdar run`, each time into an empty folder."""
    environment = {name: value for name, value in os.environ.items() if name != "DAGSTER_HOME"} | (variables or {})
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            (config := Path(folder, "study.yaml")).write_text(json.dumps(settings))
            started = time.perf_counter()
            command = [CDAR, "run", *flags, "--config", config, "--out", Path(folder, "results")]
            subprocess.run(command, check=True, capture_output=True, env=environment)
            times.append(time.perf_counter() - started)
    return statistics.median(times)


def whole_run(subject: Subject) -> bool:
    peer = subject.skfolio[1].seconds
    print(f"All of `cdar run`, against skfolio's {peer:.1f} s for the 112 LPs alone")
    seconds = command_seconds(subject.flags, {})
    added = seconds - command_seconds(subject.flags, {"walk_forward": False, "bootstrap": False})
    return verdict(
        "walk-forward and bootstrap add", f"{added:.1f} s, 1/{peer / added:.1f}", "1/15", added <= peer / 15
    ) & verdict("start-up and report included", f"{seconds:.1f} s, 1/{peer / seconds:.1f}", "1/5", seconds <= peer / 5)
