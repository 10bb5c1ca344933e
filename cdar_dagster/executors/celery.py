"""dagster-celery's executor, made to notice a lost worker.

Left alone it waits for ever for a step whose worker has died, and can spin for ever after one whose process has.
"""

import os
import time
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster._core.execution.retries import RetryMode
from dagster_celery.core_execution_loop import core_celery_execution_loop
from dagster_celery.executor import CeleryExecutor, _submit_task

from cdar_dagster.errors import CdarError, InputError

_REPLY_SECONDS = 1


def watched_celery(patience: float) -> dg.ExecutorDefinition:
    @dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
    def executor(_: dg.InitExecutorContext) -> dg.Executor:
        # Workers read the same variables, and a password in them stays out of the stored settings.
        broker, backend = os.environ.get("CELERY_BROKER_URL"), os.environ.get("CELERY_RESULT_BACKEND")
        if not (broker and backend):
            raise InputError("Set CELERY_BROKER_URL and CELERY_RESULT_BACKEND, here and for the workers.")
        return _Executor(patience, broker, backend)

    return executor


class _Executor(CeleryExecutor):
    def __init__(self, patience: float, broker: str, backend: str) -> None:
        once = {"result_backend_transport_options": {"retry_policy": {"max_retries": 3}}}
        super().__init__(RetryMode.DISABLED, broker, backend, config_source=once)
        self._patience = patience

    def execute(self, plan_context: Any, execution_plan: Any) -> Any:
        def submit(app: Any, context: Any, step: Any, queue: str, *rest: Any) -> _Step:
            return _Step(_submit_task(app, context, step, queue, *rest), step.key, queue, self._patience)

        return core_celery_execution_loop(plan_context, execution_plan, submit)


@dataclass
class _Step:
    """Stands in for a task's result, and fails the run once the task can no longer finish."""

    result: Any
    key: str
    queue: str
    patience: float
    last_alive: float = field(default_factory=time.monotonic)
    was_taken: bool = False

    def ready(self) -> bool:
        if self.result.ready():
            if self.result.failed():
                raise self._lost(f"its worker failed with {self.result.result!r}")
            return True
        silent = time.monotonic() - self.last_alive
        if silent > self.patience / 2 and self._is_alive():
            self.last_alive = time.monotonic()
        elif silent > self.patience and not self.result.ready():
            self.result.revoke()
            raise self._lost(f"no worker has answered for it in {self.patience:g} seconds")
        return False

    def get(self) -> Any:
        return self.result.get()

    def revoke(self) -> None:
        self.result.revoke()

    def _is_alive(self) -> bool:
        """Whether a worker holds the task, or it may still be queued behind others."""
        replies = self.result.app.control.inspect(timeout=_REPLY_SECONDS).query_task(self.result.id) or {}
        if any(replies.values()):
            self.was_taken = True
            return True
        if self.was_taken or not replies:
            return False
        with self.result.app.connection_for_read() as connection:
            try:
                return connection.default_channel.queue_declare(self.queue, passive=True).message_count > 0
            except connection.channel_errors:  # Redis has no empty queues
                return False

    def _lost(self, cause: str) -> CdarError:
        return CdarError(
            f"Step {self.key} was lost: {cause}. The last results are intact. Check the workers, and run again."
        )
