"""Watches one step's Celery task, and sends it again or fails the run if its worker is lost."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING, Any

from cdar_dagster.errors import CdarError

if TYPE_CHECKING:  # Celery is an extra
    from celery.result import AsyncResult

REPEATABLE_TAG = "cdar/repeatable"
"""The tag of a step that never opens the store, and so is sent once more if it is lost."""

EXPIRES_SECONDS = 3000
"""How long a task stays valid after it is sent.

Redis delivers a task again if a worker has held it, unstarted, for an hour. By then both copies must have expired.
"""

_REPLY_SECONDS = 1


@dataclass
class WatchedStep:
    """Stands in for a task's `AsyncResult` in dagster-celery's loop, which calls `ready`, `get` and `revoke`.

    Making one sends the task.
    """

    send: Callable[[], "AsyncResult"]
    """Submits the step as a new task."""
    key: str
    queue: str
    lost_after_seconds: float
    retries: int
    """How many more times the step may be sent after it is lost."""
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        self._start()

    def ready(self) -> bool:
        """Whether the step has ended. Raises `CdarError` if it is lost and cannot be sent again."""
        if not self._result.ready():
            self._check_liveness()
            return False
        if self._result.failed():
            self._handle_loss(f"its worker failed with {self._result.result!r}")
            return False
        if self._expired_in_queue():
            self._start()
            return False
        return True

    def get(self) -> Any:
        """The task's return value: the step's serialized events."""
        return self._result.get()

    def revoke(self) -> None:
        """Cancel the task, and never send it again."""
        self._is_canceled = True
        if not self._result.ready():
            self._result.revoke()

    def _start(self) -> None:
        self._result = self.send()
        self._sent_at = monotonic()
        self._last_alive_at = self._sent_at
        self._was_taken = False
        self._is_canceled = False

    def _expired_in_queue(self) -> bool:
        """Whether a worker dropped the task for its age. It judges by its own clock, so half the time counts here."""
        is_old = monotonic() - self._sent_at > EXPIRES_SECONDS / 2
        return is_old and self._result.state == "REVOKED" and not self._is_canceled

    def _check_liveness(self) -> None:
        """Ask the workers for the task after half of `lost_after_seconds` of silence, and give up after all of it."""
        silent_seconds = monotonic() - self._last_alive_at
        if silent_seconds <= self.lost_after_seconds / 2:
            return
        workers = self._result.app.control.inspect(timeout=_REPLY_SECONDS)
        replies = workers.query_task(self._result.id) or {}
        if self._is_alive(replies):
            self._last_alive_at = monotonic()
        elif silent_seconds > self.lost_after_seconds and not self._result.ready():
            self._result.revoke()
            cause = f"no worker has answered for it in {self.lost_after_seconds:g} seconds"
            self._handle_loss(cause, has_workers=bool(replies))

    def _is_alive(self, replies: dict[str, Any]) -> bool:
        """Whether a worker holds the task, or it may still be queued behind others."""
        if any(replies.values()):
            self._was_taken = True
            return True
        if self._was_taken or not replies:
            return False
        with self._result.app.connection_for_read() as connection:
            try:
                return connection.default_channel.queue_declare(self.queue, passive=True).message_count > 0
            except connection.channel_errors:  # Redis has no empty queues
                return False

    def _handle_loss(self, cause: str, *, has_workers: bool = True) -> None:
        """Send the step again if it may be, and otherwise fail the run."""
        lost = f"Step {self.key} was lost: {cause}."
        if self._is_canceled or not self.retries or not has_workers:
            raise CdarError(f"{lost} The last results are intact. Check the workers, and run again.")
        self.warn(f"{lost} It was sent again.")
        self.retries -= 1
        self._start()
