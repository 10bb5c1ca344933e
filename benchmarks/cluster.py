"""A heavy study on one Celery worker and on two, with Redis on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import verdict
from benchmarks.pipeline import command_seconds
from benchmarks.solving import Subject, synthetic

_PERIODS, _MARKETS = 4000, 100
_SETTINGS = {"bootstrap": {"refits": 32}, "execution": {"executor": "celery"}}


def scale_out(_: Subject) -> bool:
    print(f"A study of {_PERIODS:,} × {_MARKETS} uncorrelated markets, with 32 bootstrap refits, on Celery")
    if not shutil.which("redis-server"):
        print("  skipped: redis-server is not installed")
        return True
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        curves = pl.from_numpy(synthetic(_PERIODS, _MARKETS, factors=0), orient="row")
        curves.with_columns(date=np.busday_offset("2005-01-03", np.arange(_PERIODS))).write_parquet(
            folder / "curves.parquet"
        )
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        url = f"redis://127.0.0.1:{port}"
        variables = {
            "CELERY_BROKER_URL": url,
            "CELERY_RESULT_BACKEND": url,
            "OPENBLAS_NUM_THREADS": "1",
            "POLARS_MAX_THREADS": "1",
        }

        def start(*command: object) -> None:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = subprocess.Popen(list(map(str, command)), cwd=folder, env=os.environ | variables, **quiet)
            stack.enter_context(process)
            stack.callback(process.terminate)

        start("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "")
        seconds = []
        for workers in (1, 2):
            start(
                sys.executable, "-m", "celery", "-A", "dagster_celery.app", "worker", "-c", 1, "-n", f"worker{workers}"
            )
            time.sleep(10)
            seconds.append(command_seconds([str(folder / "curves.parquet"), "--values=returns"], _SETTINGS, variables))
            print(f"  {f'workers: {workers}':26}{seconds[-1]:8.1f} s", flush=True)
    return verdict("two workers against one", f"{seconds[0] / seconds[1]:.2f}×", "1.6×", seconds[0] / seconds[1] >= 1.6)
