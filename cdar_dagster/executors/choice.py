"""Picks the executor that a study's job runs on."""

import logging
import multiprocessing
from importlib.util import find_spec

import dagster as dg

from cdar_dagster.errors import InputError
from cdar_dagster.study import Execution

log = logging.getLogger(__name__)


def executor_for(execution: Execution | None) -> dg.ExecutorDefinition:
    """The executor that a study's `execution` settings ask for. With none, every step runs in the run's process."""
    if execution is None:
        return dg.in_process_executor
    if execution.executor == "multiprocess":
        return _multiprocess_executor(execution.workers)
    return _celery_executor(execution.lost_after_seconds)


def _multiprocess_executor(workers: int | None) -> dg.ExecutorDefinition:
    config: dict[str, object] = {"max_concurrent": workers}
    if "forkserver" in multiprocessing.get_all_start_methods():  # or each step would import everything again
        config["start_method"] = {"forkserver": {"preload_modules": ["cdar_dagster.executors.preload"]}}
    return dg.multiprocess_executor.configured(config)


def _celery_executor(lost_after_seconds: float) -> dg.ExecutorDefinition:
    if not find_spec("dagster_celery"):
        raise InputError("execution: Celery is not installed. Run: pip install dagster-celery 'celery[redis]'")

    try:
        from cdar_dagster.executors.celery import watched_celery
    except ImportError as error:  # it extends private parts of dagster-celery, and they have moved
        from dagster_celery import celery_executor

        log.warning(
            "With this version of dagster-celery, a run waits indefinitely for a lost worker (%s). "
            "Upgrade cdar-dagster.",
            error,
        )
        config = {"broker": {"env": "CELERY_BROKER_URL"}, "backend": {"env": "CELERY_RESULT_BACKEND"}}
        return celery_executor.configured(config)
    return watched_celery(lost_after_seconds)
