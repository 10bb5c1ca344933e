"""Included by Celery workers. The first to solve a bootstrap refit dies there, with all its processes."""

import os
import signal
from contextlib import suppress
from pathlib import Path

from cdar_dagster.workflow import solving


def solve(stage, *rest, original=solving.solve):
    if stage.name == "bootstrap_fits":
        with suppress(FileExistsError):
            Path("crashed").touch(exist_ok=False)
            os.killpg(0, signal.SIGKILL)  # `running` gave the worker a group of its own
    return original(stage, *rest)


solving.solve = solve
