"""dagster-celery's executor, made to notice a lost worker and to leave no task behind.

Left alone, it waits for ever for a step whose worker has died, and can spin for ever once a step's process has died.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import dagster as dg
from celery.result import AsyncResult
from dagster._core.execution.retries import RetryMode
from dagster_celery import core_execution_loop
from dagster_celery.core_execution_loop import TICK_SECONDS, core_celery_execution_loop
from dagster_celery.executor import CeleryExecutor, _submit_task

from cdar_dagster.errors import InputError
from cdar_dagster.executors.watch import EXPIRES_SECONDS, REPEATABLE_TAG, WatchedStep

_QUICK_TICK_SECONDS = 0.1  # dagster-celery's own whole second passes between each step and the next
_CONFIG = {
    "result_backend_transport_options": {"retry_policy": {"max_retries": 3}},
    "task_annotations": {"*": {"expires": EXPIRES_SECONDS}},
}


def watched_celery(lost_after_seconds: float) -> dg.ExecutorDefinition:
    """A Celery executor that counts a step as lost once no worker has answered for it for `lost_after_seconds`."""

    @dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
    def executor(_: dg.InitExecutorContext) -> dg.Executor:
        # Workers read the same variables, and a password in them stays out of the stored settings.
        broker = os.environ.get("CELERY_BROKER_URL")
        backend = os.environ.get("CELERY_RESULT_BACKEND")
        if not (broker and backend):
            raise InputError("Set CELERY_BROKER_URL and CELERY_RESULT_BACKEND, here and for the workers.")
        return _Executor(lost_after_seconds, broker, backend)

    return executor


class _Executor(CeleryExecutor):
    """Runs dagster-celery's own loop, with each task's result wrapped in a `WatchedStep`."""

    def __init__(self, lost_after_seconds: float, broker: str, backend: str) -> None:
        super().__init__(RetryMode.ENABLED, broker, backend, config_source=_CONFIG)
        self._lost_after_seconds = lost_after_seconds

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        sent: list[WatchedStep] = []

        def submit(app: Any, context: Any, step: Any, queue: str, *rest: Any) -> WatchedStep:
            def send() -> AsyncResult:
                with warnings.catch_warnings():  # dagster-celery registers its task anew for each step
                    warnings.filterwarnings("ignore", "Task name 'execute_plan' is already registered")
                    return _submit_task(app, context, step, queue, *rest)

            retries = 1 if REPEATABLE_TAG in step.tags else 0
            watched = WatchedStep(send, step.key, queue, self._lost_after_seconds, retries, context.log.warning)
            sent.append(watched)
            return watched

        core_execution_loop.TICK_SECONDS = _QUICK_TICK_SECONDS
        try:
            yield from core_celery_execution_loop(plan_context, execution_plan, submit)
        finally:
            core_execution_loop.TICK_SECONDS = TICK_SECONDS
            with suppress(Exception):  # the broker may be what failed, and that error is the one to show
                for step in sent:
                    step.revoke()
