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


def command_seconds(flags: list[str], settings: dict[str, object], variables: dict[str, str] | None = None) -> float:
    """The time of `cdar run`, into an empty folder."""
    environment = {name: value for name, value in os.environ.items() if name != "DAGSTER_HOME"} | (variables or {})
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "study.yaml")).write_text(json.dumps(settings))
        started = time.perf_counter()
        command = [CDAR, "run", *flags, "--config", config, "--out", Path(folder, "results")]
        subprocess.run(command, check=True, capture_output=True, env=environment)
        return time.perf_counter() - started


def whole_run(subject: Subject) -> bool:
    """Runs with and without walk-forward and the bootstrap take turns, as a machine's speed drifts."""
    peer, without = subject.skfolio[1].seconds, {"walk_forward": False, "bootstrap": False}
    print(f"All of `cdar run`, against skfolio's {peer:.1f} s for the 112 LPs alone")
    pairs = [(command_seconds(subject.flags, {}), command_seconds(subject.flags, dict(without))) for _ in range(5)]
    print("  with and without the two:", ", ".join(f"{whole:.1f} and {bare:.1f} s" for whole, bare in pairs))
    seconds = statistics.median(whole for whole, _ in pairs)
    added = statistics.median(whole - bare for whole, bare in pairs)
    met = [
        verdict("start-up and report included", f"{seconds:.1f} s, 1/{peer / seconds:.1f}", "1/5", seconds <= peer / 5),
        verdict("walk-forward and bootstrap add", f"{added:.1f} s, 1/{peer / added:.1f}", "1/15", added <= peer / 15),
    ]
    return all(met)
