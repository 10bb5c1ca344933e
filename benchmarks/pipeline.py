"""The whole command."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import report
from benchmarks.solving import Subject, synthetic

CDAR = Path(sys.executable).with_name("cdar")
_PERIODS, _MARKETS = 3000, 32


def command_seconds(
    flags: list[str], settings: dict[str, object], variables: dict[str, str] | None = None, runs: int = 1
) -> list[float]:
    """The time of each of some `cdar run`s into one folder, which starts empty."""
    environment = {name: value for name, value in os.environ.items() if name != "DAGSTER_HOME"} | (variables or {})
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "study.yaml")).write_text(json.dumps(settings))
        command = [CDAR, "run", *flags, "--config", config, "--out", Path(folder, "results")]
        for _ in range(runs):
            started = time.perf_counter()
            done = subprocess.run(command, check=False, capture_output=True, text=True, env=environment)
            seconds.append(time.perf_counter() - started)
            if done.returncode:
                raise SystemExit(f"`cdar run` failed:\n{done.stderr}")
    return seconds


def written(returns: np.ndarray, path: Path) -> list[str]:
    """Write daily returns to a Parquet file, and return the flags that read it."""
    dates = np.busday_offset("1900-01-01", np.arange(len(returns)))
    pl.from_numpy(returns, orient="row").with_columns(date=dates).write_parquet(path)
    return [str(path), "--values=returns"]


def whole_run(subject: Subject) -> None:
    """Full runs and refreshes take turns, as a machine's speed drifts."""
    print("All of `cdar run`, {:,} × {}, with start-up and report".format(*subject.returns.shape))
    pairs = [command_seconds(subject.flags, {}, runs=2) for _ in range(5)]
    print("  a full run and its refresh:", ", ".join(f"{full:.1f} and {again:.1f} s" for full, again in pairs))
    report("a full run", f"{statistics.median(full for full, _ in pairs):.1f} s")
    report("a refresh with nothing new", f"{statistics.median(again for _, again in pairs):.1f} s")


def growth(_: Subject) -> None:
    print(f"All of `cdar run` on {_PERIODS:,} × {_MARKETS} correlated markets, and on ten times as much")

    def seconds(periods: int, markets: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            [taken] = command_seconds(written(synthetic(periods, markets), Path(folder, "curves.parquet")), {})
        print(f"  {f'{periods:,} × {markets}':26}{taken:8.1f} s", flush=True)
        return taken

    base = seconds(_PERIODS, _MARKETS)
    report("ten times the periods", f"{seconds(10 * _PERIODS, _MARKETS) / base:.1f}×")
    report("ten times the markets", f"{seconds(_PERIODS, 10 * _MARKETS) / base:.1f}×")
