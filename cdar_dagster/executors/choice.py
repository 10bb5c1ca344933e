"""Picks the executor that a study's job runs on."""

import logging
import multiprocessing
from importlib.util import find_spec

import dagster as dg

from cdar_dagster.errors import InputError
from cdar_dagster.study import Execution

log = logging.getLogger(__name__)


def executor_for(execution: Execution | None) -> dg.ExecutorDefinition:
    if execution is None:
        return dg.in_process_executor
    if execution.executor == "multiprocess":
        config: dict[str, object] = {"max_concurrent": execution.workers}
        if "forkserver" in multiprocessing.get_all_start_methods():  # or each step would import everything again
            config["start_method"] = {"forkserver": {"preload_modules": ["cdar_dagster.executors.preload"]}}
        return dg.multiprocess_executor.configured(config)
    if not find_spec("dagster_celery"):
        raise InputError("execution: Celery is not installed. Run: pip install dagster-celery 'celery[redis]'")

    try:
        from cdar_dagster.executors.celery import watched_celery
    except ImportError as error:  # it extends private parts of dagster-celery, and they have moved
        from dagster_celery import celery_executor

        log.warning(
            "With this dagster-celery, a run waits for ever for a lost worker (%s). Upgrade cdar-dagster.", error
        )
        places = {"broker": {"env": "CELERY_BROKER_URL"}, "backend": {"env": "CELERY_RESULT_BACKEND"}}
        return celery_executor.configured(places)
    return watched_celery(execution.lost_after_seconds)
