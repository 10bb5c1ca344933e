"""Picks the executor that a study's job runs on."""

import multiprocessing
from importlib.util import find_spec

import dagster as dg

from cdar_dagster.errors import InputError
from cdar_dagster.study import Execution

HEAVY_MODULES = ["cdar_dagster.optimize.optimizer", "matplotlib.figure"]
"""What the steps import when they first need it. Loading definitions does without."""


def executor_for(execution: Execution | None) -> dg.ExecutorDefinition:
    if execution is None:
        return dg.in_process_executor
    if execution.executor == "multiprocess":
        config: dict[str, object] = {"max_concurrent": execution.workers}
        if "forkserver" in multiprocessing.get_all_start_methods():  # or each step would import everything again
            preload = ["cdar_dagster.pipeline.definitions", "dagster._core.storage.event_log", *HEAVY_MODULES]
            config["start_method"] = {"forkserver": {"preload_modules": preload}}
        return dg.multiprocess_executor.configured(config)
    if not find_spec("dagster_celery"):
        raise InputError("execution: Celery is not installed. In the checkout, run: pip install '.[celery]'")

    from cdar_dagster.pipeline.celery import watched_celery

    return watched_celery(execution.lost_after_seconds)
