"""A heavy study on one Celery worker and on two, with Redis on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import report
from benchmarks.pipeline import command_seconds, written
from benchmarks.solving import Subject, synthetic

_PERIODS, _MARKETS = 4000, 100
_SETTINGS = {"bootstrap": {"refits": 32}, "execution": {"executor": "celery"}}
_WARM_UP = {"levels": 2, "execution": {"executor": "celery", "chunks": 2}}
"""Workers last, so what they import for their first steps is not timed."""
_WORKER = "celery -A dagster_celery.app worker --concurrency 1 --disable-prefetch"


def scale_out(_: Subject) -> None:
    print(f"A study of {_PERIODS:,} × {_MARKETS} uncorrelated markets, with 32 bootstrap refits, on Celery")
    if not shutil.which("redis-server"):
        print("  skipped: redis-server is not installed")
        return
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        heavy = written(synthetic(_PERIODS, _MARKETS, factors=0), folder / "curves.parquet")
        light = written(synthetic(300, 4), folder / "light.parquet")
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
            start(sys.executable, "-m", *_WORKER.split(), f"--hostname=worker{workers}")
            command_seconds(light, _WARM_UP, variables)
            seconds += command_seconds(heavy, _SETTINGS, variables)
            print(f"  {f'workers: {workers}':26}{seconds[-1]:8.1f} s", flush=True)
    report("two workers against one", f"{seconds[0] / seconds[1]:.2f}×")
